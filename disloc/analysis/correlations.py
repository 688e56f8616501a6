"""The pair correlation and the structure factor, averaged over configurations."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from disloc.analysis.pair_counts import Shells, Squares, count_pairs
from disloc.base import checks, limits
from disloc.base.errors import InputError
from disloc.state import Configuration, Vector, fourier, geometry_of
from disloc.state.geometry import require_same_dimension

_DEFAULT_SPACINGS = 5
_MOST_SHELLS, _MOST_SQUARES = 100_000, 1000  # the second counts from the centre of a map to its edge
_MOST_MODES = {1: limits.MAX_CELLS, 2: limits.MAX_PLANE_MODES}


def pair_correlation(
    states: Configuration | Iterable[Configuration],
    r_max: float | None = None,
    bins: int = 25,
    *,
    as_map: bool = False,
) -> pd.DataFrame:
    r"""How much likelier than by chance two dislocations are to lie at each distance.

    With :math:`N_\pm` dislocations of each sign present, and a bin that holds the share :math:`q` of the
    lattice's offsets,

    .. math::

        g_\text{same} = \frac{P_\text{same}}{q \, [N_+ (N_+ - 1) + N_- (N_- - 1)]}, \qquad
        g_\text{opposite} = \frac{P_\text{opposite}}{2 q \, N_+ N_-},

    where :math:`P` counts the ordered pairs in the bin. So uncorrelated points give 1 on any lattice.

    Parameters
    ----------
    states : Configuration, Run or list of Configuration
        The result is the mean over them, and over all times of a run. Their lattices may differ.
    r_max : float, optional
        The range, in units of the box's side. A distance is to the nearest image. The default is five mean
        spacings of the fullest configuration, and at most 1/2.
    bins : int, default 25
        The number of equal bins from 0 to ``r_max``. Each includes its lower edge.
    as_map : bool, default False
        Whether to give the map over the offset (x, y), in the plane. Its bins are squares of the side
        ``r_max / bins``, whose centres run from ``-r_max`` through 0 to ``r_max``.

    Returns
    -------
    pandas.DataFrame
        A row for each bin that holds an offset of the lattice. The columns are its centre ``r``, or ``x`` and
        ``y``, then ``same`` and ``opposite``. A configuration with no pair of a kind is left out of that
        mean, which is NaN if none has one.

    Raises
    ------
    DislocError
        If ``states`` is empty, holds anything else or mixes dimensions, ``r_max`` or ``bins`` is out of
        range, or a map is asked for on the ring.

    Examples
    --------
    Two dipoles, each one site wide:

    >>> import disloc
    >>> state = disloc.Configuration([0, 1, 4, 5], [1, -1, 1, -1], lattice_size=8)
    >>> disloc.pair_correlation(state, r_max=0.5, bins=2).round(3)
           r  same  opposite
    0  0.125   0.0     1.333
    1  0.375   0.0     1.000
    """
    samples = _configurations(states)
    ndim = samples[0].ndim
    if as_map and ndim == 1:
        raise InputError("A map over (x, y) needs the plane, but states is on the ring. Leave out as_map.")
    if r_max is None:
        r_max = min(_DEFAULT_SPACINGS / max(1, *map(len, samples)) ** (1 / ndim), 0.5)
    if not 1e-12 <= (r_max := checks.positive_number("r_max", r_max)) <= 1:
        raise InputError(f"r_max must lie between 1e-12 and 1, not {r_max:g}. Its unit is the box's side.")
    bins = checks.whole_number("bins", bins, 1, _MOST_SQUARES if as_map else _MOST_SHELLS)

    total, counted, has_offsets = np.zeros(()), np.zeros(()), np.zeros((), bool)
    for size in dict.fromkeys(state.lattice_size for state in samples):
        binning = (Squares if as_map else Shells)(geometry_of(size), r_max, bins)
        has_offsets = has_offsets | (binning.offsets > 0)
        for state in (state for state in samples if state.lattice_size == size):
            by_chance = np.outer(_all_pairs(state), binning.offsets / binning.lattice.site_count)
            total = total + count_pairs(state, binning) / np.where(by_chance > 0, by_chance, 1)
            counted = counted + (by_chance > 0)
    same, opposite = total / np.where(counted > 0, counted, np.nan)
    table = pd.DataFrame({**binning.centres, "same": same, "opposite": opposite})
    return table[has_offsets].reset_index(drop=True)


def structure_factor(states: Configuration | Iterable[Configuration], modes: int = 16) -> pd.DataFrame:
    r"""The strength of the fluctuations of charge and of number, at each wave vector.

    With :math:`N` dislocations present, of signs :math:`b_j` and at the positions :math:`L_j`,

    .. math::

        S_\text{charge}(k) = \frac{1}{N} \Bigl| \sum_j b_j \, e^{i k \cdot L_j} \Bigr|^2, \qquad
        S_\text{number}(k) = \frac{1}{N} \Bigl| \sum_j e^{i k \cdot L_j} \Bigr|^2 .

    Uncorrelated points give 1. On a lattice of K sites a side, both repeat after K modes, so they reach the
    peaks of the lattice itself at ``modes = K``.

    Parameters
    ----------
    states : Configuration, Run or list of Configuration
        The result is the mean over them, and over all times of a run. Their lattices may differ.
    modes : int, default 16
        Each component of k runs from ``-modes`` to ``modes``, times 2π.

    Returns
    -------
    pandas.DataFrame
        A row for each wave vector but 0. The columns are its length ``k``, its components ``kx`` and, in the
        plane, ``ky``, then ``charge`` and ``number``. Empty configurations are left out of the means, which
        are NaN if all are empty.

    Raises
    ------
    DislocError
        If ``states`` is empty, holds anything else or mixes dimensions, or ``modes`` is out of range.

    Examples
    --------
    >>> import disloc
    >>> state = disloc.Configuration([0, 4], [1, -1], lattice_size=8)
    >>> disloc.structure_factor(state, modes=2).round(2)
           k     kx  charge  number
    0  12.57 -12.57     0.0     2.0
    1   6.28  -6.28     2.0     0.0
    2   6.28   6.28     2.0     0.0
    3  12.57  12.57     0.0     2.0
    """
    samples = _configurations(states)
    ndim = samples[0].ndim
    modes = checks.whole_number("modes", modes, 1, _MOST_MODES[ndim])
    not_empty = sum(len(state) > 0 for state in samples)
    half = np.asarray(sum(_powers(state, modes) for state in samples)) / (not_empty or np.nan)
    # The transform gives half of the wave vectors, and S(−k) = S(k).
    charge, number = (np.concatenate((np.flip(one)[..., :-1], one), axis=-1).ravel() for one in half)
    vectors = np.indices((2 * modes + 1,) * ndim).reshape(ndim, -1) - modes
    lengths = 2 * np.pi * np.sqrt((vectors**2).sum(axis=0))
    components = dict(zip(("kx", "ky"), 2 * np.pi * vectors, strict=False))
    table = pd.DataFrame({"k": lengths, **components, "charge": charge, "number": number})
    return table[table["k"] > 0].reset_index(drop=True)


def _powers(state: Configuration, modes: int) -> Vector:
    points, highest = state.positions.reshape(-1, state.ndim), (modes,) * state.ndim
    parts = points[state.signs > 0], points[state.signs < 0]
    plus, minus = (fourier.transform(part.T, np.ones(len(part)), highest) for part in parts)
    return np.asarray(np.abs([plus - minus, plus + minus]) ** 2 / max(len(state), 1))


def _all_pairs(state: Configuration) -> tuple[int, int]:
    """The numbers of ordered pairs of the same sign, and of opposite sign."""
    plus, minus = (int((state.signs == sign).sum()) for sign in (1, -1))
    return plus * (plus - 1) + minus * (minus - 1), 2 * plus * minus


def _configurations(states: Configuration | Iterable[Configuration]) -> list[Configuration]:
    samples = list(states) if isinstance(states, Iterable) else [states]
    if not samples:
        raise InputError("states is empty. Give at least one configuration.")
    for number, sample in enumerate(samples):
        if not isinstance(sample, Configuration):
            raise InputError(
                "states must be a Configuration, a Run or a list of configurations, but is or holds a "
                f"{type(sample).__name__}. Of several runs, give [run.final for run in runs]."
            )
        require_same_dimension("configuration 0", samples[0].ndim, f"configuration {number}", sample.ndim)
    return samples
