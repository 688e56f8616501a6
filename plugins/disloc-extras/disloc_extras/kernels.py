"""Force kernels."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

import disloc


class Regularised(disloc.ForceKernel):
    """The force x / (x² + core²) of a spread core, summed over all periodic images.

    `core` is a fraction of the ring. As it shrinks to 0 the kernel becomes `tan`.
    """

    name = "regularised"

    def __init__(self, core: float = 0.01) -> None:
        if not 0 <= core <= 1:
            raise ValueError(f"core is a fraction of the ring and must lie between 0 and 1, not {core}.")
        self.core = core

    def force(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        # This is cosh(2π core) - cos(2πx), in a form that does not cancel when both are small.
        denominator = 2 * (np.sinh(np.pi * self.core) ** 2 + np.sin(np.pi * x) ** 2)
        return np.asarray(np.pi * np.sin(2 * np.pi * x) / denominator)


@disloc.hookimpl
def disloc_register_kernels(register: Callable[..., object]) -> None:
    register(Regularised)
