"""Optimal transport of point masses on the torus."""

import itertools

import numpy as np

from disloc.state import SignedMeasure, Vector
from disloc.state.torus import Torus


def least_cost(points: Vector, weights: Vector) -> float:
    """Of moving the positive masses onto the negative ones."""
    import ot

    sources, sinks = weights > 0, weights < 0
    if not (sources.any() and sinks.any()):
        return 0.0
    gaps = (np.abs(np.subtract.outer(along[sources], along[sinks])) for along in points.T)
    costs = np.sqrt(sum(np.minimum(gap, 1 - gap) ** 2 for gap in gaps))
    supply, demand = weights[sources], -weights[sinks]
    cost, log = ot.emd2(supply / supply.sum(), demand / demand.sum(), costs, numItermax=2**31 - 1, log=True)
    if log["warning"]:
        raise ArithmeticError(f"POT did not reach the optimum: {log['warning']}")
    return float(cost * supply.sum())


def binned(points: Vector, weights: Vector, grid: int) -> tuple[Vector, Vector]:
    """Each mass is shared among the four nearest midpoints, so that a shift within a cell still shows."""
    cells = Torus(grid)
    return cells.midpoints().reshape(-1, 2), cells.deposit(points, weights).ravel()


def binning_error(measure: SignedMeasure, grid: int) -> float:
    """The cost of moving the masses to where `binned` puts them, which bounds the change of any distance."""
    x, y = ((measure.positions * grid - 0.5) % 1).T
    ways = sum((1 - dx) * (1 - dy) * np.hypot(dx, dy) for dx, dy in itertools.product((x, 1 - x), (y, 1 - y)))
    return float(np.abs(measure.weights) @ ways / grid)
