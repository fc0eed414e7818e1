"""Frame explanation, comm test, sniffing, scan and link diagnosis."""
