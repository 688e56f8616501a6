"""Plots. Each draws on `ax`, or on a new figure, and returns the axes; `animation` returns the animation."""

from disloc.report.convergence_plot import convergence
from disloc.report.parameter_plots import exponent_map, phase_diagram
from disloc.report.state_plots import animation, configuration, densities, paths, statistical_densities
from disloc.report.time_plots import distance_over_time, slip, survivors

__all__ = [
    "animation",
    "configuration",
    "convergence",
    "densities",
    "distance_over_time",
    "exponent_map",
    "paths",
    "phase_diagram",
    "slip",
    "statistical_densities",
    "survivors",
]
