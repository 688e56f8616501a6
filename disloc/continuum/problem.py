"""What every scheme of a study solves, in a form that a result folder can keep without any plugin."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from disloc.interfaces import ForceKernel
from disloc.interfaces.kernel import Stress, kernel_values, stress_values
from disloc.state import Densities


class Problem(NamedTuple):
    starts: Mapping[int, Densities]
    """The initial densities, by number of cells."""
    kernel: ForceKernel
    stress: Stress

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> Self:
        time = float(arrays.get("time", 0.0))
        starts = {int(size): Densities(*arrays[f"start-{size}"], time=time) for size in arrays["cells"]}
        return cls(starts, _StoredKernel(arrays["force"]), lambda x: np.interp(x, *arrays["stress"]))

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


class _StoredKernel(ForceKernel):
    def __init__(self, table: NDArray[np.float64]) -> None:
        self.table = table

    def force(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.asarray(np.sign(x) * np.interp(np.abs(x), *self.table))
