"""Bytes to messages and back, with no I/O and no clock."""
