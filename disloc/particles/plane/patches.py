"""Holds a field of vectors on a large lattice in little memory, as polynomials on rectangles.

A rectangle of sites is a patch if a Chebyshev series matches the field there to rounding error, or if it is
small enough for a table. Any other is cut in two. So patches shrink towards a singularity, a kink or a jump.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from numpy.typing import NDArray

from disloc.base import limits
from disloc.state import Vector

Field: TypeAlias = Callable[[Vector], Vector]
"""Takes rows (x, y) in sites, which need not be whole, and returns a vector for each."""
_Boxes: TypeAlias = NDArray[np.int64]
"""By box, end and axis: the first and the last site."""

_ORDER, _SERIES, _TABLE = 16, 2, 3  # as in _core/plane/patches.pxi
_POINTS = -np.cos(np.linspace(0, np.pi, _ORDER))
_TO_VALUES = chebvander(_POINTS, _ORDER - 1)
_TO_SERIES = np.linalg.inv(_TO_VALUES)
_TOLERANCE = 1e-13  # relative to the field's size on the patch, plus its mean size
_LEAST_SHARE_OF_PEAK = 1e-6  # The least mean size. Without it, a narrow peak's tail would never fit.
_LARGEST_NOISE = 1e-6  # A field in single precision has a tenth of this.
CHECKED_ON_A_GRID, _CHECKED_ON_A_LINE = 2**10, 2**15  # sites along the lattice's side, at least
_LEAST_CHECKED = 8  # along a patch's side
_POINTS_AT_ONCE, _BOXES_AT_ONCE = 2**14, 2**10


@dataclass(frozen=True)
class Patches:
    """The arrays that _core/plane/patches.pxi reads."""

    nodes: NDArray[np.int32]
    """A row for each node of the tree: first x and y, last x and y, its kind, and an index."""
    values: Vector
    """By patch, component, x and y: the coefficients of a series, or the entries of a table."""
    largest: tuple[float, ...]
    """The largest absolute value of each component that was seen."""

    @classmethod
    def of_table(cls, table: Vector) -> "Patches":
        root = [0, 0, table.shape[1] - 1, table.shape[2] - 1, _TABLE, 0]
        largest = tuple(float(max(part.max(), -part.min())) for part in table)
        return cls(np.array([root], np.int32), table[None], largest)

    @property
    def table(self) -> Vector:
        """Only for patches that were made from one table."""
        (table,) = self.values
        return np.asarray(table)

    def arrays(self) -> list[Vector]:
        """Values of the field that settle all of it. Many coefficients are mere rounding error."""
        if self.nodes[0, 4] == _TABLE:
            return [*self.table]
        values, series = self.values.copy(), self.nodes[self.nodes[:, 4] == _SERIES, 5]
        values[series] = _TO_VALUES @ values[series] @ _TO_VALUES.T
        return [self.nodes.astype(np.float64), values]


class TooRoughError(Exception):
    """No subdivision within the limit fits the field. Its argument is a site where it fails."""


def fitted(
    field: Field, first: tuple[int, int], last: tuple[int, int], size: int, has_core: bool = False
) -> Patches:
    """The patches of a field on the sites from `first` to `last` of a lattice with this side.

    With `has_core`, they shrink towards the site 0 in any case, so that no short-range force is missed.
    """
    boxes = np.array([[first, last]])
    typical = float(np.abs(_on_grids(field, _spread(boxes, np.linspace(0.03, 0.97, 32)))).mean())
    nodes, values, largest = [], [], np.zeros(2)
    node_count = patch_count = 0
    while len(boxes):  # one level of the tree at a time, so that the field is asked about many points at once
        if patch_count + len(boxes) > limits.MAX_PATCHES:
            middles = boxes.mean(axis=1)  # Those near 0 may be cut only because they are near 0.
            raise TooRoughError(middles[np.argsort(np.hypot(*middles.T))[len(boxes) // 2]])
        kinds = np.empty(len(boxes), np.int64)
        for start in range(0, len(boxes), _BOXES_AT_ONCE):
            some = slice(start, start + _BOXES_AT_ONCE)
            kinds[some], found, seen, peak = _try(field, boxes[some], size, typical, has_core)
            typical = max(typical, _LEAST_SHARE_OF_PEAK * peak)
            values.append(found)
            largest = np.maximum(largest, seen)
        is_cut = kinds < _SERIES
        node_count += len(boxes)
        index = np.where(is_cut, node_count + 2 * is_cut.cumsum() - 2, patch_count + (~is_cut).cumsum() - 1)
        nodes.append(np.column_stack((boxes.reshape(-1, 4), kinds, index)))
        patch_count += int(np.count_nonzero(~is_cut))
        boxes = _halves(boxes[is_cut], kinds[is_cut])
    return Patches(np.concatenate(nodes).astype(np.int32), np.concatenate(values), tuple(largest.tolist()))


def _try(
    field: Field, boxes: _Boxes, size: int, typical: float, has_core: bool
) -> tuple[NDArray[np.int64], Vector, Vector, float]:
    """Each box's kind; the values and the largest components of the patches; and the peak of all boxes."""
    widths = boxes[:, 1] - boxes[:, 0]
    is_table = np.asarray((widths < _ORDER).all(axis=1))
    sites = np.minimum(boxes[:, 0, :, None] + np.arange(_ORDER), boxes[:, 1, :, None])
    samples = _on_grids(field, np.where(is_table[:, None, None], sites, _spread(boxes, (_POINTS + 1) / 2)))
    series = _TO_SERIES @ samples @ _TO_SERIES.T
    scale = np.abs(samples).max(axis=(1, 2, 3)) + typical
    # By box and axis. At first it is a guess from the last terms, which spares most checks that would fail.
    errors = np.column_stack(
        [np.abs(tail).max(axis=(1, 2, 3)) for tail in (series[:, :, -2:], series[..., -2:])]
    )
    errors /= 30
    tolerance = _TOLERANCE * scale
    if (may_fit := ~is_table & (errors.max(axis=1) <= _LARGEST_NOISE * scale)).any():
        tolerance[may_fit] += np.minimum(_noise(field, boxes[may_fit]), _LARGEST_NOISE * scale[may_fit])
    # Both lines are checked before either can rule a box out, so that a spot does not get cut into slivers.
    for checks in (
        [(_CHECKED_ON_A_LINE, 0), (0, _CHECKED_ON_A_LINE)],
        [(CHECKED_ON_A_GRID, CHECKED_ON_A_GRID)],
    ):
        hopeful = np.flatnonzero(~is_table & (errors.max(axis=1) <= tolerance))
        for counts in checks:
            misfit = _misfit(field, boxes[hopeful], series[hopeful], np.array(counts) / size)
            errors[hopeful] = np.maximum(errors[hopeful], np.outer(misfit, np.sign(counts)))
    if has_core:
        distance = np.maximum(boxes[:, 0], -boxes[:, 1]).max(axis=1)
        errors[2 * distance < widths.max(axis=1)] = np.inf
    is_patch = is_table | (errors.max(axis=1) <= tolerance)
    # Cut the longer side, unless the field is far smoother along it.
    cut = np.where(1000 * errors >= errors.max(axis=1, keepdims=True), widths, 0.5).argmax(axis=1)
    cut = np.where(widths[np.arange(len(boxes)), cut] > 0, cut, 1 - cut)
    kinds = np.where(is_table, _TABLE, np.where(is_patch, _SERIES, cut))
    values = np.where(is_table[:, None, None, None], samples, series)[is_patch]
    return (
        kinds,
        values,
        np.abs(samples[is_patch]).max(axis=(0, 2, 3), initial=0),
        float(np.abs(samples).max()),
    )


