"""Plots. Each draws on `ax`, or on a new figure, and returns the axes; `animation` returns the animation."""

from disloc.plots.histories import distance_over_time, slip, survivors
from disloc.plots.parameters import exponent_map, phase_diagram
from disloc.plots.rates import convergence
from disloc.plots.states import animation, configuration, densities, paths, statistical_densities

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
