"""Force kernels and applied stresses, and their checked values."""

from __future__ import annotations

import abc
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from disloc.base import checks
from disloc.base.errors import InputError
from disloc.base.pointwise import values_at
from disloc.interfaces.plugin import Plugin, blamed_on, fault, is_built_in
from disloc.state import Vector

Stress: TypeAlias = float | Callable[[Any], Any]
"""An applied stress: a constant, or a function of positions in [0, 1)."""

_ODDNESS_TOLERANCE = 1e-9


class ForceKernel(Plugin):
    r"""The force f(x) on a dislocation from one of the same sign that lies x to its left.

    Subclass it and define `force`. Without an applied stress, a dislocation at :math:`L_i` with the
    sign :math:`b_i` feels

    .. math:: F_i = \frac{1}{n} \sum_j b_i b_j \, f(L_i - L_j), \qquad f(0) = f(1/2) = 0.

    The built-in ``"tan"`` is :math:`f(x) = \pi / \tan \pi x`.

    Parameters
    ----------
    *args, **keywords
        The arguments of the subclass's ``__init__``, which are the kernel's parameters.

    Attributes
    ----------
    kind : str
        ``"kernel"``.
    name : str
        What study files and commands call it. It is not inherited: the default is the name of the class.
    parameters : dict
        The arguments that it was made with, defaults included.
    label : str
        The name with the parameters.

    Examples
    --------
    >>> import disloc
    >>> import numpy as np
    >>> class Sine(disloc.ForceKernel):
    ...     def force(self, x):
    ...         return np.sin(2 * np.pi * x)
    >>> disloc.solve("conservation", cells=32, kernel=Sine()).survivors.round(6)
    array([1.])
    """

    kind = "kernel"

    @abc.abstractmethod
    def force(self, x: Vector) -> Vector:
        """Compute the force at each separation.

        Parameters
        ----------
        x : numpy.ndarray
            Separations in [-1/2, 1/2], never 0.

        Returns
        -------
        numpy.ndarray
            One finite number for each. It must be odd in ``x``.

        Examples
        --------
        >>> import disloc
        >>> import numpy as np
        >>> class Inverse(disloc.ForceKernel):
        ...     def force(self, x):
        ...         return 1 / x - 4 * x
        >>> Inverse().force(np.array([-0.25, 0.25]))
        array([-3.,  3.])
        """


def kernel_values(kernel: ForceKernel, x: Vector) -> Vector:
    """f at separations x in (0, 1/2], after checking it there and at -x.

    On the circle 1/2 and -1/2 are one point, so an odd force is 0 there.
    """
    right, left = _evaluate(kernel, x), _evaluate(kernel, -x)
    scale = np.abs(right) + np.abs(left) + np.abs(right).mean()
    uneven = np.abs(right + left) > _ODDNESS_TOLERANCE * scale + 1e-12
    if uneven.any():
        i = np.argmax(uneven)
        found = f"at x = {x[i]:.6g}, force(x) = {right[i]:.6g} but force(-x) = {left[i]:.6g}"
        raise fault(kernel, f"is not odd: {found}. Multiply a function of abs(x) by sign(x).")
    return np.where(x == 0.5, 0.0, right)


def _evaluate(kernel: ForceKernel, x: Vector) -> Vector:
    with blamed_on(kernel), np.errstate(all="ignore"):
        values = kernel.force(x) if is_built_in(type(kernel)) else values_at(kernel.force, x)
    if values.shape != x.shape or values.dtype.kind not in "fiu":
        found = f"{values.dtype} of shape {values.shape} for x of shape {x.shape}"
        raise fault(kernel, f"must return one real number for each separation, but returned {found}.")
    if found := _first_not_finite(values, x):
        raise fault(kernel, f"is not finite: force(x) = {found}. It may only be singular at 0.")
    return values.astype(np.float64, copy=False)


def stress_values(stress: Stress, x: Vector) -> Vector:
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
    if found := _first_not_finite(values, x):
        raise InputError(f"stress must be finite, but is {found}.")
    return values.copy()


def _first_not_finite(values: Vector, x: Vector) -> str:
    wrong = np.flatnonzero(~np.isfinite(values))
    return f"{values[wrong[0]]} at x = {x[wrong[0]]:.6g}" if wrong.size else ""
