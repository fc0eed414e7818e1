"""Ports, and the one session that owns each."""
