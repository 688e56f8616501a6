"""Initial data, which give both a configuration and the densities that match it."""

import abc
import functools
import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from disloc.base import checks
from disloc.base.errors import DislocWarning, InputError
from disloc.initial.obstacles import deposited
from disloc.initial.placement import Sites, at_quantiles, checked_placement, interleaved
from disloc.initial.plane_profiles import PlaneProfile
from disloc.initial.profiles import Profile
from disloc.state import Configuration, Densities, Size, Slip, Vector, geometry_of
from disloc.state.geometry import Geometry, checked_grid, checked_lattice, require_same_dimension
from disloc.state.obstacles import Obstacles

Setting: TypeAlias = str | float | tuple[float, ...] | None

_ROUNDING = 1e-12
_SILENT_RESCALING = 1e-6
_SHARE_TOLERANCE = 0.005
_LARGEST_DENOMINATOR = 10_000


class InitialData(abc.ABC):
    """One start for particles and PDEs alike: both get the same net charge."""

    label: str
    ndim: int
    n: int | None = None
    """The only n that works, if the data list the dislocations."""
    lattice_size: Size | None = None
    """The lattice that the data come with, if they are a state of a run."""
    rescaling: str | None = None
    """A sentence on how the mass was rescaled, if it was."""
    made_with: Mapping[str, Setting] = {}
    """If the data are a saved state, the settings of its run that the file records."""
    locked: ArrayLike = ()

    @abc.abstractmethod
    def check(self, n: int) -> None:
        """Refuses an n that cannot carry these data, and names one that can."""

    @abc.abstractmethod
    def configuration(self, n: int, lattice_size: Size, placement: str | None = None) -> Configuration: ...

    @abc.abstractmethod
    def densities(self, cells: int) -> Densities: ...

    def __str__(self) -> str:
        return f"the initial state ({self.label})"

    def _lattice(self, lattice_size: Size) -> Geometry:
        lattice = checked_lattice(lattice_size)
        require_same_dimension(str(self), self.ndim, f"the model on {lattice} sites", lattice.ndim)
        return lattice

    def __repr__(self) -> str:
        return f"<InitialData: {self.label}>"


class FromDensities(InitialData):
    """ρ⁺ and ρ⁻, scaled to total mass 1 and to shares that whole numbers of dislocations can carry."""

    def __init__(
        self,
        label: str,
        plus: Profile | PlaneProfile,
        minus: Profile | PlaneProfile,
        time: float | None = None,
        slip: Slip | None = None,
    ) -> None:
        self.label, self.ndim, self.time, self.slip = label, plus.ndim, time, slip
        self._plus, self._minus = plus, minus
        total = plus.mass + minus.mass
        if not 1e-300 < total < math.inf:
            raise InputError(
                f"The initial densities ({label}) have total mass {total:g}. It must be positive and finite."
            )
        self._share = _simple_fraction(plus.mass / total)
        self._factors = _factor(plus, self._share), _factor(minus, 1 - self._share)
        if max(abs(plus.mass - self._share), abs(minus.mass - (1 - self._share))) > _SILENT_RESCALING:
            self.rescaling = (
                f"The initial densities ({label}) were rescaled from mass {plus.mass:.7g} (+) and "
                f"{minus.mass:.7g} (-) to {self._share} and {1 - self._share}, since n dislocations of mass "
                "1/n must carry them."
            )

    def check(self, n: int) -> None:
        period = self._share.denominator
        if n % period == 0:
            return
        below = n - n % period
        nearest = " or ".join(f"n = {other}" for other in (below, below + period) if other)
        need = "an even n" if period == 2 else f"an n that is a multiple of {period}"
        raise InputError(
            f"n = {n} dislocations cannot have the net charge of the initial data ({self.label}): "
            f"{self._share} of the mass is positive, which needs {need}. Use {nearest}."
        )

    def configuration(self, n: int, lattice_size: Size, placement: str | None = None) -> Configuration:
        """For the placement "random" it gives the quantiles, which go into the key of stored samples."""
        place = interleaved if checked_placement(placement) == "interleaved" else at_quantiles
        size = self._lattice(lattice_size).size
        return self._at(place(self._plus, self._minus, self._counts(n, lattice_size), size), lattice_size)

    def drawn(self, n: int, lattice_size: Size, uniform: Vector) -> Configuration:
        """A random start, from one uniform random number in (0, 1) for each coordinate."""
        lattice = self._lattice(lattice_size)
        positive, _ = self._counts(n, lattice_size)
        parts = np.split(uniform.reshape(n, *lattice.vector_shape), [positive])
        plus, minus = parts if self.ndim == 2 else map(np.sort, parts)
        sites = self._plus.sites(plus, lattice.size), self._minus.sites(minus, lattice.size)
        return self._at(sites, lattice_size)

    def _counts(self, n: int, lattice_size: Size) -> tuple[int, int]:
        n = checks.whole_number("n", n, 1, geometry_of(lattice_size).most_dislocations)
        self.check(n)
        positive = int(n * self._share)
        return positive, n - positive

    def _at(self, sites: Sites, lattice_size: Size) -> Configuration:
        signs = np.repeat([1, -1], list(map(len, sites)))
        start = Configuration(np.concatenate(sites), signs, lattice_size, time=self.time, slip=self.slip)
        if self.time is not None:
            start._is_just_placed = True
        return start

    def densities(self, cells: int) -> Densities:
        cells = checked_grid(cells, self.ndim, least=1).size
        plus, minus = (
            self._factors[0] * self._plus.averages(cells),
            self._factors[1] * self._minus.averages(cells),
        )
        return Densities(plus, minus, time=self.time, slip=self.slip)


