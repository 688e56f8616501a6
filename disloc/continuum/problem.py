"""What every scheme of a study solves, in a form that a result folder can keep without any plugin."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from disloc.continuum.solver import Solver
from disloc.continuum.velocity import velocity_tables
from disloc.interfaces import ForceKernel, PDEScheme
from disloc.interfaces.kernel import kernel_values
from disloc.interfaces.stress import Mobility, checked_mobility, stress_values
from disloc.physics import Physics
from disloc.state import Densities, Vector, geometry_of
from disloc.state.ring import Ring


class Problem(NamedTuple):
    starts: Mapping[int, Densities]
    """The initial densities, by number of cells."""
    tables: Mapping[int, tuple[Vector, Vector]]
    """The `velocity_tables`, likewise."""
    mobility: Mobility
    physics: Physics | None = None

    @classmethod
    def of(cls, starts: Mapping[int, Densities], physics: Physics) -> Self:
        tables = {
            size: velocity_tables(physics, geometry_of(start.plus.shape)) for size, start in starts.items()
        }
        return cls(starts, tables, physics.mobility, physics)

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> Self:
        time = float(arrays.get("time", 0.0))
        starts = {int(size): Densities(*arrays[f"start-{size}"], time=time) for size in arrays["cells"]}
        if "force" not in arrays:
            tables = {size: tuple(arrays[f"velocities-{size}"]) for size in starts}
            return cls(starts, tables, checked_mobility(arrays.get("mobility"), 2, "the stored problem"))
        stored = Physics(Ring, _StoredKernel(arrays["force"]), lambda x: np.interp(x, *arrays["stress"]))
        return cls.of(starts, stored)

    def solver(self, scheme: PDEScheme, cells: int, needed: Mapping[str, float]) -> Solver:
        grid = geometry_of(self.starts[cells].plus.shape)
        return Solver(scheme, grid, self.tables[cells], needed, self.mobility)

    @property
    def time(self) -> float:
        return next(iter(self.starts.values())).time or 0.0

    def arrays(self) -> dict[str, Any]:
        """The forces are kept at the points where a solver asks for them."""
        starts = {f"start-{size}": [start.plus, start.minus] for size, start in self.starts.items()}
        shared = {"cells": list(self.starts), "time": self.time, **starts}
        if self.physics is None or self.mobility:
            if self.mobility != (1, 1):
                shared["mobility"] = self.mobility
            return shared | {f"velocities-{size}": tables for size, tables in self.tables.items()}
        edges = np.unique(np.concatenate([np.arange(size) / size for size in self.starts]))
        midpoints = np.unique(np.concatenate([start.midpoints for start in self.starts.values()]))
        separations = midpoints[midpoints <= 0.5]
        return shared | {
            "force": [separations, kernel_values(self.physics.kernel, separations)],
            "stress": [edges, stress_values(self.physics.stress, edges)],
        }


class _StoredKernel(ForceKernel):
    def __init__(self, table: NDArray[np.float64]) -> None:
        self.table = table

    def force(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.asarray(np.sign(x) * np.interp(np.abs(x), *self.table))
