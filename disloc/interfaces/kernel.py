"""Force kernels and applied stresses, and their checked values."""

from __future__ import annotations

import abc
from collections.abc import Callable
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import NDArray

from disloc.base import checks
from disloc.base.errors import InputError, PluginError
from disloc.base.pointwise import values_at
from disloc.interfaces.plugin import Plugin, blamed_on, is_built_in

_ODDNESS_TOLERANCE = 1e-9


def kernel_values(kernel: ForceKernel, x: NDArray[np.float64]) -> NDArray[np.float64]:
    """f at separations x in (0, 1/2], after checking it there and at -x.

    On the circle 1/2 and -1/2 are one point, so an odd force is 0 there.
    """
    right, left = _evaluate(kernel, x), _evaluate(kernel, -x)
    scale = np.abs(right) + np.abs(left) + np.abs(right).mean()
    uneven = np.abs(right + left) > _ODDNESS_TOLERANCE * scale + 1e-12
    if uneven.any():
        i = int(np.argmax(uneven))
        raise PluginError(
            f"The kernel {kernel.label} is not odd: at x = {x[i]:.6g}, force(x) = {right[i]:.6g} but "
            f"force(-x) = {left[i]:.6g}. Multiply a function of abs(x) by sign(x)."
        )
    return np.where(x == 0.5, 0.0, right)


def _evaluate(kernel: ForceKernel, x: NDArray[np.float64]) -> NDArray[np.float64]:
    with blamed_on(kernel), np.errstate(all="ignore"):
        values = kernel.force(x) if is_built_in(type(kernel)) else values_at(kernel.force, x)
    if values.shape != x.shape or values.dtype.kind not in "fiu":
        raise PluginError(
            f"The kernel {kernel.label} must return one real number for each separation, but returned "
            f"{values.dtype} of shape {values.shape} for x of shape {x.shape}."
        )
    if not np.isfinite(values).all():
        i = int(np.argmin(np.isfinite(values)))
        raise PluginError(
            f"The kernel {kernel.label} is not finite: force(x) = {values[i]} at x = {x[i]:.6g}. "
            "It may only be singular at 0."
        )
    return values.astype(np.float64, copy=False)


def stress_values(stress: Stress, x: NDArray[np.float64]) -> NDArray[np.float64]:
    """The applied stress at positions x in [0, 1)."""
    if not callable(stress):
        return np.full(x.shape, checks.finite_number("stress", stress))
    try:
        values = np.broadcast_to(np.asarray(values_at(stress, x), dtype=np.float64), x.shape)
    except Exception as error:
        raise InputError(
            f"stress must take positions and return one real number for each, but that gave "
            f"{type(error).__name__}: {error}"
        ) from error
    if not np.isfinite(values).all():
        i = int(np.argmin(np.isfinite(values)))
        raise InputError(f"stress must be finite, but is {values[i]} at x = {x[i]:.6g}.")
    return values.copy()


class ForceKernel(Plugin):
    """The force f(x) on a dislocation from one of the same sign that lies x to its left."""

    kind: ClassVar[str] = "kernel"

    @abc.abstractmethod
    def force(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        """f at an array of separations in [-1/2, 1/2], never 0. It must be odd and finite."""


Stress: TypeAlias = float | Callable[[Any], Any]
"""An applied stress: a constant, or a function of positions in [0, 1)."""
