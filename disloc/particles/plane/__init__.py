"""The tables, the bounds and the tuning of the core in the plane."""
