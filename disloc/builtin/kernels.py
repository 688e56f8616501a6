"""The paper's force kernel."""

import numpy as np

from disloc.interfaces import ForceKernel
from disloc.registry.hooks import Register, hookimpl
from disloc.state import Vector


class Tan(ForceKernel):
    """π / tan(πx): the force 1/x, summed over all periodic images."""

    name = "tan"

    def force(self, x: Vector) -> Vector:
        return np.pi / np.tan(np.pi * x)


@hookimpl
def disloc_register_kernels(register: Register) -> None:
    register(Tan)
