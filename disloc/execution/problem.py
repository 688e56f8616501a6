"""What every scheme of a study solves, in a form that a result folder can keep without any plugin."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from disloc.analysis.discretisation import resolutions
from disloc.continuum.solver import Solver
from disloc.initial import InitialData
from disloc.interfaces import ForceKernel, PDEScheme
from disloc.interfaces.kernel import Stress, kernel_values, stress_values
from disloc.state import Densities


@dataclass(frozen=True)
class Problem:
    starts: Mapping[int, Densities]
    """The initial densities, by number of cells."""
    kernel: ForceKernel
    stress: Stress

    @classmethod
    def of(cls, initial: InitialData, kernel: ForceKernel, stress: Stress, cells: int) -> Problem:
        return cls({size: initial.densities(size) for size in resolutions(cells)}, kernel, stress)

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> Problem:
        time = float(arrays.get("time", 0.0))
        starts = {int(size): Densities(*arrays[f"start-{size}"], time=time) for size in arrays["cells"]}
        return cls(starts, _StoredKernel(_Table(*arrays["force"])), _Table(*arrays["stress"]))

    @property
    def time(self) -> float:
        return next(iter(self.starts.values())).time or 0.0

    def arrays(self) -> dict[str, Any]:
        """The forces are kept at the points where a solver asks for them."""
        edges = np.unique(np.concatenate([np.arange(size) / size for size in self.starts]))
        midpoints = np.unique(np.concatenate([start.midpoints for start in self.starts.values()]))
        separations = midpoints[midpoints <= 0.5]
        return {
            "cells": list(self.starts),
            "time": self.time,
            **{f"start-{size}": [start.plus, start.minus] for size, start in self.starts.items()},
            "force": [separations, kernel_values(self.kernel, separations)],
            "stress": [edges, stress_values(self.stress, edges)],
        }

    def solver(self, scheme: PDEScheme, cells: int, beta: float | None) -> Solver:
        return Solver(scheme, cells, kernel=self.kernel, stress=self.stress, beta=beta)


@dataclass(frozen=True)
class _Table:
    x: NDArray[np.float64]
    values: NDArray[np.float64]

    def __call__(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.interp(x, self.x, self.values)


class _StoredKernel(ForceKernel):
    def __init__(self, table: _Table) -> None:
        self.table = table

    def force(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.sign(x) * self.table(np.abs(x))
