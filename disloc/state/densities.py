"""The densities of both signs at one time."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from disloc.base import checks
from disloc.base.errors import InputError
from disloc.state.geometry import Slip, geometry_of
from disloc.state.measure import SignedMeasure
from disloc.state.obstacles import Obstacles
from disloc.state.ring import Vector


class Densities:
    r"""Cell averages of ρ⁺ and ρ⁻ on equal cells of [0, 1), or of [0, 1)².

    Parameters
    ----------
    plus, minus : array_like
        The averages of :math:`\rho^+` and of :math:`\rho^-`, one for each cell. In the plane they are
        square arrays, indexed ``[x, y]``.
    time : float, optional
        The clock of the solution that this is a state of. None is a fresh start.
    slip : float or pair, optional
        The plastic slip since the clock was 0, which the spring of a `Loading` sees.

    Attributes
    ----------
    plus : numpy.ndarray
        The cell averages of :math:`\rho^+`. Read-only.
    minus : numpy.ndarray
        The cell averages of :math:`\rho^-`. Read-only.
    time : float or None
        The clock, from which `solve` goes on.
    slip : float, pair or None
        The plastic slip of all legs so far, or None if it is not known.
    cells : int
        The number of cells, which in the plane counts along a side.
    ndim : int
        1 on the ring, and 2 in the plane.
    kappa : numpy.ndarray
        The signed density.
    midpoints : numpy.ndarray
        The midpoints of the cells.
    mass : float
        The mass of both signs together.
    locked : tuple of numpy.ndarray
        The parts of ``plus`` and ``minus`` that do not move.

    Raises
    ------
    DislocError
        If the arrays differ in shape, are not square or are not finite, or ``time`` is negative.

    Examples
    --------
    >>> import disloc
    >>> disloc.Densities(plus=[1, 0], minus=[0, 1])
    <Densities: 2 cells, mass 0.5 (+) and 0.5 (-)>
    """

    # An instance stores these only if they differ: its vars() enter the label of a plugin that holds it.
    time: float | None = None
    slip: Slip | None = None
    _obstacles: Obstacles | None = None
    _as_cells: bool = False
    """Whether the built-in metrics spread each mass over its cell. Set it before `measure` is called."""

    def __init__(
        self,
        plus: ArrayLike,
        minus: ArrayLike,
        *,
        time: float | None = None,
        slip: float | Sequence[float] | None = None,
    ) -> None:
        if time is not None:
            self.time = checks.clock(time)
        self.plus = checks.finite_array("plus", plus)
        self.minus = checks.finite_array("minus", minus)
        checks.require_same_length(plus=self.plus, minus=self.minus)
        if not self.plus.shape == self.minus.shape == (self.cells,) * min(self.ndim, 2):
            shapes = f"but have shapes {self.plus.shape} and {self.minus.shape}"
            raise InputError(f"plus and minus must both be one-dimensional, or both be square, {shapes}.")
        if slip is not None:
            self.slip = checks.slip(slip, self.ndim)

    @staticmethod
    def _of_mobile(
        mobile: tuple[Vector, Vector], obstacles: Obstacles | None, time: float | None, slip: Slip | None
    ) -> Densities:
        """The sum of mobile densities and of obstacles, if any are left."""
        if obstacles is None or not obstacles.parts.any():
            return Densities(*mobile, time=time, slip=slip)
        state = Densities(*(mobile + obstacles.densities), time=time, slip=slip)
        state._obstacles = obstacles
        return state

    def _mobile(self) -> tuple[Vector, Vector]:
        """New arrays of the densities that move."""
        if self._obstacles is None:
            return self.plus.copy(), self.minus.copy()
        plus, minus = self._obstacles.densities
        return (self.plus - plus).clip(0), (self.minus - minus).clip(0)

    @property
    def locked(self) -> tuple[Vector, Vector]:
        """The parts of ``plus`` and of ``minus`` that do not move.

        They are 0, except in a solution whose initial data have locked dislocations.

        Examples
        --------
        >>> import disloc
        >>> start = disloc.Configuration([1, 3], [1, 1], 4, locked=[True, False])
        >>> disloc.solve("conservation", start, cells=2).final.locked
        (array([1., 0.]), array([0., 0.]))
        """
        plus, minus = self._obstacles.densities if self._obstacles else np.zeros((2, *self.plus.shape))
        return plus, minus

    @property
    def ndim(self) -> int:
        """The dimension: 1 on the ring, and 2 in the plane.

        Examples
        --------
        >>> import disloc
        >>> disloc.Densities([[1, 0], [0, 1]], [[0, 1], [1, 0]]).ndim
        2
        """
        return self.plus.ndim

    @property
    def cells(self) -> int:
        """The number of cells, which in the plane counts along a side.

        Examples
        --------
        >>> import disloc
        >>> disloc.Densities([1, 0], [0, 1]).cells
        2
        """
        return len(self.plus)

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
        """The midpoints of the cells. In the plane the entry ``[i, j]`` is a pair (x, y).

        Examples
        --------
        >>> import disloc
        >>> disloc.Densities([1, 0], [0, 1]).midpoints
        array([0.25, 0.75])
        """
        return geometry_of(self.plus.shape).midpoints()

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
        midpoints = self.midpoints if self.ndim == 1 else self.midpoints.reshape(-1, 2)
        measure = SignedMeasure(midpoints, self.kappa.ravel() / self.plus.size)
        if self._as_cells:
            measure._cell_width = 1 / self.cells
        return measure

    def __repr__(self) -> str:
        masses = f"{self.plus.mean():.6g} (+) and {self.minus.mean():.6g} (-)"
        return f"<Densities: {geometry_of(self.plus.shape)} cells, mass {masses}>"
