"""The tables of thinning by slot, which _core/ring/anchors.pxi reads."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from disloc.particles.ring.tables import RingTables
from disloc.particles.tables import largest
from disloc.state import Vector
from disloc.state.ring import Ring

_INTERVAL = np.dtype([("mid", np.int32), ("half", np.int32)])
_WIDEST = 2**30  # as in _core/ring/kernels.h
_GRADES = 1024  # as in _core/ring/weights.pxi
_GRADED_RANGE = 32.0  # more than the field that the heaviest group covers


class Layer(NamedTuple):
    """The plan of one level."""

    spacing: int
    """The sites between two anchors. It is a multiple of the spacing before it, and at least twice that."""
    reach: int
    """It holds the pairs up to this many slots apart. The last level holds all that are left."""


@dataclass(frozen=True)
class Level:
    spacing: int
    reach: int
    windows: NDArray[Any]
    """Encloses the pair term of two dislocations whose nodes are d apart. d = 0 is the middle entry."""
    steps: NDArray[Any]
    """windows[d - 1] - windows[d]: the change when the source's anchor moves one node to the right."""


@dataclass(frozen=True)
class SlotBounds:
    by_site = False
    levels: tuple[Level, ...]
    stress_windows: NDArray[Any] | None
    scale: float
    """A field of 1, in fixed point."""
    floor: int
    grade_bits: int
    grades: NDArray[Any]


class SlotPlan(NamedTuple):
    """A plan of thinning by slot."""

    layers: tuple[Layer, ...]
    floor: int
    """The least rate of excess proposals to a slot, in 64ths: from 1 to 64."""
    load: float = 0.0
    """The field of a load that the range must have room for."""

    def bounds(self, tables: RingTables, n: int) -> SlotBounds:
        # The range has room for one step of the usual level 0, and for all terms of a long-range kernel.
        # A wider range would round more coarsely. Stronger fields go to the next engine.
        stress, near = largest(tables.stress) + self.load, 45 * tables.strongest_pair
        far = min(4 * n * float(np.abs(tables.period).mean()), 256)
        widest = 2.0 ** math.ceil(math.log2(max(4.0, max(near, far) + stress, 2.5 * stress)))
        scale, finest = _WIDEST / widest, self.layers[0].spacing
        levels = tuple(_level(tables.period, layer, scale) for layer in self.layers)
        windows = None if tables.stress is None else _enclose(tables.stress, finest, finest - 1, scale)
        grade = min(widest, _GRADED_RANGE) / _GRADES
        return SlotBounds(levels, windows, scale, self.floor, int(math.log2(grade * scale)), _grades(grade))


def _grades(width: float) -> NDArray[Any]:
    """The excess rates at the lower edge of each grade of field strength. The last two are past the top."""
    edges = np.arange(_GRADES + 2) * width
    grades = np.empty(edges.size, [("along", np.float64), ("both", np.float64)])
    grades["along"] = np.expm1(edges) - np.minimum(edges, 1)
    grades["both"] = 4 * np.sinh(edges / 2) ** 2
    return grades


def _level(pair: Vector, layer: Layer, scale: float) -> Level:
    right = _enclose(pair, layer.spacing, 2 * (layer.spacing - 1), scale)
    # Mirrored, so that both sides of a pair see exactly the same term.
    windows = np.concatenate([right[:0:-1], right])
    windows["mid"][: right.size - 1] *= -1
    steps = np.zeros_like(windows)
    for name in ("mid", "half"):
        np.subtract(windows[name][:-1], windows[name][1:], out=steps[name][1:])
    return Level(layer.spacing, layer.reach, windows, steps)


def _enclose(values: Vector, spacing: int, slack: int, scale: float) -> NDArray[Any]:
    """For each node, a fixed-point interval that holds the periodic values within `slack` of it."""
    padded = Ring(values.size).wrapped(values, slack, slack + 2 * spacing)
    windows = sliding_window_view(padded, 2 * slack + 1)[::spacing]
    lowest, highest = windows.min(axis=1) * scale, windows.max(axis=1) * scale
    mid = np.rint((lowest + highest) / 2)
    intervals = np.empty(mid.size, _INTERVAL)
    intervals["mid"] = mid
    intervals["half"] = np.floor(np.maximum(highest - mid, mid - lowest)) + 1  # always 1 without slack
    return intervals
