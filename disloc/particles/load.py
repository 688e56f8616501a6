"""A model's load in the units of the core, for one leg of a run. _core/load.pxi reads it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from disloc.base.errors import InputError
from disloc.interfaces.loading import corners
from disloc.particles.model import Model
from disloc.particles.tables import LARGEST_FIELD, half_beta_eps, largest, overflow_error, time_unit
from disloc.state import Configuration, Vector
from disloc.state.geometry import side_of

_LARGEST_DRIVE = 2.0**40  # A spring can balance a large drive, but this one only to within 10⁻⁴.
_LATEST = 1e300  # No run gets this far, and differences of such times do not overflow.
_MOST_CYCLES = 1e12  # in one leg. A double then still has four digits for the place within a cycle.


class LoadSize(NamedTuple):
    """All that the tuning knows of a load, as terms of the field."""

    typical: float
    largest: float
    spring: float
    """What one hop adds."""


NO_LOAD = LoadSize(0.0, 0.0, 0.0)


@dataclass(frozen=True)
class LoadTable:
    """The field of the load is the drive, less `spring` times the slip of this leg in sites.

    Everything has two axes. One on which nothing can move holds zeros, as does the second on the ring.
    """

    times: Vector
    """The corners of the drive, from the start of the leg and in units of βε²."""
    values: Vector
    """βε/2 times the load at each corner, with the slip that the leg starts from."""
    period: float
    """0 if the drive does not repeat."""
    variation: float
    least: list[float]
    most: list[float]
    spring: list[float]
    mobility: list[float]
    size: LoadSize

    def drive_at(self, times: Vector) -> Vector:
        if self.period:
            times = self.times[0] + np.mod(times - self.times[0], self.period)
        return np.column_stack([np.interp(times, self.times, column) for column in self.values.T])


def load_table(model: Model, start: Configuration) -> LoadTable | None:
    if (loading := model.loading) is None:
        return None
    side, factor, mobility = side_of(model.lattice_size), half_beta_eps(model), _mobility(model)
    times, stresses = corners(loading, 2)
    if loading.period:
        times = times - times[0] - np.mod((start.time or 0.0) - times[0], loading.period)
    else:
        times = np.concatenate([[-np.inf], times - (start.time or 0.0), [np.inf]])
        stresses = np.pad(stresses, ((1, 1), (0, 0)), "edge")
    with np.errstate(over="ignore", invalid="ignore"):
        times = np.clip(times / time_unit(model), -_LATEST, _LATEST)
        values = np.where(mobility, factor * (stresses - loading.stiffness * _start_slip(start)), 0.0)
    spring = factor * loading.stiffness / (model.n * side)
    if not (np.abs(values) <= _LARGEST_DRIVE).all() or spring > _LARGEST_DRIVE:
        raise overflow_error(model)
    variation = float(np.abs(np.diff(values, axis=0)).max(axis=1).sum())
    typical = float(np.abs(values).mean(axis=0).max())
    if spring:  # It takes up the drive, but for the field that lets the slip keep pace. This is a guess.
        hops = model.expected_hops(loading.period or loading.times[-1] - loading.times[0]) / model.ndim
        to_keep_pace = math.asinh(variation / spring / hops) if hops else 0.0
        typical = min(typical, typical / (1 + loading.stiffness) + to_keep_pace)
    return LoadTable(
        times=times,
        values=values,
        period=min((loading.period or 0.0) / time_unit(model), _LATEST),
        variation=variation,
        least=values.min(axis=0).tolist(),
        most=values.max(axis=0).tolist(),
        spring=np.where(mobility, spring, 0.0).tolist(),
        mobility=mobility.tolist(),
        size=LoadSize(typical, largest(values), spring),
    )


def load_bytes(model: Model) -> int:
    """What the table takes, with the points of the load itself."""
    return 200 * len(model.loading.times) if model.loading else 0


def check_load(model: Model, start: Configuration, table: LoadTable | None, end: float) -> None:
    """Refuses a leg of this length that cannot be run. A ramp makes too many hops to reach its overflow."""
    if not (table and model.loading):
        return
    if (period := model.loading.period) and end / period > _MOST_CYCLES:
        raise InputError(
            f"The period of the loading is {period:g}, so t = {end:g} holds {end / period:.2g} cycles. The "
            f"clock resolves at most {_MOST_CYCLES:g}. Lengthen the period, or lower t."
        )
    if table.size.largest <= LARGEST_FIELD or start.locked.all():
        return
    # How far a spring relieves the load shows only in the run, so then only the start is checked.
    reached = 0.0 if table.size.spring else end / time_unit(model)
    ahead = np.mod(table.times, table.period) if table.period else table.times
    passed = table.values[(ahead > 0) & (ahead < reached)]
    at_ends = table.drive_at(np.array([0, reached * (1 - 1e-12)]))  # A jump at the very end does nothing.
    if largest(np.vstack([passed, at_ends])) > LARGEST_FIELD:
        raise overflow_error(model)


def _mobility(model: Model) -> Vector:
    return np.array(model.mobility or (1.0, 0.0), float)


def _start_slip(start: Configuration) -> Vector:
    return np.array(start.slip if isinstance(start.slip, tuple) else (start.slip or 0.0, 0.0))
