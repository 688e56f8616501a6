"""Bounds on the pair terms between two boxes of the plane, in the fixed point that the core adds up.

A bound has four entries: the most that the term can be along +x, −x, +y and −y.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from disloc.particles.plane.tables import PlaneTables
from disloc.particles.tables import largest
from disloc.state import Vector

# In units of the fixed point. With these limits, no sum over 100,000 dislocations overflows.
_LARGEST_FAR_TERM, _LARGEST_NEAR_TERM, _LARGEST_STRESS, _LARGEST_NEAR_SUM = 2**12, 2**16, 2**27, 2**29
_WIDEST_MARGIN = 2**15 - _LARGEST_FAR_TERM - 64
_MARGIN_IN_THE_EXPONENT = 0.3  # at most, since it adds to every rate of proposals
_OCTAVE_BITS = range(4, 24)
_TICKETS_PER_CELL = 2
_SMALLEST_FACET, _LARGEST_FACET = 8, 64
_TABLE_PADDING = 5  # as in _core/plane/kernels.h
_MOST_PLACES = 2**16  # in a cell, since a try has two bytes for its place
MOST_CELLS = 256  # along a side, since a ticket has a byte for each axis


class Boxes(NamedTuple):
    """Cuts an axis into `side` nearly equal parts. A box is one part with `skin` more sites on each side."""

    side: int
    skin: int

    def spans(self, size: int) -> NDArray[np.int32]:
        """The first site and the length of each box."""
        borders = -(-np.arange(self.side + 1) * size // self.side)
        return np.column_stack((borders[:-1] - self.skin, np.diff(borders) + 2 * self.skin)).astype(np.int32)

    def window(self, size: int, offset: int) -> NDArray[np.intp]:
        """The offsets that two sites can have if their boxes are `offset` boxes apart."""
        least, most = (offset - 1) * size // self.side + 1, -(-(offset + 1) * size // self.side) - 1
        return np.arange(least - 2 * self.skin, most + 2 * self.skin + 1)[:size]

    def separates(self, size: int, radius: int) -> bool:
        """Whether they can serve as cells: a hop must not meet anybody outside the nine cells around it."""
        return self.side <= 3 or (self.side <= MOST_CELLS and size // self.side - 2 * self.skin > radius)


@dataclass(frozen=True)
class PlaneBounds:
    """The arrays that `PlaneThinning` reads. The files in _core/plane explain each."""

    engine: ClassVar[str] = "thinning"
    octave_bits: int
    scale: float
    nodes: NDArray[np.int32]
    cells: NDArray[np.int32]
    near: NDArray[np.int32]
    near_indices: NDArray[np.int32]
    touches: NDArray[np.uint8]
    stress: NDArray[np.int32]
    most_in_a_cell: int
    far: NDArray[np.int16]
    margin: int
    tickets: NDArray[np.uint8]
    ticket_width: int
    facets: NDArray[np.float32]
    facet_bits: int
    last_pick_along_x: int


class PlanePlan(NamedTuple):
    """Any plan gives the same law, as long as the radius cannot reach across a cell."""

    nodes: Boxes
    cells: Boxes
    radius: int
    terms_in_margin: float = 6.0
    """How many of the largest far terms may add up between two sweeps."""

    def bounds(self, tables: PlaneTables, _n: int) -> PlaneBounds:
        size, side = tables.size, self.cells.side
        assert self.cells.separates(size, self.radius)
        near_offsets = np.arange(-(reach := self._near_reach(size)), reach + 1)
        near = _pair_bounds(tables, self.nodes, near_offsets)
        far = np.zeros((side, side, 4))
        if side > 3:
            far = np.roll(
                _pair_bounds(tables, self.cells, np.arange(-(side // 2), side // 2 + 1))[:side, :side],
                -(side // 2),
                (0, 1),
            )
            far[np.ix_(*[[-1, 0, 1]] * 2)] = 0
        stress = _stress_bounds(tables, self.cells)
        unit = max(far_unit(far), largest(near) / _LARGEST_NEAR_TERM, largest(stress) / _LARGEST_STRESS)
        bits = max((bits for bits in _OCTAVE_BITS if math.log(2) / 2**bits >= unit), default=_OCTAVE_BITS[0])
        scale = 2**bits / math.log(2)
        near, far, stress = (np.ceil(part * scale).astype(np.int32) for part in (near, far, stress))
        tickets, ticket_width = far_tickets(far)
        facet_bits = min(max(size // side, _SMALLEST_FACET), _LARGEST_FACET).bit_length() - 1
        differences = np.arange(-self.nodes.side, self.nodes.side + 1)
        nearest = np.clip(
            (differences + self.nodes.side // 2) % self.nodes.side - self.nodes.side // 2, -reach, reach
        )
        return PlaneBounds(
            octave_bits=bits,
            scale=scale,
            nodes=self.nodes.spans(size),
            cells=self.cells.spans(size),
            near=near.reshape(-1, 4),
            near_indices=np.array([nearest * near_offsets.size, nearest], np.int32),
            touches=self._touches(size, near_offsets).ravel().astype(np.uint8),
            stress=stress.reshape(-1, 4),
            most_in_a_cell=min(_LARGEST_NEAR_SUM // (9 * max(int(np.abs(near).max()), 1)), _MOST_PLACES),
            far=padded_far(far),
            margin=far_margin(far, self.terms_in_margin, scale),
            tickets=tickets,
            ticket_width=ticket_width,
            facets=_facets(tables, 1 << facet_bits, scale),
            facet_bits=facet_bits,
            last_pick_along_x=min(int(tables.mobility[0] / sum(tables.mobility) * 2**64), 2**64 - 1),
        )

    def _near_reach(self, size: int) -> int:
        """The largest offset of the nodes of two dislocations in neighbouring cells."""
        sites = size if self.cells.side <= 3 else -(-2 * size // self.cells.side) + 2 * self.cells.skin
        return min((sites + 2 * self.nodes.skin) * self.nodes.side // size + 1, self.nodes.side // 2)

    def _touches(self, size: int, offsets: NDArray[np.intp]) -> NDArray[np.bool_]:
        """Whether one step can bring two dislocations within the radius, by the offset of their nodes."""
        windows = (self.nodes.window(size, offset) % size for offset in offsets.tolist())
        gaps = np.array([np.minimum(window, size - window).min() for window in windows])
        within = np.add.outer(np.maximum(gaps - 1, 0) ** 2, gaps**2) <= self.radius**2
        return np.asarray(within | within.T)


def _pair_bounds(tables: PlaneTables, boxes: Boxes, offsets: NDArray[np.intp]) -> Vector:
    """The bounds of a positive source's term, by the target's box less the source's, from −r to r."""
    windows = [boxes.window(tables.size, offset) for offset in offsets.tolist()]
    ahead = _extremes((tables.rows(window) for window in windows[offsets.size // 2 :]), windows, tables)
    return tables.factor * np.concatenate((ahead[:0:-1, ::-1][..., [1, 0, 3, 2]], ahead))  # the force is odd


def _stress_bounds(tables: PlaneTables, cells: Boxes) -> Vector:
    spans = cells.spans(tables.size).tolist() if tables.stress_varies else [(0, 1)]
    windows = [np.arange(first, first + length) for first, length in spans]
    bands = (tables.stress.table.take(window, axis=1, mode="wrap") for window in windows)
    return tables.stress_factor * _extremes(bands, windows, tables)


def _extremes(bands: Any, windows: list[NDArray[np.intp]], tables: PlaneTables) -> Vector:
    """The bounds of each band of rows over each window of columns. An axis with no mobility has none."""
    over_rows = np.array([np.stack((band.max(axis=1), -band.min(axis=1)), axis=1) for band in bands])
    over_rows *= tables.moves[:, None, None]
    by_window = [over_rows.take(window, axis=3, mode="wrap").max(axis=3) for window in windows]
    return np.stack(by_window, axis=1).reshape(len(over_rows), len(windows), 4)


def far_unit(far: Vector) -> float:
    """The least unit of the fixed point in which these bounds, and their changes in a step, fit 16 bits."""
    steps = [np.roll(far, 1, axis) - far for axis in (0, 1)]
    return max(map(largest, (far, *steps))) / _LARGEST_FAR_TERM


def padded_far(far: NDArray[np.int32]) -> NDArray[np.int16]:
    return np.pad(far.astype(np.int16), ((0, 1), (0, _TABLE_PADDING), (0, 0)), "wrap")


def far_margin(far: NDArray[np.int32], terms: float, scale: float) -> int:
    """How far the sums of the far bounds may change between two sweeps."""
    return math.ceil(min(terms * np.abs(far).max(), _MARGIN_IN_THE_EXPONENT * scale, _WIDEST_MARGIN))


def far_tickets(far: NDArray[np.int32]) -> tuple[NDArray[np.uint8], int]:
    """The lottery of _core/plane/far_vetoes.pxi: its tickets, and the width that one stands for."""
    widths = np.maximum(far[..., 0] + far[..., 1], far[..., 2] + far[..., 3]).ravel()
    each = 1 << int(widths.mean() / _TICKETS_PER_CELL / math.sqrt(2)).bit_length()
    offsets = np.repeat(np.arange(widths.size), -(-widths // each)) if widths.any() else np.zeros(1, int)
    return np.column_stack(np.divmod(offsets, len(far))).astype(np.uint8), each


def _facets(tables: PlaneTables, width: int, scale: float) -> NDArray[np.float32]:
    """For each square of the table and each axis: a linear fit to its terms, and the largest error."""
    steps, columns = np.arange(width), np.arange(-(-tables.size // width) * width)
    factors = tables.factor * scale * tables.moves
    facets = []
    for first in range(0, tables.size // 2 + 1, width):
        band = tables.rows(first + steps).take(columns, axis=2, mode="wrap").reshape(2, width, -1, width)
        band *= factors[:, None, None, None]
        along_x = (band[:, -1] - band[:, 0]).mean(axis=2) / (width - 1)
        along_y = (band[..., -1] - band[..., 0]).mean(axis=1) / (width - 1)
        band -= along_x[:, None, :, None] * steps[:, None, None]
        band -= (along_y[..., None] * steps)[:, None]
        highest, lowest = band.max(axis=1).max(axis=2), band.min(axis=1).min(axis=2)
        # The core works in single precision.
        rounding = 1e-6 * (1 + abs(highest) + abs(lowest) + width * (abs(along_x) + abs(along_y)))
        facets.append(
            np.array([(highest + lowest) / 2, along_x, along_y, (highest - lowest) / 2 + rounding]).T
        )
    return np.ascontiguousarray(facets, np.float32)
