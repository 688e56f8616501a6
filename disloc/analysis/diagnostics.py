"""What particles look like, beyond their distance to a PDE: dipoles, and mean densities."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from disloc.base import checks
from disloc.base.errors import InputError
from disloc.state import Configuration, Densities, Size, geometry_of
from disloc.state.geometry import require_same_dimension, side_of

_DENSITY_CELLS = {1: 1000, 2: 200}


def dipole_radius(n: int, lattice_size: Size) -> int:
    """The widest dipole, in sites: half the geometric mean of the lattice spacing and the mean spacing.

    As the lattice gets finer, the radius covers more sites, so it misses no bound pair. It also becomes a
    smaller part of the mean spacing, so it counts no pair that is close by chance.
    """
    lattice = geometry_of(lattice_size)
    return max(1, round(math.sqrt(lattice.size / n ** (1 / lattice.ndim)) / 2))


def dipole_fraction(configuration: Configuration) -> float:
    """The share of the dislocations present that pair off with one of opposite sign within `dipole_radius`.

    Each is in at most one pair. An empty configuration gives 0.

    >>> dipole_fraction(Configuration(sites=[99, 0, 30, 60], signs=[1, -1, 1, -1], lattice_size=100))
    0.5
    """
    if not len(configuration):
        return 0.0
    size = configuration.lattice_size
    radius = dipole_radius(configuration.n, size)
    if isinstance(size, tuple):
        return 2 * _count_pairs_in_plane(configuration, radius) / len(configuration)
    # Cut the ring in its widest gap. That parts no pair, unless no gap at all is wider than the radius.
    ordered = np.sort(configuration.sites)
    cut = ordered[np.argmax((ordered - np.roll(ordered, 1)) % size)]
    sites = (configuration.sites - cut) % size
    plus, minus = (np.sort(sites[configuration.signs == sign]).tolist() for sign in (1, -1))
    return 2 * _count_pairs(plus, minus, radius) / len(configuration)


def chance_dipole_fraction(n: int, lattice_size: Size) -> float:
    """The `dipole_fraction` of n/2 dislocations of each sign, placed uniformly and independently.

    On the ring it tends to 0 as ½·√(n/lattice_size).
    """
    lattice, radius = geometry_of(lattice_size), dipole_radius(n, lattice_size)
    offsets = np.indices((2 * radius + 1,) * lattice.ndim) - radius
    partners_in_reach = np.count_nonzero((offsets**2).sum(axis=0) <= radius**2) * n / (2 * lattice.site_count)
    return partners_in_reach / (1 + partners_in_reach)


def statistical_densities(
    configurations: Iterable[Configuration], *, window: float = 1 / 20, like: Densities | None = None
) -> Densities:
    """λ⁺ and λ⁻: each sign's dislocations of all samples, averaged over a moving window, or square.

    Each dislocation has its mass 1/n, unless `like` is given: then each sign is scaled to its mass there.
    """
    check_window(window)
    samples = list(configurations)
    if not samples:
        raise InputError("configurations is empty. Give at least one.")
    for number, sample in enumerate(samples):
        if not isinstance(sample, Configuration):
            raise InputError(f"configurations holds a {type(sample).__name__}. Of a run, give run.final.")
        require_same_dimension("configuration 0", samples[0].ndim, f"configuration {number}", sample.ndim)
    ndim = samples[0].ndim
    if like is not None:
        require_same_dimension("each configuration", ndim, "like", like.ndim)
    densities = []
    for sign in (1, -1):
        density = (_averaged_on_ring if ndim == 1 else _averaged_in_plane)(samples, sign, window)
        if like is not None and density.any():
            density *= (like.plus if sign > 0 else like.minus).mean() / density.mean()
        densities.append(density)
    return Densities(*densities)


def check_window(window: float) -> None:
    if not 0 < checks.finite_number("window", window) <= 1:
        raise InputError(f"window must be above 0 and at most 1, not {window:g}.")


def _count_pairs(plus: list[int], minus: list[int], radius: int) -> int:
    """The most pairs that two sorted lists allow. On a line, pairing from the left achieves it."""
    pairs = i = j = 0
    while i < len(plus) and j < len(minus):
        gap = plus[i] - minus[j]
        pairs += abs(gap) <= radius
        i += gap <= radius
        j += gap >= -radius
    return pairs


def _count_pairs_in_plane(configuration: Configuration, radius: int) -> int:
    """The most pairs, as a maximum flow between sites. A matching would be too large on crowded sites."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_flow
    from scipy.spatial import KDTree

    lattice = geometry_of(configuration.lattice_size)
    flat = lattice.flatten(configuration.sites)
    sites, counts = zip(
        *(np.unique(flat[configuration.signs == b], return_counts=True) for b in (1, -1)), strict=True
    )
    plus, minus = (KDTree(lattice.unflatten(part), boxsize=np.full(2, lattice.size)) for part in sites)
    near = plus.sparse_distance_matrix(minus, radius + 1e-6, output_type="ndarray")
    if not near.size:
        return 0
    source, sink = plus.n + minus.n, plus.n + minus.n + 1
    edges = [  # from, to, capacity
        (np.full(plus.n, source), np.arange(plus.n), counts[0]),
        (near["i"], plus.n + near["j"], counts[0][near["i"]]),
        (plus.n + np.arange(minus.n), np.full(minus.n, sink), counts[1]),
    ]
    tails, heads, capacities = np.hstack(edges).astype(np.int32)
    return int(
        maximum_flow(csr_array((capacities, (tails, heads)), (sink + 1,) * 2), source, sink).flow_value
    )


