"""Bench and profile files: their types, reading, checking and writing."""
