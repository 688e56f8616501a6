"""One sampled trajectory."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from disloc.base.optional import import_extra
from disloc.interfaces.loading import applied_stress
from disloc.particles.model import Model
from disloc.state import Configuration, Vector

if TYPE_CHECKING:
    import xarray


@dataclass(frozen=True, eq=False)
class Path:
    """Every hop of one dislocation: from ``times[k]`` on it is at ``positions[k]``.

    Parameters
    ----------
    id, sign, times, positions, annihilated : object
        The attributes of these names.

    Attributes
    ----------
    id : int
        The dislocation's id.
    sign : int
        Its sign.
    times : numpy.ndarray
        The start, each hop, and last the end of the run or the moment of annihilation.
    positions : numpy.ndarray
        Its position from each time on. It is unwrapped, so it leaves [0, 1) at the seam. In the plane it
        has a row (x, y) for each.
    annihilated : bool
        Whether it has annihilated.

    Examples
    --------
    >>> import disloc
    >>> model = disloc.Model(4, 16, 1.0, rule="no-collision")
    >>> disloc.simulate(model, seed=1, keep_paths=True).paths[0]
    <Path of dislocation 0 (+1), present at t = 0.04>
    """

    id: int
    sign: int
    times: Vector
    positions: Vector
    annihilated: bool

    def __repr__(self) -> str:
        fate = "annihilated" if self.annihilated else "present"
        return f"<Path of dislocation {self.id} ({self.sign:+d}), {fate} at t = {self.times[-1]:.6g}>"


@dataclass(frozen=True, eq=False)
class Run:
    r"""One trajectory, as `simulate` returns it.

    It is a sequence of `Configuration`: ``run[k]`` belongs to ``run.times[k]``.

    Parameters
    ----------
    model, times, configurations, slip, hops, seed, engine, paths : object
        The attributes of these names.

    Attributes
    ----------
    model : Model
        What was simulated.
    times : numpy.ndarray
        The recorded times, counted from the start of this run.
    configurations : tuple of Configuration
        The state at each time.
    final : Configuration
        The last of them.
    survivors : numpy.ndarray
        How many dislocations are left at each time.
    slip : numpy.ndarray
        The plastic slip :math:`\frac{1}{n} \sum_i b_i \, \Delta L_i` at each time. The displacements
        :math:`\Delta L_i` are unwrapped, and include those of the annihilated. In the plane it has a column
        for x and one for y. It counts from the start of this run, and a configuration's ``slip`` from the
        start of the first leg.
    applied_stress : numpy.ndarray
        The uniform stress at each time, in the shape of ``slip``.
    hops : int
        The number of hops made. A blocked one does not count.
    seed : int
        The seed that repeats this run.
    engine : str
        The engine that ran: ``"direct"``, ``"thinning"`` or ``"leaps"``.
    paths : tuple or None
        With ``keep_paths=True``, every hop of each dislocation. A path has an ``id``, a ``sign``, the
        ``times`` of its hops, its unwrapped ``positions`` from each time on, and whether it is
        ``annihilated``.

    Examples
    --------
    >>> import disloc
    >>> run = disloc.simulate(disloc.Model(4, 16, 1.0), t=[0.01, 0.02], seed=1)
    >>> [configuration.time for configuration in run]
    [0.01, 0.02]
    """

    model: Model
    times: Vector
    configurations: tuple[Configuration, ...]
    slip: Vector
    hops: int
    seed: int
    engine: str
    paths: tuple[Path, ...] | None = None

    @property
    def final(self) -> Configuration:
        """The configuration at the last recorded time.

        Examples
        --------
        >>> import disloc
        >>> disloc.simulate(disloc.Model(4, 16, 1.0, rule="no-collision"), seed=1).final
        <Configuration: 2 positive and 2 negative on 16 sites>
        """
        return self.configurations[-1]

    @property
    def survivors(self) -> NDArray[np.int64]:
        """How many dislocations are left at each time.

        Examples
        --------
        >>> import disloc
        >>> disloc.simulate(disloc.Model(4, 16, 1.0), t=[0, 100], seed=1).survivors
        array([4, 0])
        """
        return np.array([len(configuration) for configuration in self], dtype=np.int64)

    @property
    def applied_stress(self) -> Vector:
        """The uniform stress at each time: the load, plus the model's ``stress`` unless that is a function.

        Examples
        --------
        >>> import disloc
        >>> model = disloc.Model(4, 16, 1.0, stress=1, loading=disloc.Loading([0, 2], [0, 4]))
        >>> disloc.simulate(model, t=[0, 1, 3], seed=1).applied_stress
        array([1., 3., 5.])
        """
        clocks, slips = self.times, self.slip
        if self.model.loading:  # It goes by the clock and the slip of all legs.
            clocks, slips = np.array([state.time for state in self]), np.array([state.slip for state in self])
        return applied_stress(self.model.stress, self.model.loading, clocks, slips)

    def __getitem__(self, index: int) -> Configuration:
        return self.configurations[index]

    def __iter__(self) -> Iterator[Configuration]:
        return iter(self.configurations)

    def __len__(self) -> int:
        return len(self.configurations)

    def __repr__(self) -> str:
        return (
            f"<Run to t = {self.times[-1]:g}: {len(self.final)} of {self.model.n} dislocations left after "
            f"{self.hops:,} hops; {len(self)} recorded, engine {self.engine}, seed {self.seed}>"
        )

    def to_xarray(self) -> xarray.Dataset:
        """Convert the run to a labelled dataset.

        Returns
        -------
        xarray.Dataset
            ``position`` over ``t`` and ``id``, which is NaN once annihilated, with ``survivors``, ``slip``
            and ``applied_stress`` over ``t``, and ``sign`` over ``id``. In the plane, positions, slip and
            stress are over ``axis`` too.

        Raises
        ------
        DislocError
            If the extra ``xarray`` is not installed.

        Examples
        --------
        >>> import disloc
        >>> disloc.simulate(disloc.Model(4, 16, 1.0), t=[0, 0.02], seed=1).to_xarray().position.shape
        (2, 4)
        """
        ids, first = np.unique(self[0].ids, return_index=True)
        positions = np.full((len(self), ids.size, *self.slip.shape[1:]), np.nan)
        for row, configuration in zip(positions, self, strict=True):
            row[np.searchsorted(ids, configuration.ids)] = configuration.positions
        axis = {"axis": ["x", "y"]} if self.model.ndim == 2 else {}
        histories = {
            "survivors": ("t", self.survivors),
            "slip": (("t", *axis), self.slip),
            "applied_stress": (("t", *axis), self.applied_stress),
        }
        of_model = {name: getattr(self.model, name) for name in ("n", "lattice_size", "beta")}
        dataset: xarray.Dataset = import_extra("xarray", extra="xarray").Dataset(
            {"position": (("t", "id", *axis), positions), **histories},
            coords={"t": self.times, "id": ids, "sign": ("id", self[0].signs[first]), **axis},
            # netCDF has no integers as long as a seed.
            attrs={**of_model, "hops": self.hops, "seed": str(self.seed), "engine": self.engine},
        )
        return dataset