def _averaged_on_ring(samples: list[Configuration], sign: int, window: float) -> NDArray[np.float64]:
    edges = geometry_of(_DENSITY_CELLS[1]).midpoints() + np.array([[-window / 2], [window / 2]])
    left, right = sum((_mass_up_to(edges, sample, sign) for sample in samples), np.zeros_like(edges))
    return np.asarray((right - left) / (window * len(samples)))


def _averaged_in_plane(samples: list[Configuration], sign: int, window: float) -> NDArray[np.float64]:
    """Along each axis, a dislocation is spread over the cells of its site, and those over the window."""
    from scipy.sparse import csr_array

    cells = _DENSITY_CELLS[2]
    smoothing = _shares_of_cells(geometry_of(cells).midpoints(), window, cells)
    mass = np.zeros((cells, cells))
    for size in {side_of(sample.lattice_size) for sample in samples}:
        alike = [sample for sample in samples if sample.lattice_size == (size, size)]
        sites = [sample.sites[sample.signs == sign] for sample in alike]
        masses = np.repeat([1 / sample.n for sample in alike], list(map(len, sites)))
        # The borders of all sites and all cells cut the circle into pieces, each in one site and one cell.
        borders = np.union1d((np.arange(size) + 0.5) / size, np.arange(cells + 1) / cells)
        middles = (borders[:-1] + borders[1:]) / 2
        site, cell = (middles * size + 0.5).astype(int) % size, (middles * cells).astype(int)
        spread = csr_array((np.diff(borders) * size, (site, cell)), (size, cells))
        mass += (
            spread.T @ csr_array((masses, tuple(np.concatenate(sites).T)), (size, size)) @ spread
        ).toarray()
    return np.asarray(smoothing.T @ mass @ smoothing * (cells**2 / len(samples)))


def _shares_of_cells(centres: NDArray[np.float64], width: float, cells: int) -> NDArray[np.float64]:
    """For an interval of the circle round each centre, the share of it that lies in each cell."""
    offsets = np.arange(cells + 1) / cells - centres[:, None]
    return np.diff(sum(np.clip((offsets + turn) / width + 0.5, 0, 1) for turn in (-1, 0, 1)))


def _mass_up_to(x: NDArray[np.float64], sample: Configuration, sign: int) -> NDArray[np.float64]:
    """One sign's cumulative mass, continued periodically.

    Each dislocation is spread over its site's width: point masses would ripple on a coarse lattice.
    """
    sites, size = np.sort(sample.sites[sample.signs == sign]), side_of(sample.lattice_size)
    turns, offset = np.divmod(x * size + 0.5, size)
    site, part = np.divmod(offset, 1)
    before, through = np.searchsorted(sites, site), np.searchsorted(sites, site, side="right")
    mass: NDArray[np.float64] = (turns * sites.size + before + part * (through - before)) / sample.n
    return mass