def densities_to_draw_from(data: InitialData, placement: object) -> FromDensities | None:
    """The densities from which each sample's start is drawn. None unless the placement is random."""
    if checked_placement(placement) != "random":
        return None
    if not isinstance(data, FromDensities):
        raise InputError(
            f"The placement 'random' draws dislocations from densities, but the initial data ({data.label}) "
            "list them. Give densities, or leave out placement."
        )
    return data


@dataclass(eq=False, repr=False)
class FromPositions(InitialData):
    """Dislocations at points of [0, 1), or at rows (x, y). They go to the nearest sites of any lattice."""

    label: str
    positions: Vector
    signs: Vector
    locked: ArrayLike
    ids: ArrayLike | None = None
    time: float | None = None
    slip: Slip | None = None

    def __post_init__(self) -> None:
        self.ndim = self.positions.ndim

    @functools.cached_property
    def n(self) -> int:  # type: ignore[override]
        """The number at the start of the run. A saved state sets it higher if some have annihilated."""
        return self.signs.size

    def check(self, n: int) -> None:
        if n != self.n:
            count = "hold" if self.signs.size == self.n else f"are the {self.signs.size} survivors of"
            raise InputError(
                f"n = {n}, but the initial data ({self.label}) {count} {self.n} dislocations. "
                f"Use n = {self.n}."
            )

    def configuration(self, n: int, lattice_size: Size, placement: str | None = None) -> Configuration:
        lattice = self._lattice(lattice_size)
        self.check(n)
        sites = np.ceil(self.positions * lattice.size - 0.5) % lattice.size
        time, slip = self.time, self.slip
        if time is not None and len(np.unique(sites, axis=0)) < len(np.unique(self.positions, axis=0)):
            time = slip = None
            warnings.warn(
                f"On {lattice} sites, dislocations of {self.label} that were apart share a site. So "
                "this is a fresh start at time 0, and all that share a site meet the rule.",
                DislocWarning,
                stacklevel=3,
            )
        return Configuration(
            sites, self.signs, lattice_size, ids=self.ids, locked=self.locked, n=n, time=time, slip=slip
        )

    def densities(self, cells: int) -> Densities:
        grid = checked_grid(cells, self.ndim, least=1)
        if (locked := np.asarray(self.locked, bool)).any():
            obstacles = Obstacles.of(grid, self.positions[locked], self.signs[locked], self.n)
            plus, minus = (
                deposited(grid, self.positions[~locked & (self.signs == sign)], obstacles, index)
                for index, sign in enumerate((1, -1))
            )
            return Densities._of_mobile((plus, minus), obstacles, self.time, self.slip)
        plus, minus = (
            grid.deposit(self.positions, (self.signs == sign) * 1.0) * grid.site_count / self.n
            for sign in (1, -1)
        )
        return Densities(plus, minus, time=self.time, slip=self.slip)


class FromConfiguration(FromPositions):
    """A configuration, used as it is: on its own lattice, with its ids and locks."""

    def __init__(self, start: Configuration) -> None:
        signs = start.signs.astype(float)
        super().__init__(
            "configuration", start.positions, signs, start.locked, time=start.time, slip=start.slip
        )
        self._start, self.n, self.lattice_size = start, start.n, start.lattice_size

    def configuration(self, n: int, lattice_size: Size, placement: str | None = None) -> Configuration:
        lattice = self._lattice(lattice_size)
        self.check(n)
        if lattice != geometry_of(self._start.lattice_size):
            raise InputError(
                f"The model has lattice_size = {lattice_size}, but the initial configuration has "
                f"{self._start.lattice_size}. Make them equal."
            )
        return self._start


def _simple_fraction(share: float) -> Fraction:
    """A fraction near `share`, whose denominator every n will have to be a multiple of.

    Every number lies within about 1/q² of some fraction with the denominator q. So the error is weighed by
    q³. That prefers a small q, unless a larger one fits much better than chance would make it.
    """
    denominators = np.arange(1.0, _LARGEST_DENOMINATOR + 1)
    numerators = np.rint(share * denominators)
    errors = np.abs(numerators / denominators - share)
    near = errors <= max(_SHARE_TOLERANCE * min(share, 1 - share), 1 / _LARGEST_DENOMINATOR)
    best = np.where(near, (errors + _ROUNDING) * denominators**3, np.inf).argmin()
    return Fraction(int(numerators[best]), int(denominators[best]))


def _factor(profile: Profile | PlaneProfile, mass: Fraction) -> float:
    factor = float(mass) / profile.mass if mass else 0.0
    return 1.0 if abs(factor - 1) < _ROUNDING else factor
