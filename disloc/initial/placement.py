"""How two densities become dislocations on a lattice. docs/initial-data.md describes each placement."""

import hashlib
import math
from collections.abc import Iterable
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
_FINE_CELLS = 128_000
_DRAWN_DISLOCATIONS, _MOST_DRAWS = 4000, 16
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
    x = np.arange(_FINE_CELLS + 1) / _FINE_CELLS
    shares = np.array([profile.cumulative(x) / profile.mass for profile in (plus, minus)])
    cuts, total = np.arange(sum(counts) + 1), np.dot(counts, shares)
    left_of_cut = [np.interp(cuts, total, share) for share in shares]
    # An arc is positive if the running count of positive dislocations needs it. The offset avoids ties.
    is_positive = np.diff(np.floor(counts[0] * left_of_cut[0] + 0.5001)) > 0
    # The median of its own sign keeps a dislocation out of places where that sign has no density.
    medians = [(share[:-1] + share[1:]) / 2 for share in left_of_cut]
    sites = plus.sites(medians[0][is_positive], size), minus.sites(medians[1][~is_positive], size)
    return _parted(*sites, size)


def _interleaved_in_plane(plus: PlaneProfile, minus: PlaneProfile, counts: Counts, size: int) -> Sites:
    """Each sign gets an even pattern of its own, which is then shaken a little.

    Without the shaking, each row and column would hold almost equal numbers of both signs. In glide, far
    more would then annihilate than from a random start.
    """

    def pattern(count: int, ratio: float) -> Vector:
        width = min(max(2 / count, _SHAKEN_SITES / size), count**-0.5)
        shifts = width * (_fixed_noise(ratio.hex(), count) - 0.5)
        return _without_long_waves(_even_shares(count, 2, ratio) + shifts)

    def sites(shares: Iterable[Vector]) -> list[NDArray[np.int64]]:
        return [profile.sites(share, size) for profile, share in zip((plus, minus), shares, strict=True)]

    width = size + size % 2  # An even width keeps the pairs of sites within one column.
    even = sites(map(pattern, counts, (_GOLDEN_RATIO, _SILVER_RATIO)))
    numbers = _parted(even[0] @ (width, 1), even[1] @ (width, 1), size)
    positive, negative = (np.column_stack(np.divmod(number, width)) for number in numbers)
    # On a crowded lattice the shaking is not enough. Random starts show how many pairs chance would give.
    draws = range(min(1 + _DRAWN_DISLOCATIONS // sum(counts), _MOST_DRAWS))
    random = [sites(np.split(_fixed_noise(str(draw), sum(counts)), counts[:1])) for draw in draws]
    for axis in 0, 1:
        chance = np.mean([_pairs(one[:, axis], other[:, axis])[1].sum() for one, other in random])
        positive[:, axis], negative[:, axis] = _parted(positive[:, axis], negative[:, axis], size, chance)
    return positive, negative


def _fixed_noise(name: str, count: int) -> Vector:
    """Points of the unit square that look random. Unlike NumPy's generators, a hash never changes."""
    words = np.frombuffer(hashlib.shake_256(name.encode()).digest(8 * count), "<u4")
    return np.asarray((words.reshape(count, 2) + 0.5) / 2**32)


def _pairs(plus: NDArray[np.int64], minus: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The places that hold both signs, and how many opposite pairs each holds."""
    (first, first_counts), (second, second_counts) = (np.unique(x, return_counts=True) for x in (plus, minus))
    shared, i, j = np.intersect1d(first, second, assume_unique=True, return_indices=True)
    return shared, np.minimum(first_counts[i], second_counts[j])


def _parted(plus: NDArray[np.int64], minus: NDArray[np.int64], size: int, allowed_pairs: Any = 0) -> Sites:
    """Parts opposite signs that share a site or a line, until no more than `allowed_pairs` are left.

    Of the two places 2i and 2i + 1, each sign then takes one. So no dislocation moves by more than one site.
    """
    shared, pairs = _pairs(plus, minus)
    has_neighbour = (shared | 1) % (size + size % 2) < size
    order = np.argsort(np.where(has_neighbour, shared // 2 * _GOLDEN_RATIO % 1, 1), kind="stable")
    pairs_left = pairs[order][::-1].cumsum()[::-1]
    chosen = shared[order][(pairs_left > allowed_pairs) & has_neighbour[order]] // 2

    def moved(places: NDArray[np.int64], side: int) -> NDArray[np.int64]:
        blocks = places // 2
        # The sides alternate, so that the dipoles which this makes do not all point one way.
        return np.where(np.isin(blocks, chosen), 2 * blocks + (blocks + side) % 2, places)

    return moved(plus, 0), moved(minus, 1)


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
