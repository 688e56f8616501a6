"""The paper's force kernel."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from disloc.interfaces import ForceKernel
from disloc.registry.hooks import Register, hookimpl


class Tan(ForceKernel):
    """π / tan(πx): the force 1/x, summed over all periodic images."""

    name = "tan"

    def force(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.pi / np.tan(np.pi * x)


@hookimpl
def disloc_register_kernels(register: Register) -> None:
    register(Tan)
