"""The particle model, and its exact trajectories."""
