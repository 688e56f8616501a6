"""Optimal transport of point masses on the torus."""

import itertools

import numpy as np

from disloc.state import SignedMeasure, Vector
from disloc.state.torus import Torus


def least_cost(points: Vector, weights: Vector) -> float:
    """Of moving the positive masses onto the negative ones."""
    import ot

    # The network simplex is several times faster out of a grid's order, and without a PDE's vanishing tails.
    order = np.random.default_rng(0).permutation(weights.size)
    points, weights, least = points[order], weights[order], 1e-15 * np.abs(weights).sum()
    sources, sinks = weights > least, weights < -least
    if not (sources.any() and sinks.any()):
        return 0.0
    costs = np.zeros((np.count_nonzero(sources), np.count_nonzero(sinks)))
    for along in points.T:
        gap = np.subtract.outer(along[sources], along[sinks])
        gap -= np.rint(gap)
        costs += np.square(gap, out=gap)
    np.sqrt(costs, out=costs)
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
    """The cost of moving the masses to where `binned` puts them, which bounds the change of a distance."""
    x, y = ((measure.positions * grid - 0.5) % 1).T
    ways = sum((1 - dx) * (1 - dy) * np.hypot(dx, dy) for dx, dy in itertools.product((x, 1 - x), (y, 1 - y)))
    return float(np.abs(measure.weights) @ ways / grid)
