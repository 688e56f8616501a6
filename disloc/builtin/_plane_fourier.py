"""Negative Sobolev norms of μ − ν on the torus.

`_ewald` explains how the sum over all modes is split. `_near_points` and `_plane_grids` give its near part.
"""

import functools
import math
import weakref
from typing import NamedTuple

import numpy as np

from disloc.base import limits
from disloc.builtin import _ewald, _near_points
from disloc.builtin._ewald import Split
from disloc.builtin._plane_grids import Cells, Grid, Midpoints, near_part_of_cells
from disloc.state import SignedMeasure, Vector, fourier
from disloc.state.measure import POSITION_ROUNDING, cell_masses, difference, grid_size, merged

_RELATIVE_ERROR = 2e-9  # of the squared norm
_SMALLEST_GRID = 32  # along a side; fewer midpoints are cheaper as loose points
# FINUFFT is quickest if the number of modes has only small prime factors.
_HIGHEST_MODES = 31, 47, 63, 95, 127, 159, 191, 255, 319, 383, 511, 767, limits.MAX_PLANE_MODES - 1

_known_grids: weakref.WeakKeyDictionary[SignedMeasure, Grid] = weakref.WeakKeyDictionary()


class _Masses(NamedTuple):
    """μ − ν or ν − μ, which have the same norm."""

    grids: list[Grid]
    """There are two only if both consist of cells, and then there are no loose points."""
    points: Vector
    """The loose points, with a row for x and a row for y."""
    weights: Vector


def squared_norm(mu: SignedMeasure, nu: SignedMeasure, s: float, modes: int | None, with_mass: bool) -> float:
    """The sum over the modes up to `modes` along each axis, or over all modes, which needs s > 1.

    With `with_mass` the mode 0 counts as much as a longest wave. Without it the net masses must be equal.
    """
    masses = _grids_and_points(mu, nu)
    if not (masses.weights.size or any(grid.masses.any() for grid in masses.grids)):
        return 0.0
    if modes:
        return float((_power(masses, modes, with_mass) * _mode_factors(s, modes, 0.0)).sum())

    # This many modes balance their cost with that of the near part.
    cells = sum(grid.masses.size for grid in masses.grids)
    wanted = max(10 * cells**0.25, 1.5 * math.sqrt(masses.weights.size))
    for highest in [top for top in _HIGHEST_MODES if top >= wanted] or _HIGHEST_MODES[-1:]:
        power = _power(masses, highest, with_mass)
        # If the long waves cancel, the short ones are all there is, and the near part gives them few digits.
        if power[: highest // 3, : highest // 3].any():
            break
    allowed_error = _RELATIVE_ERROR * float((power * _mode_factors(s, highest, 0.0)).sum())
    split = _choose_split(masses, s, 2 * np.pi * highest, allowed_error)
    far = float((power * _mode_factors(s, highest, split.tau)).sum())
    return max(far + _near_part(masses, split, allowed_error), 0.0)


def _grids_and_points(mu: SignedMeasure, nu: SignedMeasure) -> _Masses:
    no_points = np.zeros((2, 0)), np.zeros(0)
    nu, mu = sorted((mu, nu), key=lambda measure: (measure._cell_width > 0, grid_size(measure)))
    if not mu._cell_width and grid_size(mu) < _SMALLEST_GRID:
        points, weights = merged(*difference(mu, nu))
        return _Masses([], points.T.copy(), weights)
    if mu not in _known_grids:
        _known_grids[mu] = (Cells if mu._cell_width else Midpoints)(cell_masses(mu))
    grid = _known_grids[mu]
    if nu._cell_width == mu._cell_width != 0:
        return _Masses([Cells(grid.masses - cell_masses(nu))], *no_points)
    if nu._cell_width:
        return _Masses([grid, Cells(-cell_masses(nu))], *no_points)
    points, weights = merged(nu.positions, -nu.weights)
    if isinstance(grid, Midpoints):
        # Masses that nearly cancel must do so before they are squared, or a small difference would be lost.
        cells = (points * grid.size).astype(np.intp)
        is_on_grid = (np.abs(points - (cells + 0.5) / grid.size) <= POSITION_ROUNDING).all(axis=1)
        if np.abs(weights[is_on_grid]).sum() > np.abs(weights).sum() / 2:
            combined = grid.masses.copy()
            np.add.at(combined, tuple(cells[is_on_grid].T), weights[is_on_grid])
            grid, points, weights = Midpoints(combined), points[~is_on_grid], weights[~is_on_grid]
    return _Masses([grid], points.T.copy(), weights)


def _power(masses: _Masses, highest: int, with_mass: bool) -> Vector:
    coefficients = fourier.transform(masses.points, masses.weights, (highest, highest))
    mass = np.abs(masses.weights).sum()
    for grid in masses.grids:
        coefficients += grid.coefficients(highest)
        mass += np.abs(grid.masses).sum()
    power = _ewald.folded_power(coefficients)
    # A long wave that is only round-off would outweigh the true short ones, so it is dropped.
    power[power < (10 * fourier.finest_accuracy(highest) * mass) ** 2] = 0
    power[0, 0] *= with_mass
    return power


@functools.lru_cache(maxsize=8)
def _mode_factors(s: float, highest: int, tau: float) -> Vector:
    """What the times above τ contribute to ω^(−2s), for each entry of `_power`."""
    from scipy.special import gammaincc

    squares = _ewald.squared_frequencies((highest, highest))
    squares[0, 0] = squares[0, 1]
    factors: Vector = squares**-s * (gammaincc(s, tau * squares) if tau else 1)
    # The mode 0 has the factor of a longest wave, less what the near part gives it.
    factors[0, 0] = squares[0, 0] ** -s - tau**s / math.gamma(s + 1)
    return factors


def _choose_split(masses: _Masses, s: float, frequency: float, allowed_error: float) -> Split:
    side = Split(s, frequency, _ewald.TYPICAL_EXPONENT).reach
    crowding = _near_points.crowding(masses.points, masses.weights, side)
    crowding += sum(grid.crowding(side) for grid in masses.grids)
    return _ewald.cheapest_split(s, frequency, crowding, allowed_error)


def _near_part(masses: _Masses, split: Split, allowed_error: float) -> float:
    grids, points, weights = masses
    if len(grids) == 2:
        return near_part_of_cells([grid.masses for grid in grids], split)
    total = sum(grid.near_part(points, weights, split) for grid in grids)
    if weights.size:
        total += _near_points.near_part(points, weights, split, allowed_error / weights.size)
    return total
