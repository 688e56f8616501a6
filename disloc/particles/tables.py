"""The tables over lattice offsets that the core reads in place of a kernel and a stress."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from disloc.base.errors import InputError
from disloc.interfaces.kernel import ForceKernel, kernel_values, stress_values
from disloc.particles.model import Model
from disloc.particles.tuning import Layer
from disloc.state import Configuration, Vector, geometry_of

_INTERVAL = np.dtype([("mid", np.int32), ("half", np.int32)])
_WIDEST_BITS = 30  # WIDEST in _core/bounds.pxi
_GRADE = np.dtype([("least_along", np.float64), ("most_of_both", np.float64)])
_GRADE_BITS = 20  # GRADE_BITS there
_LARGEST_SHARED_RING = 2**15
_LARGEST_FIELD = math.log(1e290)  # of LARGEST_TOTAL_RATE in _core/direct.pxi
_LARGEST_TERM = 2.0**20


@dataclass(frozen=True)
class Level:
    spacing: int
    reach: int
    windows: NDArray[Any]
    """Encloses the pair term of two dislocations whose nodes are d apart. d = 0 is the middle entry."""
    steps: NDArray[Any]
    """windows[d - 1] - windows[d]: the change when the source's anchor moves one node to the right."""


@dataclass(frozen=True)
class Tables:
    pair: Vector
    """βε·f/2n, which a positive dislocation adds to the field, at the offsets -K to K - 1."""
    stress: Vector | None
    """βε·stress/2 at each site."""
    levels: tuple[Level, ...] = ()
    """None of them for the direct engine."""
    stress_windows: NDArray[Any] | None = None
    fraction_bits: int = 0
    grades: NDArray[Any] | None = None
    crowd_width: int = 0
    """Each band grows to hold all pairs within this many spacings of the next level."""


def field_terms(model: Model, kernel: ForceKernel) -> Tables:
    """The tables of the direct engine."""
    lattice = geometry_of(model.lattice_size)
    if not model.beta / model.lattice_size**2 > 1e-300:
        raise InputError(f"The hop rate 1/(βε²) overflows at beta = {model.beta:g}. Raise beta.")
    half_beta_eps = model.beta / lattice.size / 2
    stress = None
    with np.errstate(over="ignore"):
        pair = lattice.between_sites(lambda x: kernel_values(kernel, x) * (half_beta_eps / model.n))
        if callable(model.stress) or model.stress:
            stress = stress_values(model.stress, lattice.positions()) * half_beta_eps
    if max(largest(pair), largest(stress)) > _LARGEST_TERM:
        raise overflow_error(model)
    return Tables(np.tile(pair, 2), stress)


def check_rates(model: Model, start: Configuration, terms: Tables) -> None:
    """Refuses rates that overflow at the start, or as soon as two opposite signs are neighbours."""
    lattice = geometry_of(model.lattice_size)
    pair, sites = terms.pair[: lattice.site_count], lattice.flatten(start.sites)
    strongest = largest(pair) if abs(start.net_charge) < len(start) else 0.0
    crowd = np.unique(sites, return_counts=True)[1].max(initial=0)
    if crowd * np.abs(pair).sum() + largest(terms.stress) > _LARGEST_FIELD:
        charge = np.bincount(sites, start.signs, lattice.site_count)
        field = np.fft.irfft(np.fft.rfft(pair) * np.fft.rfft(charge), pair.size)
        field += 0 if terms.stress is None else terms.stress
        strongest = max(strongest, np.abs(field[sites[~start.locked]]).max(initial=0))
    if strongest > _LARGEST_FIELD:
        raise overflow_error(model)


def overflow_error(model: Model) -> InputError:
    return InputError(
        f"The hop rates exp(βεF/2) overflow at beta = {model.beta:g}, n = {model.n} and lattice_size = "
        f"{model.lattice_size}. Lower beta, or weaken the kernel or the stress."
    )


def with_levels(terms: Tables, layers: Sequence[Layer], count: int) -> Tables:
    """The tables of the thinning engine."""
    # The range has room for many close neighbours, and no more: its rounding errors add up over all pairs.
    # Stronger fields are rare, and the core hands them to `direct`.
    pair, stress = largest(terms.pair), largest(terms.stress)
    period = terms.pair[: terms.pair.size // 2]
    neighbours = 12 + 100 * count / period.size
    widest = max(1.0, min(neighbours * pair, 32.0) + stress, 2.5 * pair, 2.5 * stress)
    bits = _WIDEST_BITS - math.ceil(math.log2(widest))
    scale, finest = 2.0**bits, layers[0].spacing
    stress_windows = None if terms.stress is None else _enclose(terms.stress, finest, finest - 1, scale)
    if period.size <= _LARGEST_SHARED_RING:
        levels = _shared_levels(period.tobytes(), tuple(layers), scale)
    else:
        levels = tuple(_level(period, layer, scale) for layer in layers)
    crowd_width = 5 if pair > 1 else 0
    return Tables(terms.pair, terms.stress, levels, stress_windows, bits, _grades(scale), crowd_width)


@functools.lru_cache(maxsize=16)
def _shared_levels(pair: bytes, layers: tuple[Layer, ...], scale: float) -> tuple[Level, ...]:
    """For loops over `simulate`. Its key is the kernel's values, so an edited kernel gets new levels."""
    return tuple(_level(np.frombuffer(pair), layer, scale) for layer in layers)


@functools.cache
def _grades(scale: float) -> NDArray[Any]:
    """Bounds on the excess rates over each grade of field strength. The last is for rounding at the top."""
    count = 2 ** (_WIDEST_BITS - _GRADE_BITS) + 1
    edges = np.minimum(np.arange(count + 1) * 2.0**_GRADE_BITS / scale, 700)
    grades = np.empty(count, _GRADE)
    grades["least_along"] = np.expm1(edges[:-1]) - np.minimum(edges[:-1], 1)
    grades["most_of_both"] = 4 * np.sinh(edges[1:] / 2) ** 2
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
    padded = geometry_of(values.size).wrapped(values, slack, slack + 2 * spacing)
    windows = sliding_window_view(padded, 2 * slack + 1)[::spacing]
    lowest, highest = windows.min(axis=1) * scale, windows.max(axis=1) * scale
    mid = np.rint((lowest + highest) / 2)
    intervals = np.empty(mid.size, _INTERVAL)
    intervals["mid"] = mid
    intervals["half"] = np.floor(np.maximum(highest - mid, mid - lowest)) + 1  # always 1 without slack
    return intervals


def largest(values: Vector | None) -> float:
    return 0.0 if values is None else float(max(values.max(), -values.min()))
