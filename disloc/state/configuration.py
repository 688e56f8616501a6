"""The dislocations at one time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from disloc.base import checks
from disloc.base.errors import InputError
from disloc.state.geometry import Size, Slip, checked_lattice, geometry_of, require_same_dimension
from disloc.state.measure import SignedMeasure
from disloc.state.ring import Vector


class Configuration:
    """Dislocations on a periodic lattice, at one time.

    ``len()`` gives their number. Two configurations are equal if all but their ``time`` and
    ``slip`` is.

    Parameters
    ----------
    sites : array_like of int
        The site of each dislocation, from 0 to ``lattice_size - 1``. Several may share one. In the plane
        it has a row (x, y) for each.
    signs : array_like of int
        The sign of each, +1 or -1.
    lattice_size : int or tuple of int
        The number of sites of the ring, at least 2, or ``(K, K)`` for the plane.
    ids : array_like of int, optional
        Distinct numbers that follow the dislocations through a run. By default they count from 0.
    locked : array_like of bool, optional
        Which ones are immobile. By default none is.
    n : int, optional
        The number of dislocations at the start of the run, by default the number given. Each has the mass
        ``1 / n``, however many have annihilated since.
    time : float, optional
        The clock of the run that this is a state of. A run goes on from such a state: its clock does not
        restart, and pairs that share a site have met the rule already. None is a fresh start.
    slip : float or pair, optional
        The plastic slip since the clock was 0, which the spring of a `Loading` sees.

    Attributes
    ----------
    sites : numpy.ndarray
        The site of each dislocation. Like the signs, ids and locks, it is read-only.
    signs : numpy.ndarray
        The sign of each.
    ids : numpy.ndarray
        The number that each keeps through a run.
    locked : numpy.ndarray
        Whether each is immobile.
    lattice_size : int or tuple of int
        The number of sites, or ``(K, K)``.
    ndim : int
        1 on the ring, and 2 in the plane.
    n : int
        The number of dislocations at the start of the run.
    time : float or None
        The clock, or None for a fresh start.
    slip : float, pair or None
        The plastic slip of all legs so far, or None if it is not known.
    positions : numpy.ndarray
        The sites as points of [0, 1), or of [0, 1)².
    net_charge : int
        The sum of the signs.

    Raises
    ------
    DislocError
        If the arrays differ in length, a site is off the lattice, a sign is not ±1, or two ids are equal.

    Examples
    --------
    >>> import disloc
    >>> disloc.Configuration(sites=[0, 3], signs=[1, -1], lattice_size=8)
    <Configuration: 1 positive and 1 negative on 8 sites>
    """

    time: float | None = None
    slip: Slip | None = None
    _is_just_placed = False  # True if it was placed from densities that have a clock
    _rule_state: Any = None  # what the rule remembers, if a run in this process made it

    def __init__(
        self,
        sites: ArrayLike,
        signs: ArrayLike,
        lattice_size: Size,
        *,
        ids: ArrayLike | None = None,
        locked: ArrayLike | None = None,
        n: int | None = None,
        time: float | None = None,
        slip: float | Sequence[float] | None = None,
    ) -> None:
        if time is not None:  # None is not stored, since vars(self) goes into the labels of plugins.
            self.time = checks.clock(time)
        lattice = checked_lattice(lattice_size)
        if slip is not None:
            self.slip = checks.slip(slip, lattice.ndim)
        self.lattice_size: Size = lattice.lattice_size
        self.sites = checks.whole_array("sites", sites)
        if not self.sites.size:
            self.sites = self.sites.reshape(0, *lattice.vector_shape)
        if self.sites.shape[1:] not in ((), (2,)):
            shapes = "one-dimensional, or have a row (x, y) for each dislocation"
            raise InputError(f"sites must be {shapes}, but has shape {self.sites.shape}.")
        fix = "In the plane, give sites a row (x, y) for each dislocation, and lattice_size=(K, K)."
        size = f"lattice_size = {self.lattice_size}"
        require_same_dimension(f"sites of shape {self.sites.shape}", self.sites.ndim, size, lattice.ndim, fix)
        self.signs = checks.whole_vector("signs", signs)
        count = len(self.sites)
        self.ids = checks.whole_vector("ids", np.arange(count) if ids is None else ids)
        checks.require_no_mask("locked", locked)
        self.locked: NDArray[np.bool_] = np.zeros(count, bool) if locked is None else np.array(locked, bool)
        self.locked.flags.writeable = False
        least = max(count, 1)
        self.n = checks.whole_number("n", least if n is None else n, least, lattice.most_dislocations)
        checks.require_same_length(sites=self.sites, signs=self.signs, ids=self.ids, locked=self.locked)
        if (outside := self.sites[~lattice.contains(self.sites)]).size:
            allowed = f"0..{lattice.size - 1}, but one is {outside[0]}"
            raise InputError(f"sites must lie in {allowed}. Take them modulo lattice_size.")
        if (not_unit := self.signs[np.abs(self.signs) != 1]).size:
            raise InputError(f"signs must be +1 or -1, but one is {not_unit[0]}.")
        if ids is not None and np.unique(self.ids).size != count:
            raise InputError("ids must all differ. Leave them out to number the dislocations from 0.")

    @property
    def ndim(self) -> int:
        """The dimension: 1 on the ring, and 2 in the plane.

        Examples
        --------
        >>> import disloc
        >>> disloc.Configuration([[0, 0], [3, 1]], [1, -1], lattice_size=(8, 8)).ndim
        2
        """
        return self.sites.ndim

    @property
    def positions(self) -> Vector:
        """The sites as points of [0, 1), or of [0, 1)².

        Examples
        --------
        >>> import disloc
        >>> disloc.Configuration([0, 3], [1, -1], lattice_size=8).positions
        array([0.   , 0.375])
        """
        return geometry_of(self.lattice_size).positions(self.sites)

    @property
    def net_charge(self) -> int:
        """The sum of the signs, which no collision changes.

        Examples
        --------
        >>> import disloc
        >>> disloc.Configuration([0, 3, 4], [1, -1, -1], lattice_size=8).net_charge
        -1
        """
        return int(self.signs.sum())

    def measure(self) -> SignedMeasure:
        r"""Turn each dislocation into a point mass.

        Returns
        -------
        SignedMeasure
            :math:`\frac{1}{n} \sum_i b_i \, \delta_{L_i}`, with signs :math:`b_i` and positions :math:`L_i`.

        Examples
        --------
        >>> import disloc
        >>> disloc.Configuration([0, 3], [1, -1], lattice_size=8).measure().weights
        array([ 0.5, -0.5])
        """
        return SignedMeasure(self.positions, self.signs / self.n)

    @property
    def _is_fresh(self) -> bool:
        """Whether dislocations that share a site have yet to meet the rule."""
        return self.time is None or self._is_just_placed

    @classmethod
    def _of_run(cls, lattice_size: Size, n: int, time: float, *arrays: NDArray[Any]) -> Self:
        """From the sites, signs, ids and locks that an engine gave. It skips the slow checks."""
        state = object.__new__(cls)
        state.lattice_size, state.n, state.time = lattice_size, n, time
        for name, array in zip(("sites", "signs", "ids", "locked"), arrays, strict=True):
            vars(state)[name] = copy = array.astype(bool if name == "locked" else np.int64)
            copy.setflags(write=False)
        return state

    def _moved(
        self,
        survivors: NDArray[Any],
        sites: NDArray[Any],
        locked: NDArray[Any],
        t: float,
        rule_state: object,
        slip: ArrayLike | None = None,
    ) -> Self:
        """The survivors at their new sites, a time t later. `slip` is that of this leg, if it is known."""
        arrays = sites, self.signs[survivors], self.ids[survivors], locked
        later = self._of_run(self.lattice_size, self.n, (self.time or 0.0) + t, *arrays)
        later._rule_state = rule_state
        if slip is not None:
            total = np.add(self.slip or 0.0, slip).tolist()
            later.slip = total if self.ndim == 1 else tuple(total)
        return later

    def __len__(self) -> int:
        return len(self.sites)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Configuration):
            return NotImplemented
        compared = ("n", "lattice_size", "sites", "signs", "ids", "locked")
        return all(np.array_equal(getattr(self, name), getattr(other, name)) for name in compared)

    def __repr__(self) -> str:
        positive = int((self.signs > 0).sum())
        counts = f"{positive} positive and {len(self) - positive} negative"
        return f"<Configuration: {counts} on {geometry_of(self.lattice_size)} sites>"
