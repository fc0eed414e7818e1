"""A running bench, its process and its clients."""
