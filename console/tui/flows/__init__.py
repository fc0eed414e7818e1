"""What a command does, from its first question to its result."""
