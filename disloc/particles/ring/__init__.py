"""The tables, the bounds and the tuning of the core on the ring."""
