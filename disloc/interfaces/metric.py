"""Metrics: distances between signed measures."""

from __future__ import annotations

import abc
from typing import Any

from disloc.interfaces.plugin import Plugin
from disloc.state import SignedMeasure


class Metric(Plugin):
    """A distance between two signed measures on the circle, or on the torus.

    Subclass it and define `Metric.distance`.
    The built-ins are ``"wasserstein"``, ``"wasserstein2"``, ``"sobolev"`` and ``"two-species"``.

    A class that is declared as ``class Mine(disloc.Metric, signs_apart=True)`` gets the two signs before they
    cancel. In place of each measure, its methods get a named pair ``(plus, minus)`` of measures. Their
    weights are masses, without the sign, and the masses of two states need not be equal.

    Parameters
    ----------
    *args, **keywords
        The arguments of the subclass's ``__init__``, which are the metric's parameters.

    Attributes
    ----------
    triangle_inequality : bool
        Set it to False, and `disloc.testing.check_metric` does not ask for that axiom.
    dimensions : tuple of int, optional
        Which of 1 and 2 it serves, by default 1. In the plane, positions have a row (x, y) for each point.
    kind : str
        ``"metric"``.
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
    >>> class FirstMode(disloc.Metric):
    ...     def distance(self, mu, nu):
    ...         a, b = (m.weights @ np.exp(2j * np.pi * m.positions) for m in (mu, nu))
    ...         return abs(a - b)
    >>> disloc.distance(disloc.SignedMeasure([0], [1]), disloc.SignedMeasure([0.5], [1]), FirstMode())
    2.0
    """

    kind = "metric"
    triangle_inequality: bool = True
    _reads_cells = False  # whether it honours `SignedMeasure._cell_width`, as the built-ins do
    _disloc_signs_apart = False

    def __init_subclass__(cls, signs_apart: bool | None = None, **keywords: Any) -> None:
        # This is a keyword and no attribute, since an older metric may use any name for its attributes.
        super().__init_subclass__(**keywords)
        if signs_apart is not None:
            cls._disloc_signs_apart = bool(signs_apart)

    @abc.abstractmethod
    def distance(self, mu: SignedMeasure, nu: SignedMeasure) -> float:
        """Compute the distance between two measures of equal net mass.

        Parameters
        ----------
        mu, nu : SignedMeasure
            Their points come in any order and may coincide. After total annihilation there are none. With
            ``signs_apart=True``, each is a pair ``(plus, minus)`` of measures, of any mass.

        Returns
        -------
        float
            A finite number that is not negative.

        Examples
        --------
        >>> import disloc
        >>> class LeftHalf(disloc.Metric):
        ...     def distance(self, mu, nu):
        ...         a, b = (m.weights[m.positions < 0.5].sum() for m in (mu, nu))
        ...         return float(abs(a - b))
        >>> LeftHalf().distance(disloc.SignedMeasure([0.1], [1]), disloc.SignedMeasure([0.6], [1]))
        1.0
        """

    def error_bound(self, mu: SignedMeasure) -> float:
        """Bound the error that the metric's own approximation of a measure makes, such as binning it.

        A study reports it in the column ``metric_error`` of its ``pde_errors``, if the metric declares its
        ``dimensions``.

        Parameters
        ----------
        mu : SignedMeasure
            One side of a distance.

        Returns
        -------
        float
            The most by which that can change the distance. The default is 0.

        Examples
        --------
        >>> import disloc
        >>> class Exact(disloc.Metric):
        ...     def distance(self, mu, nu):
        ...         return abs(mu.weights @ mu.positions - nu.weights @ nu.positions)
        >>> Exact().error_bound(disloc.SignedMeasure([0.1], [1]))
        0.0
        """
        return 0.0

    def _working_bytes(self, points: int, ndim: int) -> int:
        """The memory that one distance needs, if the two measures have so many points together."""
        return 0


def takes_signs_apart(metric: Metric) -> bool:
    return metric._disloc_signs_apart
