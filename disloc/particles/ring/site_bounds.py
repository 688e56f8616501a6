"""The tables of thinning by site, which _core/ring/site_fields.pxi and _core/ring/vetoes.pxi read."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from disloc.particles.ring.tables import RingTables
from disloc.state import Vector

_ROW, _RATE_BITS = 32, 12  # as in _core/ring/kernels.h
_SCALE = 2**23 / math.log(2)  # With this unit, adding a field to the bits of a float multiplies the float.
_INTERPOLATION = 0.06  # above the logarithm of (1 + x)/2^x on [0, 1]
_FACTOR = np.dtype([("end", np.float64), ("level", np.int32), ("offset", np.int32)])
_MOST_FLUX = 5000  # so that the flux of six levels together fits 16 bits


class Tier(NamedTuple):
    """The plan of one level."""

    cell_bits: int
    """A cell has 2^cell_bits sites. It is 5 on the first level, and never falls from level to level."""
    reach: int
    """The cells on either side in a region. It is 1 on the first level, and regions never shrink."""
    unseen: float
    """The most that the flux which it holds back may add to a field."""


class FluxLevel(NamedTuple):
    cell_bits: int
    reach: int
    limit: int
    """The most flux that a cell may hold back."""


@dataclass(frozen=True)
class SiteBounds:
    by_site = True
    levels: tuple[FluxLevel, ...]
    terms: NDArray[np.int32]
    """The pair terms in fixed point, from the offset -K on."""
    near: NDArray[np.int32]
    """What a unit of flux to the right, or the left, adds: by the site less the bond. 0 is the middle."""
    factors: NDArray[Any]
    """The factors by which a proposal can be too fast. _core/ring/vetoes.pxi explains them."""
    bias: int
    scale: float = _SCALE


class SitePlan(NamedTuple):
    """A plan of thinning by site."""

    tiers: tuple[Tier, ...]

    def bounds(self, tables: RingTables, n: int) -> SiteBounds:
        size = tables.period.size
        terms = np.resize(_rounded(tables), 2 * size + _ROW + 1)
        levels, cells = zip(*self._levels(terms[:size]), strict=True)
        factors = np.concatenate(
            [np.array([(_INTERPOLATION, 0, 0), ((n + 1) / _SCALE, 0, 0)], _FACTOR), *cells]
        )
        factors["end"] = factors["end"].cumsum()
        bias = ((127 + _RATE_BITS) << 23) + math.ceil((factors["end"][-1] - _INTERPOLATION) / 2 * _SCALE)
        near = -np.diff(terms[np.arange(-2 * _ROW - 1, 2 * _ROW) % size])
        return SiteBounds(levels, terms, np.stack([near, -near]), factors, bias)

    def rows_per_hop(self, tables: RingTables) -> float:
        """Roughly how many rows of sites are updated for each hop, beyond its own region."""
        levels = [level for level, _ in self._levels(_rounded(tables))]
        regions = [(2 * level.reach + 1) << level.cell_bits for level in levels] + [tables.period.size]
        bands = np.diff(regions).clip(min=0) / _ROW
        # A limit L lasts for L hops of a drift, and for L² hops of a random walk.
        return float(bands @ [(level.limit + 1) ** -1.5 for level in levels])

    def _levels(self, terms: NDArray[np.int32]) -> Iterator[tuple[FluxLevel, NDArray[Any]]]:
        """Each level with the factors of its cells. Here `end` still holds a factor's width."""
        slopes = np.abs(np.diff(terms)) / _SCALE
        # On a ring too small for any level, the first region is all of it, and nothing is held back.
        tiers = [tier for tier in self.tiers if 2 * tier.reach + 1 < terms.size >> tier.cell_bits]
        for level, tier in enumerate(tiers or self.tiers[:1]):
            cells = _cell_factors(slopes, level, tier)
            limit = int(min(2 * tier.unseen / max(cells["end"].sum(), 1e-300), _MOST_FLUX))
            cells["end"] *= limit
            yield FluxLevel(tier.cell_bits, tier.reach, limit), cells


def _rounded(tables: RingTables) -> NDArray[np.int32]:
    return np.rint(tables.period * _SCALE).astype(np.int32)


def _cell_factors(slopes: Vector, level: int, tier: Tier) -> NDArray[Any]:
    """The cells outside a region, each with twice the most that a unit of its flux can add to a site.

    `slopes` is how much a unit of flux adds, by the distance between its bond and the site.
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
