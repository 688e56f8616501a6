"""What every scheme of a study solves, in a form that a result folder can keep without any plugin."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from disloc.continuum.forces import Forces, velocity_tables
from disloc.continuum.obstacles import contact_strength
from disloc.continuum.solver import Solver
from disloc.continuum.stepping import slip_of
from disloc.interfaces import ForceKernel, PDEScheme
from disloc.interfaces.kernel import kernel_values
from disloc.interfaces.loading import Loading, applied_stress
from disloc.interfaces.stress import Mobility, Stress, checked_mobility, stress_values
from disloc.physics import Physics
from disloc.state import Densities, Vector, geometry_of
from disloc.state.obstacles import Obstacles
from disloc.state.ring import Ring


class Problem(NamedTuple):
    starts: Mapping[int, Densities]
    """The initial densities, by number of cells."""
    tables: Mapping[int, tuple[Vector, Vector]]
    """The `velocity_tables`, likewise."""
    mobility: Mobility
    order: int
    physics: Physics | None = None
    loading: Loading | None = None
    stress: Stress | None = None
    """For the record of the applied stress. A stored problem knows it only if it has a load."""
    contact: float = 0.0
    """The `contact_strength` of the kernel, if there are obstacles."""

    @classmethod
    def of(cls, starts: Mapping[int, Densities], physics: Physics, order: int) -> Self:
        tables = {
            size: velocity_tables(physics, geometry_of(start.plus.shape), order)
            for size, start in starts.items()
        }
        contact = contact_strength(physics) if any(start._obstacles for start in starts.values()) else 0.0
        return cls(starts, tables, physics.mobility, order, physics, physics.loading, physics.stress, contact)

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> Self:
        time = float(arrays.get("time", 0.0))
        loading = stress = slip = None
        if "load-times" in arrays:
            period, stiffness = arrays["load-period"].tolist() or None, arrays["load-stiffness"].tolist()
            loading = Loading(arrays["load-times"], arrays["load-values"], period, stiffness)
            stress, slip = arrays["constant-stress"].tolist(), arrays["slip"].tolist()
        starts = {
            int(size): Densities(*arrays[f"start-{size}"], time=time, slip=slip) for size in arrays["cells"]
        }
        for size, start in starts.items():
            start._obstacles = Obstacles.from_arrays(arrays, f"locked-{size}")
        known: dict[str, Any] = {
            "loading": loading,
            "stress": stress,
            "contact": float(arrays.get("contact", 0.0)),
        }
        if "force" not in arrays:
            tables = {size: tuple(arrays[f"velocities-{size}"]) for size in starts}
            ndim = next(iter(starts.values())).ndim
            mobility = checked_mobility(arrays.get("mobility"), ndim, "the stored problem")
            return cls(starts, tables, mobility, int(arrays.get("order", 1)))._replace(**known)
        stored = Physics(Ring, _StoredKernel(arrays["force"]), lambda x: np.interp(x, *arrays["stress"]))
        return cls.of(starts, stored, order=1)._replace(**known)

    def solver(self, scheme: PDEScheme, cells: int, needed: Mapping[str, float]) -> Solver:
        grid = geometry_of(self.starts[cells].plus.shape)
        forces = Forces(self.tables[cells], self.mobility, self.loading, self.stress, self.contact)
        return Solver(scheme, grid, forces, needed, self.order)

    @property
    def time(self) -> float:
        return next(iter(self.starts.values())).time or 0.0

    def arrays(self) -> dict[str, Any]:
        """They also make the problem's key, so those of order 1 must stay as earlier releases had them."""
        starts = {f"start-{size}": [start.plus, start.minus] for size, start in self.starts.items()}
        shared = {"cells": list(self.starts), "time": self.time, **starts, **self._arrays_of_load()}
        for size, start in self.starts.items():
            if start._obstacles:
                shared |= start._obstacles.arrays(f"locked-{size}") | {"contact": self.contact}
        if self.order != 1:
            shared["order"] = self.order
        if self.physics is None or self.mobility or self.order != 1:
            if self.mobility not in (None, (1, 1)):
                shared["mobility"] = self.mobility
            return shared | {f"velocities-{size}": tables for size, tables in self.tables.items()}
        # The forces are kept at the points where a solver asks for them.
        edges = np.unique(np.concatenate([np.arange(size) / size for size in self.starts]))
        midpoints = np.unique(np.concatenate([start.midpoints for start in self.starts.values()]))
        separations = midpoints[midpoints <= 0.5]
        return shared | {
            "force": [separations, kernel_values(self.physics.kernel, separations)],
            "stress": [edges, stress_values(self.physics.stress, edges)],
        }

    def _arrays_of_load(self) -> dict[str, Vector]:
        if not self.loading:
            return {}
        slip = slip_of(next(iter(self.starts.values())))
        entries = {
            "load-times": self.loading.times,
            "load-values": self.loading.values,
            "load-period": self.loading.period or 0,
            "load-stiffness": self.loading.stiffness,
            "constant-stress": applied_stress(self.stress or 0.0, None, [self.time], slip[None])[0],
            "slip": slip,
        }
        return {name: np.array(value, float) for name, value in entries.items()}


class _StoredKernel(ForceKernel):
    def __init__(self, table: NDArray[np.float64]) -> None:
        self.table = table

    def force(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.asarray(np.sign(x) * np.interp(np.abs(x), *self.table))
