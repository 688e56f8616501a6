"""Optimal transport on the torus, and two ways to make a measure small enough for it.

Both ways move mass. By the triangle inequality, the cost of that move bounds the change of any distance.
"""

import itertools
import weakref
from typing import NamedTuple

import numpy as np

from disloc.base.limits import MAX_TRANSPORT_POINTS
from disloc.state import SignedMeasure, Vector
from disloc.state.measure import difference, difference_of_cells, grid_size, merged
from disloc.state.torus import Torus

BYTES_A_PAIR = 50
"""For each source and sink: the matrix of costs, the plan, and an arc of POT's network."""
_NEGLIGIBLE_SHARE = 1e-15  # of the mass; the tails of a PDE's solution hold many smaller weights
_CUT_MARGIN = 1e-12  # so that round-off does not decide on which side of a cut a row of midpoints lies


class Coarse(NamedTuple):
    points: Vector
    weights: Vector
    error: float
    """The cost of moving the original masses to these points."""


_known_coarse: weakref.WeakKeyDictionary[SignedMeasure, Coarse] = weakref.WeakKeyDictionary()


def least_cost(points: Vector, weights: Vector) -> float:
    """The least cost of moving the positive masses onto the negative ones."""
    import ot

    # The network simplex is several times faster if the points are not in the order of a grid.
    order = np.random.default_rng(0).permutation(weights.size)
    points, weights, least = points[order], weights[order], _NEGLIGIBLE_SHARE * np.abs(weights).sum()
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
    if log["warning"]:  # POT returns the cost of an unfinished plan with only a warning
        raise ArithmeticError(f"POT did not reach the optimum: {log['warning']}")
    return float(cost * supply.sum())


def coarse_difference(mu: SignedMeasure, nu: SignedMeasure) -> tuple[Vector, Vector]:
    """μ − ν with few points. Its error is at most the sum of those of `coarsened(mu)` and `coarsened(nu)`."""
    first, second = coarsened(mu), coarsened(nu)
    sizes = grid_size(mu), grid_size(nu)
    if all(sizes):
        # Densities mostly cancel, so coarsening their difference moves far less mass than coarsening each.
        if sizes[0] == sizes[1] and not (mu._cell_width or nu._cell_width):
            width, spreading = 0.0, 0.0
        else:  # point masses must first be spread over their cells
            width = 1 / max(sizes)
            spreading = sum(
                _moving_cost(measure.weights, 0.0, 1 / size)
                for measure, size in zip((mu, nu), sizes, strict=True)
                if not measure._cell_width
            )
        gap = _clustered(*difference_of_cells(mu, nu), width)
        if spreading + gap.error <= first.error + second.error:
            return gap.points, gap.weights
    return merged(*difference(SignedMeasure(*first[:2]), SignedMeasure(*second[:2])))


def coarsened(measure: SignedMeasure) -> Coarse:
    """The measure with at most MAX_TRANSPORT_POINTS points. It is kept, as a solution meets many samples."""
    if measure not in _known_coarse:
        _known_coarse[measure] = _clustered(*merged(measure.positions, measure.weights), measure._cell_width)
    return _known_coarse[measure]


def merges_loose_points(measure: SignedMeasure) -> bool:
    """Whether `coarsened` merges points that are not the midpoints of a grid, which may have been shifted."""
    is_grid = all(np.unique(along).size ** 2 == along.size for along in measure.positions.T)
    return not is_grid and coarsened(measure).error > 0


def _clustered(points: Vector, weights: Vector, width: float) -> Coarse:
    """Neighbouring masses of one sign move to their centre of mass. Each was spread over a cell this wide.

    There is one cluster for each sign at first. The clusters that cost most are then cut in two, so that
    the points end up densest where the mass is.
    """
    if weights.size <= MAX_TRANSPORT_POINTS:
        return Coarse(points, weights, _moving_cost(weights, 0.0, width))
    matters = np.abs(weights) > _NEGLIGIBLE_SHARE * np.abs(weights).sum()
    dropped = float(np.abs(weights[~matters]).sum())
    xy, weights = points[matters].T.copy(), weights[matters]
    masses, labels, count = np.abs(weights), (weights > 0).astype(np.intp), 0
    while True:
        labels = (np.bincount(labels) > 0).cumsum()[labels] - 1  # numbers the clusters without gaps
        cluster_masses = np.bincount(labels, masses)
        centres = np.array([np.bincount(labels, masses * along) for along in xy]) / cluster_masses
        squared_offsets = (xy - centres.take(labels, axis=1)) ** 2
        if cluster_masses.size in (count, MAX_TRANSPORT_POINTS):
            break
        count = cluster_masses.size
        moments = np.array([np.bincount(labels, masses * along) for along in squared_offsets])
        # In single precision, clusters that are equal by symmetry are equal whatever the round-off.
        moments = (moments / moments.max(initial=np.finfo(float).tiny)).astype(np.float32)
        costs = np.sqrt(moments.sum(axis=0) * (cluster_masses / cluster_masses.max()).astype(np.float32))
        costliest = np.argsort(-costs, kind="stable")[: MAX_TRANSPORT_POINTS - count]
        is_cut = np.zeros(count, bool)
        is_cut[costliest] = costs[costliest] > costs.max() / 2
        along = np.where(moments.argmax(axis=0)[labels], xy[1], xy[0])
        middles = np.bincount(labels, along) / np.bincount(labels)
        labels = 2 * labels + (is_cut[labels] & (along > middles[labels] + _CUT_MARGIN))
    error = _moving_cost(weights, squared_offsets.sum(axis=0), width) + dropped
    return Coarse(centres.T, np.bincount(labels, weights).astype(float), error)


def _moving_cost(weights: Vector, squared_distances: Vector | float, width: float) -> float:
    """The cost of moving each mass so far. For a cell it is a bound: the root of the mean square distance."""
    return float((np.abs(weights) * np.sqrt(squared_distances + width**2 / 6)).sum())


def binned(points: Vector, weights: Vector, grid: int) -> tuple[Vector, Vector]:
    """Each mass is shared among the four nearest midpoints, so that a shift within a cell still shows."""
    cells = Torus(grid)
    return cells.midpoints().reshape(-1, 2), cells.deposit(points, weights).ravel()


def binning_error(measure: SignedMeasure, grid: int) -> float:
    """The cost of moving the masses to where `binned` puts them."""
    x, y = ((measure.positions * grid - 0.5) % 1).T
    return sum(
        _moving_cost(measure.weights * (1 - dx) * (1 - dy), (dx**2 + dy**2) / grid**2, measure._cell_width)
        for dx, dy in itertools.product((x, 1 - x), (y, 1 - y))
    )
