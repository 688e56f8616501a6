"""The tables of thinning by site, which _core/ring/lattice.pxi and _core/ring/vetoes.pxi read."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from disloc.particles.ring.tables import RingTables
from disloc.state import Vector

_ROW = 32  # as in _core/vector.h
_RATE_BITS = 12  # there too
_SCALE = 2**23 / math.log(2)  # a field is added to the bits of a float
_INTERPOLATION = 0.06  # above the logarithm of (1 + x)/2^x on [0, 1]
_FACTOR = np.dtype([("end", np.float64), ("level", np.int32), ("offset", np.int32)])
_MOST_FLUX = 5000  # so that what six levels hand on fits 16 bits


class Tier(NamedTuple):
    """The plan of one level."""

    cell_bits: int
    """A cell has 2^cell_bits sites: 5 on the first level, and no fewer on each next one."""
    reach: int
    """A region has so many cells on either side: 1 on the first level, and as far on each next one."""
    unseen: float
    """The most that the flux which it holds back may add to a field."""


class Lag(NamedTuple):
    cell_bits: int
    reach: int
    limit: int
    """The most flux that a cell may hold back."""


@dataclass(frozen=True)
class SiteBounds:
    by_site = True
    levels: tuple[Lag, ...]
    terms: NDArray[np.int32]
    """The pair terms in fixed point, from the offset -K on."""
    near: NDArray[np.int32]
    """What a unit of flux to the right, or the left, adds: by the site less the bond. 0 is the middle."""
    factors: NDArray[Any]
    """Those of _core/ring/vetoes.pxi, in their order."""
    bias: int
    scale: float = _SCALE


class SitePlan(NamedTuple):
    """A plan of thinning by site."""

    tiers: tuple[Tier, ...]

    def bounds(self, tables: RingTables, n: int) -> SiteBounds:
        size = tables.period.size
        terms = np.resize(_rounded(tables), 2 * size + _ROW + 1)
        lags, cells = zip(*self._levels(terms[:size]), strict=True)
        factors = np.concatenate(
            [np.array([(_INTERPOLATION, 0, 0), ((n + 1) / _SCALE, 0, 0)], _FACTOR), *cells]
        )
        factors["end"] = factors["end"].cumsum()
        bias = ((127 + _RATE_BITS) << 23) + math.ceil((factors["end"][-1] - _INTERPOLATION) / 2 * _SCALE)
        near = -np.diff(terms[np.arange(-2 * _ROW - 1, 2 * _ROW) % size])
        return SiteBounds(lags, terms, np.stack([near, -near]), factors, bias)

    def rows_a_hop(self, tables: RingTables) -> float:
        """Roughly what the flushes update. A limit L lasts L hops of a drift, and L² of a random walk."""
        lags = [lag for lag, _ in self._levels(_rounded(tables))]
        regions = [(2 * lag.reach + 1) << lag.cell_bits for lag in lags] + [tables.period.size]
        bands = np.diff(regions).clip(min=0) / _ROW
        return float(bands @ [(lag.limit + 1) ** -1.5 for lag in lags])

    def _levels(self, terms: NDArray[np.int32]) -> Iterator[tuple[Lag, NDArray[Any]]]:
        """Each with the factors of its cells, whose `end` is their width."""
        slopes = np.abs(np.diff(terms)) / _SCALE
        # On a ring too small for any level, the first region is all of it, and nothing is held back.
        tiers = [tier for tier in self.tiers if 2 * tier.reach + 1 < terms.size >> tier.cell_bits]
        for level, tier in enumerate(tiers or self.tiers[:1]):
            cells = _cell_factors(slopes, level, tier)
            limit = int(min(2 * tier.unseen / max(cells["end"].sum(), 1e-300), _MOST_FLUX))
            cells["end"] *= limit
            yield Lag(tier.cell_bits, tier.reach, limit), cells


def _rounded(tables: RingTables) -> NDArray[np.int32]:
    return np.rint(tables.period * _SCALE).astype(np.int32)


def _cell_factors(slopes: Vector, level: int, tier: Tier) -> NDArray[Any]:
    """The cells outside a region, each with twice the most that a unit of its flux can add to a site.

    `slopes` is the size of what it adds, by the number of bonds between the two.
    """
    cell, count = 1 << tier.cell_bits, max((slopes.size + 1) >> tier.cell_bits, 1)
    offsets = np.arange(-((count - 1) // 2), count // 2 + 1)
    offsets = offsets[np.abs(offsets) > tier.reach]
    # Between a site and a bond j cells away lie j - 1 to j + 2 cells of bonds, since the last cell is longer.
    blocks = np.append(np.maximum.reduceat(slopes, np.arange(0, slopes.size, cell)), [0, 0, 0])
    factors = np.empty(offsets.size, _FACTOR)
    factors["end"] = 2 * blocks[np.abs(offsets) + np.arange(-1, 2)[:, None]].max(axis=0)
    factors["level"], factors["offset"] = level, offsets
    return factors
