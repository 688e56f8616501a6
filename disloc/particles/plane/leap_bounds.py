"""The bounds that leaps read, in fixed point. They come from the patches, so they hold at every site."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from disloc.particles.core import _kmc
from disloc.particles.plane import bounds as shared
from disloc.particles.plane.bounds import Boxes
from disloc.particles.plane.patches import Patches
from disloc.particles.plane.tables import PlaneTables
from disloc.state import Vector
from disloc.state.torus import grid_points

_Integers: TypeAlias = NDArray[np.integer]

_TILES = 16  # as in _core/plane/balls.pxi
_FINEST_UNIT = 2.0**-30  # With it, no sum of pair terms and a stress overflows 64 bits.


@dataclass(frozen=True)
class LeapBounds:
    """What `Leaps` reads. The files in _core/plane explain each."""

    engine: ClassVar[str] = "leaps"
    scale: float
    cells: NDArray[np.int32]
    least_room: int
    largest_ball: int
    radius: int
    clearance: int
    facets: NDArray[np.float32]
    stress: NDArray[np.int64]
    far: NDArray[np.int16]
    margin: int
    tickets: NDArray[np.uint8]
    ticket_width: int


class LeapPlan(NamedTuple):
    """Any plan gives the same law, as long as the rule's radius cannot reach across a cell."""

    cells: Boxes
    largest_ball: int
    """The radius of a ball with no near neighbour."""
    radius: int
    terms_in_margin: float = 1.5
    """How many of the largest far terms may add up between two sweeps."""

    def bounds(self, tables: PlaneTables, _n: int) -> LeapBounds:
        assert self.cells.separates(tables.size, self.radius)
        far = _far_bounds(tables, self.cells)
        scale = 1 / max(shared.far_unit(far), _FINEST_UNIT)
        whole_far = np.ceil(far * scale).astype(np.int32)
        tickets, ticket_width = shared.far_tickets(whole_far)
        spans = self.cells.spans(tables.size)
        windows = np.column_stack((spans[:, 0], spans.sum(axis=1) - 1))
        if tables.stress_varies:
            stress = _bounds(tables.stress, tables, windows, windows)
        else:
            stress = _by_way(tables.stress.table.reshape(1, 2, 1).repeat(2, axis=2), tables)
        return LeapBounds(
            scale=scale,
            cells=spans,
            least_room=min(self.cells.skin, self.largest_ball) // 2,
            largest_ball=self.largest_ball,
            radius=self.radius,
            # Nearer than this, a pair term would vary so much over two balls that most proposals were vetoed.
            clearance=self.radius + int(2 * tables.strongest_pair),
            facets=_facets(tables, 2 * self.largest_ball, scale),
            stress=np.ceil(stress * tables.stress_factor * scale).astype(np.int64),
            far=shared.padded_far(whole_far),
            margin=shared.far_margin(whole_far, self.terms_in_margin, scale),
            tickets=tickets,
            ticket_width=ticket_width,
        )


def _far_bounds(tables: PlaneTables, cells: Boxes) -> Vector:
    """The bounds of a positive source's term, by the target's cell less the source's. Near pairs have 0."""
    if cells.side <= 3:
        return np.zeros((cells.side, cells.side, 4))
    side, ahead = cells.side, cells.side // 2 + 1
    windows = np.array([cells.window(tables.size, offset)[[0, -1]] for offset in range(side)])
    far = np.empty((side, side, 4))
    far[:ahead] = tables.factor * _bounds(tables.force, tables, windows[:ahead], windows).reshape(-1, side, 4)
    far[ahead:] = far[side - ahead : 0 : -1, -np.arange(side)][..., [1, 0, 3, 2]]  # the force is odd
    far[np.ix_(*[[-1, 0, 1]] * 2)] = 0
    return far


def _bounds(field: Patches, tables: PlaneTables, rows: _Integers, columns: _Integers) -> Vector:
    """The bounds over each window along x and each along y. A window is its first and its last site."""
    boxes = np.hstack([grid_points(rows[:, end], columns[:, end]).reshape(-1, 2) for end in (0, 1)])
    return _by_way(_deviations(field, tables.size, boxes, np.zeros((len(boxes), 2, 2))), tables)


def _by_way(ranges: Vector, tables: PlaneTables) -> Vector:
    """From the range of each component to the most along +x, −x, +y and −y. An immobile axis has 0."""
    return np.asarray((ranges[..., ::-1] * [1, -1] * tables.moves[:, None]).reshape(-1, 4))


def _deviations(field: Patches, size: int, boxes: _Integers, slopes: Vector) -> Vector:
    return _kmc.Patches(field, size).deviations(boxes.astype(np.int32), np.ascontiguousarray(slopes))


def _facets(tables: PlaneTables, reach: int, scale: float) -> NDArray[np.float32]:
    """By table, tile and component: the value at the tile's first offset, two slopes, and the error."""
    half = tables.size // 2
    levels = max((half // _TILES).bit_length() + 1, (reach - 1).bit_length())
    widths_and_skins = [(1, 0)] + [(2**level, min(2 * 2**level, reach)) for level in range(levels)]
    facets = np.zeros((1 + levels, _TILES, 2 * _TILES, 2, 4), np.float32)
    factors = tables.factor * scale * tables.moves
    for table, (width, skin) in zip(facets, widths_and_skins, strict=True):
        corners = width * grid_points(np.arange(_TILES), np.arange(-_TILES, _TILES))
        is_used = ((corners <= half) & (corners + width > -half)).all(axis=2)
        corners = corners[is_used]
        boxes = np.hstack((corners - skin, corners + width - 1 + skin))
        slopes = _slopes(tables, boxes)
        ranges = _deviations(tables.force, tables.size, boxes, slopes) * factors[:, None]
        slopes = slopes * factors[:, None]
        at_corner = ranges.mean(axis=2) - slopes.sum(axis=2) * (width - 1) / 2
        # The core keeps them in single precision, and rounds its sums towards 0.
        rounding = 1 + 1e-6 * (np.abs(ranges).sum(axis=2) + 3 * width * np.abs(slopes).sum(axis=2))
        error = np.ptp(ranges, axis=2) / 2 + rounding
        table[is_used] = np.dstack((at_corner, slopes, error))
    return facets


def _slopes(tables: PlaneTables, boxes: _Integers) -> Vector:
    """By box, component and axis: the force's mean slope between the middles of two opposite sides."""
    middle = (boxes[:, :2] + boxes[:, 2:]) // 2
    slopes = np.empty((len(boxes), 2, 2))
    for axis in 0, 1:
        first, last = middle.copy(), middle.copy()
        first[:, axis], last[:, axis] = boxes[:, axis], boxes[:, 2 + axis]
        length = np.maximum(last - first, 1)[:, axis, None]
        slopes[..., axis] = (tables.force_at(last) - tables.force_at(first)) / length
    return slopes