def _noise(field: Field, boxes: _Boxes) -> Vector:
    """A bound on the field's own rounding error, which no series can beat.

    Over a tiny fraction of a site, the fourth difference of a field is rounding error alone. The median over
    several places passes over a jump at one of them.
    """
    places = _spread(boxes, np.linspace(0.07, 0.91, 5))
    step = np.minimum(1e-4 * (boxes[:, 1] - boxes[:, 0]), 0.1)[..., None]
    difference = np.diff([_on_grids(field, places + k * step) for k in range(-2, 3)], 4, axis=0)[0]
    return np.asarray(4 * np.median(np.abs(difference).max(axis=1), axis=(1, 2)))


def _misfit(field: Field, boxes: _Boxes, series: Vector, shares: Vector) -> Vector:
    """Each series' largest error on a grid, which holds at least these shares of the sites along x and y.

    The grid's spacing is a power of 2, so what it shows of a box is seen in the halves too. For the share 0
    it has only the middle of the box.
    """
    first, widths = boxes[:, 0], boxes[:, 1] - boxes[:, 0]
    spacing = np.maximum(np.minimum(widths / _LEAST_CHECKED, 1 / np.maximum(shares, 1e-9)), 1)
    spacing = 2 ** np.log2(spacing).astype(np.int64)
    counts = np.where(shares > 0, 4 * ((widths // spacing + 6) // 4), 1)  # rounded up, to have few groups
    start = np.where(shares > 0, first // spacing * spacing, first + widths // 2)
    worst = np.zeros(len(boxes))
    for count in np.unique(counts, axis=0):
        group = np.flatnonzero((counts == count).all(axis=1))
        for some in np.array_split(group, min(1 + group.size * count.prod() // 2**16, group.size)):
            sites = start[some, :, None] + spacing[some, :, None] * np.arange(count.max())
            sites = sites.clip(boxes[some, 0, :, None], boxes[some, 1, :, None])
            width = widths[some, :, None]
            scaled = (2 * (sites - first[some, :, None]) - width) / np.maximum(width, 1)
            x, y = (chebvander(scaled[:, None, axis, : count[axis]], _ORDER - 1) for axis in (0, 1))
            error = x @ series[some] @ y.swapaxes(2, 3) - _on_grids(field, sites, *count)
            worst[some] = np.abs(error).max(axis=(1, 2, 3))
    return worst


def _spread(boxes: _Boxes, shares: Vector) -> Vector:
    """By box and axis: the coordinates at these shares of the way from the first site to the last."""
    return np.asarray(boxes[:, 0, :, None] + (boxes[:, 1] - boxes[:, 0])[..., None] * shares)


def _on_grids(
    field: Field, along: NDArray[np.number], rows: int | None = None, columns: int | None = None
) -> Vector:
    """The field by box, component, x and y. `along` has the coordinates by box and axis."""
    points = np.stack(np.broadcast_arrays(along[:, 0, :rows, None], along[:, 1, None, :columns]), axis=-1)
    parts = np.array_split(points.reshape(-1, 2).astype(np.float64), -(-points.size // (2 * _POINTS_AT_ONCE)))
    return np.moveaxis(np.concatenate([field(part) for part in parts]).reshape(points.shape), 3, 1)


def _halves(boxes: _Boxes, axes: NDArray[np.int64]) -> _Boxes:
    each = np.arange(len(boxes))
    halves, middle = np.stack((boxes, boxes), axis=1), boxes[each, :, axes].sum(axis=1) // 2
    halves[each, 0, 1, axes], halves[each, 1, 0, axes] = middle, middle + 1
    return halves.reshape(-1, 2, 2)
