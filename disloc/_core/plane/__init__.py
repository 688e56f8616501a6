"""The parts of the compiled core for the plane."""
