"""Plots of runs, PDE solutions and studies.

Each function draws on ``ax``, or on a new pyplot figure, and returns the axes; ``animation`` returns the
animation. They use the current matplotlib style. Labels of rules, schemes and metrics are drawn as typed,
never as mathtext. The title of an unfinished study says "(partial)".
"""

from disloc.plots.correlations import pair_correlation, structure_factor
from disloc.plots.histories import distance_over_time, slip, stress_strain, survivors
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
    "pair_correlation",
    "paths",
    "phase_diagram",
    "slip",
    "statistical_densities",
    "stress_strain",
    "structure_factor",
    "survivors",
]
