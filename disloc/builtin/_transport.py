"""Optimal transport on the circle."""

import bisect
import math

import numpy as np

from disloc.state import SignedMeasure, Vector
from disloc.state.measure import Pieces, cumulative_difference, difference_in_pieces, joined, reweighted


def wasserstein(mu: SignedMeasure, nu: SignedMeasure) -> float:
    """∫ |G − median G|, where G is the cumulative of μ − ν."""
    if mu._cell_width or nu._cell_width:
        return _wasserstein_with_cells(difference_in_pieces(mu, nu))
    levels, lengths = cumulative_difference(mu, nu)
    if not levels.size:
        return 0.0
    order = levels.argsort(kind="stable")
    median = levels[order[lengths[order].cumsum().searchsorted(0.5)]]
    return float((np.abs(levels - median) * lengths).sum())


def _wasserstein_with_cells(pieces: Pieces) -> float:
    """G is linear on each piece, where it runs between `low` and `high`."""
    lengths = pieces.lengths
    rises = pieces.densities * lengths
    at_end = (pieces.weights + rises).cumsum()
    low, high = np.minimum(at_end - rises, at_end), np.maximum(at_end - rises, at_end)
    median = _median(low, high, lengths)
    # Where G crosses the median, the area consists of two triangles.
    below, above = (median - low).clip(0), (high - median).clip(0)
    crosses = (below > 0) & (above > 0)
    heights = (np.abs(low - median) + np.abs(high - median)) / 2
    heights[crosses] -= below[crosses] * (above[crosses] / (high - low)[crosses])
    return float((heights * lengths).sum())


def _median(low: Vector, high: Vector, lengths: Vector) -> float:
    """The median of a function that runs linearly between `low` and `high` on pieces of these lengths."""
    is_flat = low == high
    spans = np.where(is_flat, 1, high - low)

    def length_up_to(level: float) -> float:
        shares = np.where(is_flat, low <= level, np.minimum((level - low).clip(0), spans) / spans)
        return float((shares * lengths).sum())

    levels = np.sort(np.concatenate((low, high)))
    index = bisect.bisect_left(levels, 0.5, key=length_up_to)
    if index == 0:
        return float(levels[0])
    # Between two neighbouring levels the length grows linearly, and at the upper one it may jump.
    lower, upper = levels[index - 1 : index + 1]
    passes = (low <= lower) & (high >= upper)
    growth = (lengths[passes] * ((upper - lower) / spans[passes])).sum()
    missing = 0.5 - length_up_to(lower)
    return float(lower + (upper - lower) * missing / max(growth, missing))


def wasserstein2(mu: SignedMeasure, nu: SignedMeasure) -> float:
    """W₂ from μ⁺ + ν⁻ to μ⁻ + ν⁺."""
    if mu._cell_width or nu._cell_width:
        return _wasserstein2_with_cells(mu, nu)
    positions, weights = joined(merged(mu), merged(nu))
    sources, sinks = weights > 0, weights < 0
    if not (sources.any() and sinks.any()):
        return 0.0
    cost = quadratic_cost(
        Quantiles(positions[sources], weights[sources]), Quantiles(positions[sinks], -weights[sinks])
    )
    return math.sqrt(cost * weights[sources].sum())


def _wasserstein2_with_cells(mu: SignedMeasure, nu: SignedMeasure) -> float:
    """It minimises the same cost as `quadratic_cost`, for quantile functions that are piecewise linear."""
    from scipy.optimize import minimize_scalar

    mu, nu = (measure if measure._cell_width else merged(measure) for measure in (mu, nu))
    source_masses, source_positions = _graph_of_cumulative(mu, nu)
    sink_masses, sink_positions = _graph_of_cumulative(nu, mu)
    if not (source_masses[-1] and sink_masses[-1]):
        return 0.0
    # Adding and subtracting 1 removes steps so small that their slopes would overflow.
    source_shares, sink_shares = (masses / masses[-1] + 1 - 1 for masses in (source_masses, sink_masses))

    def cost(shift: float) -> float:
        edges = np.sort(np.concatenate((source_shares, (sink_shares - shift) % 1)))
        widths = np.diff(edges)
        u = edges[:-1] + np.outer(0.5 + np.array([-1, 1]) / 12**0.5, widths)  # Gauss's rule is exact here
        turns, within = np.divmod(u + shift, 1)
        arrival = np.interp(within, sink_shares, sink_positions) + turns
        return float(((arrival - np.interp(u, source_shares, source_positions)) ** 2 * widths).sum() / 2)

    least = minimize_scalar(cost, bounds=(-1, 1), method="bounded", options={"xatol": 1e-15}).fun
    return math.sqrt(min(float(least), cost(0.0)) * source_masses[-1])


def _graph_of_cumulative(mu: SignedMeasure, nu: SignedMeasure) -> tuple[Vector, Vector]:
    """The masses and positions at the corners of the cumulative of μ⁺ + ν⁻, from x = 0 to x = 1."""
    pieces = difference_in_pieces(reweighted(mu, mu.weights.clip(0)), reweighted(nu, nu.weights.clip(max=0)))
    masses = np.column_stack((pieces.weights, pieces.densities * pieces.lengths)).ravel()
    return np.append(0.0, masses.cumsum()), np.append(pieces.starts.repeat(2), 1.0)


def merged(measure: SignedMeasure) -> SignedMeasure:
    """The same point masses, sorted. Those at one position are added up."""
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
