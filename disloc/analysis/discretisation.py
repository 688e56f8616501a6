"""The discretisation error of a PDE solution, from solutions on other grids."""

import math
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from disloc.state import Densities, SignedMeasure

_FEWEST_CELLS = 4
# Cells count as point masses at their midpoints, which alone is an error of first order.
_LOWEST_ORDER, _HIGHEST_ORDER = 0.5, 1.0
_SAFETY = 1.5


def resolutions(cells: int) -> tuple[int, int, int]:
    """The three grids, finest first, from which the discretisation error on `cells` is estimated."""
    return (cells, cells // 2, cells // 4) if cells >= 4 * _FEWEST_CELLS else (4 * cells, 2 * cells, cells)


def discretisation_error(
    cells: int, solved: Mapping[int, Densities], distance: Callable[[SignedMeasure, SignedMeasure], float]
) -> dict[str, float]:
    """The error and its order, from one time's densities on each grid of `resolutions(cells)`.

    They are keyed as the columns of `Comparison.floors`. The order is NaN where the grids do not resolve κ.
    docs/schemes.md says how far the estimate can be trusted.
    """
    grids = resolutions(cells)
    fine, middle, coarse = (solved[size].measure() for size in grids)
    near, far = distance(fine, middle), distance(middle, coarse)
    order = math.log2(far / near) if near and far else _HIGHEST_ORDER
    order = min(max(order, _LOWEST_ORDER), _HIGHEST_ORDER)
    # Errors that shrink by 2^order a halving add up to a geometric series. Two grids may agree by chance.
    extrapolated = max(near, far / 2) / (2**order - 1) * (grids[0] / cells) ** order

    own = solved[cells]
    midpoints = own.measure().positions
    origin = np.zeros_like(midpoints[:1])

    def moved_half_a_cell(density: NDArray[np.float64]) -> float:
        weights = density.ravel() / density.size
        return distance(*(SignedMeasure(midpoints + shift, weights) for shift in (0, 0.5 / cells)))

    # No grid shows where in a cell each sign lies, nor the dipoles in the part of the unit mass that cancels.
    misplaced = moved_half_a_cell(own.plus) + moved_half_a_cell(own.minus)
    hidden = moved_half_a_cell(np.full(own.plus.shape, max(1 - _variation(own.measure()), 0) / 2))
    error = _SAFETY * max(extrapolated, misplaced, hidden)
    if _variation(coarse) < _variation(fine) / 2 + 1e-9:
        widest_dipole = distance(SignedMeasure(origin, [0.5]), SignedMeasure(origin + 1 / cells, [0.5]))
        return {"floor": max(error, widest_dipole), "order": math.nan}
    return {"floor": error, "order": order}


def _variation(measure: SignedMeasure) -> float:
    return float(np.abs(measure.weights).sum())
