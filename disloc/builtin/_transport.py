"""Cumulatives and optimal transport of point masses on the circle."""

import numpy as np

from disloc.state import SignedMeasure, Vector


def merged(measure: SignedMeasure) -> SignedMeasure:
    """The same measure, sorted, with one point a position: opposite masses there cancel."""
    positions, index = np.unique(measure.positions, return_inverse=True)
    return SignedMeasure(positions, np.bincount(index, measure.weights, positions.size))


class Quantiles:
    """The quantile function of sorted positive masses, of total 1 and unrolled: Q(u + 1) = Q(u) + 1."""

    def __init__(self, positions: Vector, masses: Vector) -> None:
        cumulative = masses.cumsum()
        self.jumps = cumulative / cumulative[-1]
        self.before = positions
        self.after = np.append(positions[1:], positions[0] + 1)

    def __call__(self, u: Vector) -> Vector:
        turns = np.floor(u)
        values: Vector = self.before[self.jumps.searchsorted(u - turns)] + turns
        return values


def quadratic_cost(source: Quantiles, sink: Quantiles) -> float:
    """W₂² on the circle: the least, over θ, of ∫ |source(u) − sink(u + θ)|² du.

    That cost is convex in θ, with its minimum in [−1, 1] (Delon, Salomon and Sobolevski, 2010), so
    bisection on the sign of its slope finds it to rounding error.
    """

    def cost(shift: float) -> float:
        edges = np.sort(np.concatenate(([0.0], source.jumps, (sink.jumps - shift) % 1)))
        middles = (edges[:-1] + edges[1:]) / 2
        return float((np.diff(edges) * (source(middles) - sink(middles + shift)) ** 2).sum())

    widths, centres = sink.after - sink.before, (sink.after + sink.before) / 2
    low, high = -1.0, 1.0
    while high - low > np.finfo(float).eps:
        shift = (low + high) / 2
        if (widths * (centres - source(sink.jumps - shift))).sum() > 0:
            high = shift
        else:
            low = shift
    # Equal measures have their minimum at 0, where the cost is free of rounding.
    return min(cost(low), cost(high), cost(0.0))
