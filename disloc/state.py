"""What the system looks like at one time: particles, densities, and the measure that both become."""

from __future__ import annotations

import copy
import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from disloc import checks, limits
from disloc.errors import InputError


class SignedMeasure:
    """Point masses of either sign on the circle. Positions are taken modulo 1."""

    def __init__(self, positions: ArrayLike, weights: ArrayLike) -> None:
        unwrapped = checks.finite_vector("positions", positions)
        self.positions: NDArray[np.float64] = unwrapped - np.floor(unwrapped)
        self.positions[self.positions == 1] = 0  # tiny negative positions round up
        self.positions.flags.writeable = False
        self.weights = checks.finite_vector("weights", weights)
        _require_same_length(positions=self.positions, weights=self.weights)

    @property
    def net_mass(self) -> float:
        return float(self.weights.sum())

    def measure(self) -> SignedMeasure:
        return self

    def __repr__(self) -> str:
        return f"<SignedMeasure: {self.weights.size} points, net mass {self.net_mass:.6g}>"


def joined(mu: SignedMeasure, nu: SignedMeasure) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The positions and weights of μ − ν, from left to right."""
    positions = np.concatenate((mu.positions, nu.positions))
    # The stable sort merges runs that are sorted already, as a grid's points are.
    order = positions.argsort(kind="stable")
    return positions[order], np.concatenate((mu.weights, -nu.weights))[order]


def cumulative_difference(
    mu: SignedMeasure, nu: SignedMeasure
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The cumulative of μ − ν as a step function round the circle: its levels, and their lengths."""
    positions, weights = joined(mu, nu)
    return weights.cumsum(), np.concatenate((positions[1:], positions[:1] + 1)) - positions


class Configuration:
    """Dislocations on a ring of `lattice_size` sites.

    `ids` follow each dislocation through a run, and `locked` marks the immobile ones. `n` is the number
    at the start of the run: each dislocation has mass 1/n, however many have annihilated since.

    `time` is the clock of the run that this is a state of, and None for a fresh start. A run goes on from a
    state that has one: its clock does not restart, and pairs that share a site have met the rule already.
    Equality ignores it.

    >>> Configuration(sites=[0, 3], signs=[1, -1], lattice_size=8).positions
    array([0.   , 0.375])
    """

    time: float | None = None
    _memory: Any = None  # what the rule remembers, if a run in this process made it

    def __init__(
        self,
        sites: ArrayLike,
        signs: ArrayLike,
        lattice_size: int,
        *,
        ids: ArrayLike | None = None,
        locked: ArrayLike | None = None,
        n: int | None = None,
        time: float | None = None,
    ) -> None:
        self.time = _clock(time)
        self.lattice_size = checks.whole_number("lattice_size", lattice_size, 2, limits.MAX_LATTICE_SIZE)
        self.sites = _whole_vector("sites", sites)
        self.signs = _whole_vector("signs", signs)
        count = self.sites.size
        self.ids = _whole_vector("ids", np.arange(count) if ids is None else ids)
        self.locked: NDArray[np.bool_] = np.zeros(count, bool) if locked is None else np.array(locked, bool)
        self.locked.flags.writeable = False
        self.n = checks.whole_number("n", max(count, 1) if n is None else n, max(count, 1), limits.MAX_N)
        _require_same_length(sites=self.sites, signs=self.signs, ids=self.ids, locked=self.locked)
        outside = (self.sites < 0) | (self.sites >= self.lattice_size)
        if outside.any():
            raise InputError(
                f"sites must lie in 0..{self.lattice_size - 1}, but one is {self.sites[outside][0]}. "
                "Take them modulo lattice_size."
            )
        not_unit = np.abs(self.signs) != 1
        if not_unit.any():
            raise InputError(f"signs must be +1 or -1, but one is {self.signs[not_unit][0]}.")
        if ids is not None and np.unique(self.ids).size != count:
            raise InputError("ids must all differ. Leave them out to number the dislocations from 0.")

    @property
    def positions(self) -> NDArray[np.float64]:
        """The sites as points of [0, 1)."""
        return self.sites / self.lattice_size

    @property
    def net_charge(self) -> int:
        return int(self.signs.sum())

    def measure(self) -> SignedMeasure:
        return SignedMeasure(self.positions, self.signs / self.n)

    def _moved(
        self, survivors: NDArray[Any], sites: NDArray[Any], locked: NDArray[Any], t: float, memory: object
    ) -> Configuration:
        """These of the dislocations, at new sites. It skips the checks, which would outlast a small run."""
        later = copy.copy(self)
        later.time, later._memory = (self.time or 0.0) + t, memory
        later.sites, later.locked = sites.astype(np.int64), locked.astype(bool)
        later.signs, later.ids = self.signs[survivors], self.ids[survivors]
        for array in later.sites, later.locked, later.signs, later.ids:
            array.flags.writeable = False
        return later

    def __len__(self) -> int:
        return self.sites.size

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Configuration):
            return NotImplemented
        compared = ("n", "lattice_size", "sites", "signs", "ids", "locked")
        return all(np.array_equal(getattr(self, name), getattr(other, name)) for name in compared)

    def __repr__(self) -> str:
        positive = int((self.signs > 0).sum())
        return (
            f"<Configuration: {positive} positive and {len(self) - positive} negative "
            f"on {self.lattice_size} sites>"
        )


