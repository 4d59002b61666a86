"""Several goals at once: the front of trade-offs, and the colony that spreads along it."""
