"""The discretisation error of a PDE solution, from solutions on other grids."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

from disloc.state import Densities, SignedMeasure

_FEWEST_CELLS = 4
# Cells count as point masses at their midpoints, which alone is an error of first order.
_LOWEST_ORDER, _HIGHEST_ORDER = 0.5, 1.0


def resolutions(cells: int) -> tuple[int, int, int]:
    """The three grids, finest first, from which the discretisation error on `cells` is estimated."""
    return (cells, cells // 2, cells // 4) if cells >= 4 * _FEWEST_CELLS else (4 * cells, 2 * cells, cells)


def discretisation_error(
    cells: int, solved: Mapping[int, Densities], distance: Callable[[SignedMeasure, SignedMeasure], float]
) -> dict[str, float]:
    """The columns `floor` and `order`, from one time's densities on each grid of `resolutions(cells)`.

    Richardson's estimate: errors that shrink by 2^order a halving add up to a geometric series.
    """
    grids = resolutions(cells)
    fine, middle, coarse = (solved[size].measure() for size in grids)
    near, far = distance(fine, middle), distance(middle, coarse)
    order = math.log2(far / near) if near and far else _HIGHEST_ORDER
    order = min(max(order, _LOWEST_ORDER), _HIGHEST_ORDER)
    return {"floor": near / (2**order - 1) * (grids[0] / cells) ** order, "order": order}
