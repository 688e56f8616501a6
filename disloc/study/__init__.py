"""Studies: many trajectories of many models, each measured against the solutions of several PDEs."""
