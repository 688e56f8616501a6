"""The dislocations at one time."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from disloc.base import checks, limits
from disloc.base.checks import clock, require_same_length, whole_vector
from disloc.base.errors import InputError
from disloc.state.measure import SignedMeasure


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
        self.time = clock(time)
        self.lattice_size = checks.whole_number("lattice_size", lattice_size, 2, limits.MAX_LATTICE_SIZE)
        self.sites = whole_vector("sites", sites)
        self.signs = whole_vector("signs", signs)
        count = self.sites.size
        self.ids = whole_vector("ids", np.arange(count) if ids is None else ids)
        self.locked: NDArray[np.bool_] = np.zeros(count, bool) if locked is None else np.array(locked, bool)
        self.locked.flags.writeable = False
        self.n = checks.whole_number("n", max(count, 1) if n is None else n, max(count, 1), limits.MAX_N)
        require_same_length(sites=self.sites, signs=self.signs, ids=self.ids, locked=self.locked)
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
