"""The tables of thinning by site, which _core/lattice.pxi and _core/vetoes.pxi read."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from disloc.particles.tables import Tables
from disloc.state import Vector

STRONGEST_PAIR = 12.0
"""With a larger pair term, one hop could carry a field past the range of a float's exponent."""

_ROW = 32  # as in _core/vector.h
_RATE_BITS = 12  # there too
_SCALE = 2**23 / math.log(2)  # a field is added to the bits of a float
_INTERPOLATION = 0.06  # above the logarithm of (1 + x)/2^x on [0, 1]
_FACTOR = np.dtype([("end", np.float64), ("level", np.int32), ("offset", np.int32)])
_MOST_FLUX = 5000  # so that what six levels hand on fits 16 bits


class Lag(NamedTuple):
    """The plan of one level."""

    cell_bits: int
    """A cell has 2^cell_bits sites: 5 on the first level, and no fewer on each next one."""
    reach: int
    """A region has so many cells on either side: 1 on the first level, and as far on each next one."""
    unseen: float
    """The most that the flux which it holds back may add to a field."""


class Level(NamedTuple):
    cell_bits: int
    reach: int
    limit: int
    """The most flux that a cell may hold back."""


@dataclass(frozen=True)
class SiteBounds:
    by_site = True
    levels: tuple[Level, ...]
    terms: NDArray[np.int32]
    """The pair terms in fixed point, from the offset -K on."""
    near: NDArray[np.int32]
    """What a unit of flux to the right, or the left, adds: by the site less the bond. 0 is the middle."""
    factors: NDArray[Any]
    """Those of _core/vetoes.pxi, in their order."""
    bias: int
    scale: float = _SCALE


class BySite(NamedTuple):
    """A plan of thinning by site."""

    lags: tuple[Lag, ...]

    def bounds(self, tables: Tables, n: int) -> SiteBounds:
        size = tables.pair.size // 2
        terms = np.resize(np.rint(tables.pair[:size] * _SCALE).astype(np.int32), 2 * size + _ROW + 1)
        steps = terms[size - 1 : 2 * size - 1] - terms[:size]
        slopes = np.abs(steps[1:]) / _SCALE
        levels, factors = [], [np.array([(_INTERPOLATION, 0, 0), ((n + 1) / _SCALE, 0, 0)], _FACTOR)]
        # On a ring too small for any level, the first region is all of it, and nothing is held back.
        lags = [lag for lag in self.lags if 2 * lag.reach + 1 < size >> lag.cell_bits] or self.lags[:1]
        for level, lag in enumerate(lags):
            cells = _cell_factors(slopes, level, lag)
            limit = int(min(2 * lag.unseen / max(cells["end"].sum(), 1e-300), _MOST_FLUX))
            cells["end"] *= limit
            levels.append(Level(lag.cell_bits, lag.reach, limit))
            factors.append(cells)
        table = np.concatenate(factors)
        table["end"] = table["end"].cumsum()
        bias = ((127 + _RATE_BITS) << 23) + math.ceil((table["end"][-1] - _INTERPOLATION) / 2 * _SCALE)
        near = steps[np.arange(-2 * _ROW, 2 * _ROW) % size]
        return SiteBounds(tuple(levels), terms, np.stack([near, -near]), table, bias)


def _cell_factors(slopes: Vector, level: int, lag: Lag) -> NDArray[Any]:
    """The cells outside a region, each with twice the most that a unit of its flux can add to a site.

    `slopes` is the size of what it adds, by the number of bonds between the two.
    """
    cell, count = 1 << lag.cell_bits, max((slopes.size + 1) >> lag.cell_bits, 1)
    offsets = np.arange(-((count - 1) // 2), count // 2 + 1)
    offsets = offsets[np.abs(offsets) > lag.reach]
    # Between a site and a bond j cells away lie j - 1 to j + 2 cells of bonds, since the last cell is longer.
    blocks = np.append(np.maximum.reduceat(slopes, np.arange(0, slopes.size, cell)), [0, 0, 0])
    factors = np.empty(offsets.size, _FACTOR)
    factors["end"] = 2 * blocks[np.abs(offsets) + np.arange(-1, 2)[:, None]].max(axis=0)
    factors["level"], factors["offset"] = level, offsets
    return factors
