"""The discretisation error of a PDE solution, from solutions on other grids."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from disloc.analysis.distances import Measurable
from disloc.initial.data import FromDensities, InitialData
from disloc.state import Densities, SignedMeasure, Vector
from disloc.state.geometry import GEOMETRIES

Distance = Callable[[Measurable, Measurable], float]

_FEWEST_CELLS = 4
_LOWEST_ORDER = 0.5
_LOWEST_ORDER_FOR_SPIKES = 0.25  # that of a point mass which order 1 smears, in `sobolev`
# By the solver's order. An error of low order can hide behind a larger one of high order.
_HIGHEST_TRUSTED_ORDER = {1: 1.0, 3: 1.5}
_SAFETY = 1.8
_LEAST_KEPT_AT_START = 0.9  # of ∫|κ|
_ROUGH_SHARE = 0.02  # Data with this `subcell_share` or more count as rough.
_ROUNDING = 1e-10


def resolutions(cells: int) -> tuple[int, int, int]:
    """The three grids, finest first, from which the discretisation error on `cells` is estimated."""
    return (cells, cells // 2, cells // 4) if cells >= 4 * _FEWEST_CELLS else (4 * cells, 2 * cells, cells)


def subcell_share(data: InitialData, cells: int, stresses: Sequence[Vector] = ()) -> float:
    """The share of the initial mass that lies in structures narrower than a cell, which no solution shows.

    Listed dislocations are such structures. Densities are looked at on a finer grid. It is NaN if the cells
    merge opposite signs that the data keep apart, since the true solution may then be quite another.

    `stresses` are the stress's tables on the grids of `resolutions(cells)`. Any share of the mass can pile up
    at a jump of the stress.
    """
    start = data.densities(cells)
    kept = np.abs(start.kappa).mean()
    if not isinstance(data, FromDensities):
        return 1.0 if kept >= _LEAST_KEPT_AT_START * start.mass else math.nan
    parts = 3 if 3 * cells <= GEOMETRIES[data.ndim].most_cells else 2
    fine, share = data.densities(parts * cells), 0.0
    if kept < _LEAST_KEPT_AT_START * np.abs(fine.kappa).mean() - _ROUNDING:
        return math.nan
    if stresses and _has_jump(stresses[0], stresses[1], data.ndim):
        return 1.0
    within = (1, 3)[: data.ndim]
    for density in fine.plus, fine.minus:
        by_cell = density.reshape((cells, parts) * data.ndim)
        means = by_cell.mean(axis=within)
        unevenness = np.abs(by_cell - np.expand_dims(means, within)).mean(axis=within)
        for axis in range(data.ndim):
            # A steady slope through a cell and both its neighbours explains some unevenness.
            rise_in, rise_out = means - np.roll(means, 1, axis), np.roll(means, -1, axis) - means
            unevenness -= np.minimum(np.abs(rise_in), np.abs(rise_out)) * (rise_in * rise_out > 0) / 3
        share += float(unevenness.clip(0).mean())
    # A jump on the edge of a cell leaves no unevenness, but it soon moves.
    has_jump = _has_jump(np.array([fine.plus, fine.minus]), np.array([start.plus, start.minus]), data.ndim)
    return min(max(2 * share, _ROUGH_SHARE * has_jump), 1.0)


def _has_jump(fine: Vector, coarse: Vector, ndim: int) -> bool:
    """The largest step between neighbours shrinks with the cells only if the function is smooth."""
    on_fine, on_coarse = (
        max(np.abs(values - np.roll(values, 1, axis)).max() for axis in range(-ndim, 0))
        for values in (fine, coarse)
    )
    return bool(on_fine > 0.75 * on_coarse + _ROUNDING * np.abs(fine).max())


def discretisation_error(
    cells: int,
    solved: Mapping[int, Densities],
    distance: Distance,
    order: int,
    subcell_share: float,
    signs_apart: bool = False,
) -> dict[str, float]:
    """The error and its observed order, from one time's densities on each grid of `resolutions(cells)`.

    They are keyed as the columns of `Comparison.pde_errors`. Both are NaN where the grids do not resolve κ.
    docs/schemes.md says how far the estimate can be trusted.
    """
    grids = resolutions(cells)
    fine, middle, coarse = (solved[size] for size in grids)
    # A flat κ may be all that numerical diffusion has left. From a uniform start it is right.
    is_uniform = subcell_share < _ROUNDING
    is_truly_flat = subcell_share < 1 and _unevenness(fine) <= (_ROUNDING if is_uniform else 0)
    least_unevenness = _unevenness(fine) / 2 + (-1e-9 if signs_apart or is_truly_flat else 1e-9)
    if math.isnan(subcell_share) or _unevenness(coarse) < least_unevenness:
        return {"floor": math.nan, "order": math.nan}

    near, far = distance(fine, middle), distance(middle, coarse)
    has_spikes = subcell_share == 1
    lowest = _LOWEST_ORDER_FOR_SPIKES if has_spikes else _LOWEST_ORDER
    observed = min(max(math.log2(far / near), lowest), order) if near and far else float(order)
    # Errors that shrink by this factor at each halving add up to a geometric series.
    shrinking = 2 ** min(observed, _HIGHEST_TRUSTED_ORDER[order])
    # Two grids may agree by chance. Uniform cells differ from a smooth density at second order, at best.
    near_at_second_order, far_at_second_order = np.diff(np.array(grids) ** -2.0)
    extrapolated = max(near, far * float(near_at_second_order / far_at_second_order)) / (shrinking - 1)
    if has_spikes or (subcell_share >= _ROUGH_SHARE and _sees_only_long_waves(distance, fine.ndim)):
        # The error then changes its size and sign from grid to grid, so no order can be trusted.
        extrapolated = max(extrapolated, near + far / 2)
    if cells == grids[-1]:
        extrapolated = max(extrapolated * shrinking**2, near + far)
    within_cells = subcell_share * _error_within_cells(solved[cells], distance) if subcell_share else 0.0
    return {"floor": _SAFETY * (extrapolated + within_cells), "order": float(observed)}


def _sees_only_long_waves(distance: Distance, ndim: int) -> bool:
    """Whether a wave three times as short counts less than half of what it does in the default metric."""
    x = (np.indices((12,) * ndim)[0] + 0.5) / 12
    even = Densities(1 + 0 * x, 0 * x)
    long, short = (distance(Densities(1 + np.cos(2 * np.pi * k * x), 0 * x), even) for k in (1, 3))
    return bool(short < long / 3**ndim / 2)


def _error_within_cells(state: Densities, distance: Distance) -> float:
    """No grid shows where in a cell each sign lies, nor the dipoles in the part of the mass that cancels."""
    midpoints = state.measure().positions

    def moved_half_a_cell(density: Vector) -> float:
        weights = density.ravel() / density.size
        return distance(*(SignedMeasure(midpoints + shift, weights) for shift in (0, 0.5 / state.cells)))

    cancelled = np.full(state.plus.shape, max(1 - _variation(state), 0) / 2)
    return max(moved_half_a_cell(state.plus) + moved_half_a_cell(state.minus), moved_half_a_cell(cancelled))


def _unevenness(state: Densities) -> float:
    """∫|κ − its mean|, so that a net charge cannot hide what a grid has smoothed away."""
    return float(np.abs(state.kappa - state.kappa.mean()).mean())


def _variation(state: Densities) -> float:
    return float(np.abs(state.kappa).mean())
