"""What a client can ask of an engine, one module for each subject."""
