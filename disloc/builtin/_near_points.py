"""The near part of Ewald's splitting among point masses, in a time that grows as their number.

Sparse points are summed pair by pair. Crowded points have too many pairs, so they are split again: a
transform in a small box round them takes over most of the near part, and leaves one of shorter reach.
Here `points` has a row for x and a row for y, and `allowed_error` is that for each point.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from disloc.builtin import _ewald
from disloc.builtin._ewald import Split
from disloc.state import Vector, fourier

_PAIRS_AT_ONCE = 2**14  # so that the temporary arrays stay in the cache
_FEW_PAIRS = 30_000  # they take as long as the smallest transform
_MOST_MODES = 2**20  # of one transform, which bounds the memory


def near_part(points: Vector, weights: Vector, split: Split, allowed_error: float) -> float:
    """The sum over all ordered pairs on the torus, with each point and itself among them."""
    return sum(
        sign * other_sign * _sum_in_plane(*patch, split, allowed_error)
        for sign, band in _cut_open(points, weights, 0, split.reach)
        for other_sign, patch in _cut_open(*band, 1, split.reach)
    )


def crowding(points: Vector, weights: Vector, side: float) -> float:
    """The sum of the squared absolute masses in square boxes of this side."""
    return float((np.bincount(_box_numbers(points, side), np.abs(weights)) ** 2).sum())


def _box_numbers(points: Vector, side: float) -> NDArray[np.intp]:
    column, row = (points * (1 / side)).astype(np.intp)
    return np.asarray(column * (row.max(initial=0) + 1) + row)


def _cut_open(
    points: Vector, weights: Vector, axis: int, reach: float
) -> Iterator[tuple[int, tuple[Vector, Vector]]]:
    """Sets of points that are not periodic along `axis`, and the signs with which their sums add up.

    The cut lies where the points are fewest. The strip after it is repeated at the far end, so the pairs
    within that strip must be subtracted once.
    """
    strips = int(1 / reach)
    seam = np.bincount((points[axis] * strips).astype(np.intp), minlength=strips).argmin() / strips
    points = points.copy()
    points[axis] += (points[axis] < seam) - seam
    is_repeated = points[axis] < reach
    copies, copied_weights = points[:, is_repeated], weights[is_repeated]
    copies[axis] += 1
    yield 1, (np.hstack((points, copies)), np.append(weights, copied_weights))
    if copied_weights.size:
        yield -1, (copies, copied_weights)


def _sum_in_plane(points: Vector, weights: Vector, split: Split, allowed_error: float) -> float:
    """The same sum with no periodic images, in whichever way is cheapest."""
    if not (count := weights.size):
        return 0.0
    points = points - points.min(axis=1, keepdims=True)
    boxes = _box_numbers(points, split.reach)
    # A box meets at most nine boxes, and the kernel is largest at 0.
    bound = 9 * (np.bincount(boxes, np.abs(weights)) ** 2).sum() * split.height / (split.s - 1)
    if bound <= allowed_error * count:
        return 0.0
    pairs = float((np.bincount(boxes) ** 2).sum())
    most_pairs = (15 + 2 * split.exponent) * count  # more digits need more modes, so pairs pay for longer
    if pairs <= most_pairs + _FEW_PAIRS:
        return _sum_over_pairs(points, weights, split)

    # A frequency that is `zoom` times higher takes zoom² times the modes, and leaves 1/zoom² of the pairs.
    # A mode costs about as much as a pair.
    extent = points.max(axis=1)
    box = extent + 1.2 * split.reach
    modes = box.prod() * split.frequency**2 / (2 * np.pi**2)
    affordable_modes = min(math.sqrt(pairs * modes), most_pairs / 6, _MOST_MODES)
    zoom = math.sqrt(affordable_modes / modes)
    worthwhile_zoom = min(3, 2 * math.sqrt(pairs / most_pairs))
    if zoom < worthwhile_zoom and extent.max() > 4 * split.reach:  # most of the box is empty
        return _sum_over_halves(points, weights, split, allowed_error)

    typical = Split(split.s, max(zoom, worthwhile_zoom) * split.frequency, _ewald.TYPICAL_EXPONENT)
    finer = _ewald.cheapest_split(
        split.s, typical.frequency, crowding(points, weights, typical.reach), allowed_error * count
    )
    between = _sum_between_splits(points, weights, box, split, finer)
    return between + _sum_in_plane(points, weights, finer, allowed_error)


def _sum_over_halves(points: Vector, weights: Vector, split: Split, allowed_error: float) -> float:
    """The halves overlap in a strip as wide as the reach, which lies where the points are fewest."""
    strip_of = (points[points.max(axis=1).argmax()] / split.reach).astype(np.intp)
    counts = np.bincount(strip_of)
    candidates = np.arange(max(counts.size // 4, 1), counts.size - max(counts.size // 4, 1))
    # Of strips with equally few points, this picks the most central.
    overlap = candidates[(counts[candidates] + np.abs(candidates / counts.size - 0.5)).argmin()]
    left, right, both = (
        _sum_in_plane(points.compress(chosen, axis=1), weights[chosen], split, allowed_error)
        for chosen in (strip_of <= overlap, strip_of >= overlap, strip_of == overlap)
    )
    return left + right - both


def _sum_between_splits(points: Vector, weights: Vector, box: Vector, split: Split, finer: Split) -> float:
    """The times between the two values of τ, in a periodic box so wide that its images are out of reach."""
    from scipy.special import gammainc

    width, height = box
    highest = (
        math.ceil(finer.frequency * width / (2 * np.pi)),
        math.ceil(finer.frequency * height / (2 * np.pi)),
    )
    accuracy = math.exp(-split.exponent) / 100
    power = _ewald.folded_power(fourier.transform(points / box[:, None], weights, highest, accuracy))
    scaled = split.tau * _ewald.squared_frequencies(highest, (width, height))
    scaled[0, 0] = 1e-12  # the formula below has a limit at 0
    factors = (
        gammainc(split.s, scaled) - gammainc(split.s, scaled * finer.tau / split.tau)
    ) / scaled**split.s
    return float((power * factors).sum() * split.tau**split.s / (width * height))


def _sum_over_pairs(points: Vector, weights: Vector, split: Split) -> float:
    """The points are sorted by row and then by x, so a point's neighbours in a row are consecutive."""
    x, y = points / split.reach
    row_length = x.max() + 3
    places = np.floor(y) * row_length + x
    order = places.argsort()
    places, (x, y), weights = places[order], points.take(order, axis=1), weights[order]
    in_own_row = np.arange(1, places.size + 1), places.searchsorted(places + 1)
    in_next_row = places.searchsorted(places + row_length - 1), places.searchsorted(places + row_length + 1)
    total = (weights**2).sum() / (split.s - 1)
    for first, stop in in_own_row, in_next_row:
        for i, j in _pairs(first, stop):
            values = split.kernel((x.take(i) - x.take(j)) ** 2 + (y.take(i) - y.take(j)) ** 2)
            total += 2 * np.einsum("i,i,i", weights.take(i), weights.take(j), values)
    return float(total * split.height)


def _pairs(
    first: NDArray[np.intp], stop: NDArray[np.intp]
) -> Iterator[tuple[NDArray[np.intp], NDArray[np.intp]]]:
    """All (i, j) with first[i] ≤ j < stop[i], some thousands at a time."""
    counts = stop - first
    before = counts.cumsum() - counts
    starts = np.unique(before.searchsorted(np.arange(0, before[-1] + 1, _PAIRS_AT_ONCE)))
    offsets = first - before
    for start, end in itertools.pairwise([*starts, counts.size]):
        i = np.arange(start, end).repeat(counts[start:end])
        yield i, offsets.take(i) + np.arange(before[start], before[start] + i.size)
