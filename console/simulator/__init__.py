"""Instruments on a wire with real timing and faults."""