class Densities:
    """Cell averages of ρ⁺ and ρ⁻ on equal cells of [0, 1).

    `time` is the clock of the solution that this is a state of, and None for a fresh start.
    """

    time: float | None = None

    def __init__(self, plus: ArrayLike, minus: ArrayLike, *, time: float | None = None) -> None:
        self.time = _clock(time)
        self.plus = checks.finite_vector("plus", plus)
        self.minus = checks.finite_vector("minus", minus)
        _require_same_length(plus=self.plus, minus=self.minus)

    @property
    def cells(self) -> int:
        return self.plus.size

    @property
    def kappa(self) -> NDArray[np.float64]:
        """The signed density ρ⁺ − ρ⁻."""
        return self.plus - self.minus

    @property
    def midpoints(self) -> NDArray[np.float64]:
        return (np.arange(self.cells) + 0.5) / self.cells

    @property
    def mass(self) -> float:
        """∫ ρ⁺ + ρ⁻."""
        return float(self.plus.mean() + self.minus.mean())

    def measure(self) -> SignedMeasure:
        return self._measure

    @functools.cached_property
    def _measure(self) -> SignedMeasure:
        return SignedMeasure(self.midpoints, self.kappa / self.cells)

    def __repr__(self) -> str:
        masses = f"{self.plus.mean():.6g} (+) and {self.minus.mean():.6g} (-)"
        return f"<Densities: {self.cells} cells, mass {masses}>"


def _clock(time: object) -> float | None:
    if time is None:
        return None
    if (clock := checks.finite_number("time", time)) < 0:
        raise InputError(f"time must not be negative, not {clock:g}.")
    return clock


def _whole_vector(name: str, values: ArrayLike) -> NDArray[np.int64]:
    numbers = checks.finite_vector(name, values)
    unfit = (numbers != np.rint(numbers)) | (np.abs(numbers) > 2**53)
    if unfit.any():
        raise InputError(f"{name} must be whole numbers below 2^53, but one is {numbers[unfit][0]}.")
    vector = numbers.astype(np.int64)
    vector.flags.writeable = False
    return vector


def _require_same_length(**arrays: NDArray[Any]) -> None:
    if len({array.shape for array in arrays.values()}) > 1:
        lengths = ", ".join(f"{name} has {array.size}" for name, array in arrays.items())
        raise InputError(f"{' and '.join(arrays)} must be equally long, but {lengths}.")
