"""Force kernels, and their checked values."""

from __future__ import annotations

import abc

import numpy as np

from disloc.base.pointwise import first_not_finite, shown, unmasked, values_at
from disloc.interfaces.plugin import Plugin, blamed_on, fault, is_built_in
from disloc.state import Vector

_ODDNESS_TOLERANCE = 1e-9


class ForceKernel(Plugin):
    r"""The force f(x) on a dislocation from one of the same sign that lies x to its left.

    Subclass it and define `force`. Without an applied stress, a dislocation at :math:`L_i` with the
    sign :math:`b_i` feels

    .. math:: F_i = \frac{1}{n} \sum_j b_i b_j \, f(L_i - L_j), \qquad f(0) = f(1/2) = 0.

    The built-in ``"tan"`` is :math:`f(x) = \pi / \tan \pi x`. In the plane, separations and forces are
    vectors, and the built-ins are ``"screw"`` and ``"edge"``.

    Parameters
    ----------
    *args, **keywords
        The arguments of the subclass's ``__init__``, which are the kernel's parameters.

    Attributes
    ----------
    dimensions : tuple of int, optional
        Set it to ``(2,)`` for a kernel of the plane. By default it is a kernel of the ring.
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
            Separations in [-1/2, 1/2], never 0. In the plane it has a row (x, y) for each.

        Returns
        -------
        numpy.ndarray
            One finite number for each separation, or in the plane a row of two. It must be odd in ``x``.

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
    """The force at the separations x, after checking that it is finite and odd.

    On the ring, x lies in (0, 1/2]. There 1/2 and -1/2 are one point, so an odd force is 0 at 1/2. In the
    plane, each row of x is a separation other than (0, 0).
    """
    right = _evaluate(kernel, x)
    if x.ndim == 2 and is_built_in(type(kernel)):  # The check would double a set-up that takes seconds.
        return right
    left = _evaluate(kernel, -x)
    scale = np.abs(right) + np.abs(left) + np.abs(right).mean()
    uneven = np.abs(right + left) > _ODDNESS_TOLERANCE * scale + 1e-12
    if uneven.any():
        i = np.argwhere(uneven)[0, 0]
        found = f"at x = {shown(x[i])}, force(x) = {shown(right[i])} but force(-x) = {shown(left[i])}"
        fix = "by sign(x)" if x.ndim == 1 else "by x"
        raise fault(kernel, f"is not odd: {found}. Multiply a function of abs(x) {fix}.")
    if x.ndim == 1:
        return np.where(x == 0.5, 0.0, right)
    some = [0, len(x) // 2, -1]
    if (np.abs(_evaluate(kernel, x[some]) - right[some]) > 1e-6 * scale[some] + 1e-12).any():
        raise fault(kernel, "gives a force that depends on the other rows of x. Give sums and norms an axis.")
    return right


def _evaluate(kernel: ForceKernel, x: Vector) -> Vector:
    with blamed_on(kernel), np.errstate(all="ignore"):
        if x.ndim == 2:
            answer = kernel.force(x.copy())
            if isinstance(answer, tuple):  # the x and y components
                values = np.stack([unmasked(component) for component in answer], axis=-1)
            else:
                values = unmasked(answer)
        else:
            values = kernel.force(x) if is_built_in(type(kernel)) else values_at(kernel.force, x)
    if values.shape != x.shape or values.dtype.kind not in "fiu":
        found = f"{values.dtype} of shape {values.shape} for x of shape {x.shape}"
        wanted = "one real number" if x.ndim == 1 else "a row of two real numbers"
        raise fault(kernel, f"must return {wanted} for each separation, but returned {found}.")
    if found := first_not_finite(values, x):
        raise fault(kernel, f"is not finite: force(x) = {found}. It may only be singular at 0.")
    return values.astype(np.float64, copy=False)
