"""How two densities become dislocations on a lattice. docs/initial-data.md describes each placement."""

import functools
import hashlib
import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from disloc.base.errors import InputError
from disloc.initial.plane_profiles import PlaneProfile
from disloc.initial.profiles import Profile
from disloc.state import Vector

PLACEMENTS = ("interleaved", "quantiles", "random")
Sites: TypeAlias = tuple[NDArray[np.int64], NDArray[np.int64]]
"""The sites of the positive dislocations, and those of the negative ones."""
Counts: TypeAlias = tuple[int, int]

_GOLDEN_RATIO, _SILVER_RATIO = (math.sqrt(5) - 1) / 2, math.sqrt(2) - 1
_FINE_CELLS = 128_000  # The edges of the named data are among its edges.
_NO_OVERLAP = 1e-9
_SHAKEN_SITES = 16
_MOST_WAVES = 8  # along an axis


def checked_placement(placement: object) -> str:
    if placement is None:
        return PLACEMENTS[0]
    if not isinstance(placement, str) or placement not in PLACEMENTS:
        raise InputError(f"placement must be one of {', '.join(map(repr, PLACEMENTS))}, not {placement!r}.")
    return placement


def at_quantiles(plus: Any, minus: Any, counts: Counts, size: int) -> Sites:
    """Each sign at its own evenly spaced quantiles. Equal densities get equal sites."""
    shares = [_even_shares(count, plus.ndim, _GOLDEN_RATIO) for count in counts]
    return plus.sites(shares[0], size), minus.sites(shares[1], size)


def interleaved(plus: Any, minus: Any, counts: Counts, size: int) -> Sites:
    """As evenly as the quantiles, but opposite signs share no more sites, rows or columns than by chance."""
    if 0 in counts:
        return at_quantiles(plus, minus, counts, size)
    return (_interleaved_on_ring if plus.ndim == 1 else _interleaved_in_plane)(plus, minus, counts, size)


def _even_shares(count: int, ndim: int, ratio: float) -> Vector:
    """(j + 1/2)/count. In the plane, y goes up by an irrational ratio, which spreads the points evenly."""
    middles = np.arange(count) + 0.5
    shares = middles / max(count, 1)
    return shares if ndim == 1 else np.column_stack((shares, middles * ratio % 1))


def _interleaved_on_ring(plus: Profile, minus: Profile, counts: Counts, size: int) -> Sites:
    """Cuts the ring into n arcs of equal total mass, and puts one dislocation in each."""
    if (shares := _overlapping_shares(plus, minus)) is None:
        return at_quantiles(plus, minus, counts, size)
    cuts = np.arange(sum(counts) + 1)
    total = np.dot(counts, shares)
    left_of_cut = [np.interp(cuts, total, share) for share in shares]
    # An arc is positive if the running count of positive dislocations needs it. The offset avoids ties.
    is_positive = np.diff(np.floor(counts[0] * left_of_cut[0] + 0.5001)) > 0
    # The median of its own sign keeps a dislocation out of places where that sign has no density.
    medians = [(share[:-1] + share[1:]) / 2 for share in left_of_cut]
    sites = plus.sites(medians[0][is_positive], size), minus.sites(medians[1][~is_positive], size)
    return _separated(*sites, size)


@functools.lru_cache(1)  # A study asks again for each of its models.
def _overlapping_shares(plus: Profile, minus: Profile) -> Vector | None:
    """For each sign, the share of its mass left of each point of a fine grid. None if the signs lie apart."""
    x = np.arange(_FINE_CELLS + 1) / _FINE_CELLS
    shares = np.array([profile.cumulative(x) / profile.mass for profile in (plus, minus)])
    return shares if np.diff(shares).min(axis=0).sum() > _NO_OVERLAP else None


def _separated(plus: NDArray[np.int64], minus: NDArray[np.int64], size: int) -> Sites:
    """Where both signs land on one of the sites 2i and 2i + 1, each sign takes one of the two."""
    crowded = np.intersect1d(plus, minus) // 2
    crowded = crowded[2 * crowded + 1 < size]
    return (
        np.where(np.isin(plus // 2, crowded), plus // 2 * 2, plus),
        np.where(np.isin(minus // 2, crowded), minus // 2 * 2 + 1, minus),
    )


def _interleaved_in_plane(plus: PlaneProfile, minus: PlaneProfile, counts: Counts, size: int) -> Sites:
    """Each sign gets an even pattern of its own, which is then shaken a little.

    Without the shaking, each row and column would hold almost equal numbers of both signs. In glide, far
    more would then annihilate than from a random start.
    """

    def shares(count: int, ratio: float) -> Vector:
        width = min(max(2 / count, _SHAKEN_SITES / size), count**-0.5)
        # A hash, unlike NumPy's generators, gives the same numbers in every release.
        noise = np.frombuffer(hashlib.shake_256(ratio.hex().encode()).digest(8 * count), "<u4")
        shifts = width * ((noise.reshape(count, 2) + 0.5) / 2**32 - 0.5)
        return _without_long_waves(_even_shares(count, 2, ratio) + shifts)

    positive, negative = map(shares, counts, (_GOLDEN_RATIO, _SILVER_RATIO))
    return plus.sites(positive, size), minus.sites(negative, size)


def _without_long_waves(points: Vector) -> Vector:
    """Moves points of the unit square a little, so that their longest cosine waves vanish.

    Those waves make most of the distance from the density. Two steps of Newton's method are enough.
    """
    k = np.pi * np.arange(min(math.isqrt(len(points) // 2), _MOST_WAVES))
    for _ in range(2 if k.size > 1 else 0):
        phases = points.T[:, :, None] * k
        (cos_x, cos_y), (slope_x, slope_y) = np.cos(phases), -k * np.sin(phases)
        amplitudes = (cos_x.T @ cos_y).ravel()[1:]
        by_axis = slope_x[:, :, None] * cos_y[:, None], cos_x[:, :, None] * slope_y[:, None]
        slopes = np.stack(by_axis, axis=1).reshape(points.size, -1)[:, 1:]
        points = points - (slopes @ np.linalg.solve(slopes.T @ slopes, amplitudes)).reshape(points.shape)
    return np.asarray(1 - np.abs(points % 2 - 1))  # Reflected at 0 and at 1.
