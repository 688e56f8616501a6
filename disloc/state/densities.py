"""The densities of both signs at one time."""

from __future__ import annotations

import functools

from numpy.typing import ArrayLike

from disloc.base import checks
from disloc.state.geometry import Vector, geometry_of
from disloc.state.measure import SignedMeasure


class Densities:
    r"""Cell averages of ρ⁺ and ρ⁻ on equal cells of [0, 1).

    Parameters
    ----------
    plus, minus : array_like
        The averages of :math:`\rho^+` and of :math:`\rho^-`, one for each cell.
    time : float, optional
        The clock of the solution that this is a state of. None is a fresh start.

    Attributes
    ----------
    plus : numpy.ndarray
        The cell averages of :math:`\rho^+`. Read-only.
    minus : numpy.ndarray
        The cell averages of :math:`\rho^-`. Read-only.
    time : float or None
        The clock, from which `solve` goes on.
    cells : int
        The number of cells.
    kappa : numpy.ndarray
        The signed density.
    midpoints : numpy.ndarray
        The midpoints of the cells.
    mass : float
        The mass of both signs together.

    Raises
    ------
    DislocError
        If the arrays differ in length or are not finite, or ``time`` is negative.

    Examples
    --------
    >>> import disloc
    >>> disloc.Densities(plus=[1, 0], minus=[0, 1])
    <Densities: 2 cells, mass 0.5 (+) and 0.5 (-)>
    """

    time: float | None = None

    def __init__(self, plus: ArrayLike, minus: ArrayLike, *, time: float | None = None) -> None:
        if time is not None:  # else unset, since vars(self) enters the label of a plugin that holds this
            self.time = checks.clock(time)
        self.plus = checks.finite_vector("plus", plus)
        self.minus = checks.finite_vector("minus", minus)
        checks.require_same_length(plus=self.plus, minus=self.minus)

    @property
    def cells(self) -> int:
        """The number of cells.

        Examples
        --------
        >>> import disloc
        >>> disloc.Densities([1, 0], [0, 1]).cells
        2
        """
        return self.plus.size

    @property
    def kappa(self) -> Vector:
        r"""The signed density :math:`\kappa = \rho^+ - \rho^-` of each cell.

        Examples
        --------
        >>> import disloc
        >>> disloc.Densities([1, 0], [0, 1]).kappa
        array([ 1., -1.])
        """
        return self.plus - self.minus

    @property
    def midpoints(self) -> Vector:
        """The midpoints of the cells.

        Examples
        --------
        >>> import disloc
        >>> disloc.Densities([1, 0], [0, 1]).midpoints
        array([0.25, 0.75])
        """
        return geometry_of(self.cells).midpoints()

    @property
    def mass(self) -> float:
        r"""The mass :math:`\int (\rho^+ + \rho^-) \, dx` of both signs together.

        Examples
        --------
        >>> import disloc
        >>> disloc.Densities([1, 0], [0, 1]).mass
        1.0
        """
        return float(self.plus.mean() + self.minus.mean())

    def measure(self) -> SignedMeasure:
        r"""Turn each cell into a point mass.

        Returns
        -------
        SignedMeasure
            The mass :math:`\kappa_i / N` at the midpoint of each of the :math:`N` cells.

        Examples
        --------
        >>> import disloc
        >>> disloc.Densities([1, 0], [0, 1]).measure().weights
        array([ 0.5, -0.5])
        """
        return self._measure

    @functools.cached_property
    def _measure(self) -> SignedMeasure:
        return SignedMeasure(self.midpoints, self.kappa / self.plus.size)

    def __repr__(self) -> str:
        masses = f"{self.plus.mean():.6g} (+) and {self.minus.mean():.6g} (-)"
        return f"<Densities: {self.cells} cells, mass {masses}>"
