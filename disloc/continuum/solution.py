"""One solved PDE."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from disloc.base.optional import import_extra
from disloc.state import Densities, Vector, geometry_of

if TYPE_CHECKING:
    import xarray


@dataclass(frozen=True, eq=False)
class Solution:
    r"""A solved PDE, as `solve` returns it.

    It is a sequence of `Densities`: ``solution[k]`` belongs to ``solution.times[k]``.

    Parameters
    ----------
    scheme, times, densities, slip, steps : object
        The attributes of these names.
    applied_stress : numpy.ndarray, optional
        Likewise.

    Attributes
    ----------
    scheme : str
        The label of the scheme.
    times : numpy.ndarray
        The recorded times, counted from the start of this solution.
    densities : tuple of Densities
        The state at each time.
    final : Densities
        The last of them.
    survivors : numpy.ndarray
        The mass left at each time.
    slip : numpy.ndarray
        The plastic slip at each time: the flux of :math:`\kappa`, integrated over space and over the time
        of this solution. In the plane it has a column for x and one for y. The ``slip`` of each state
        includes that of earlier legs.
    steps : int
        The number of time steps.
    applied_stress : numpy.ndarray or None
        The uniform stress at each time, in the shape of ``slip``: the load, plus ``stress`` if that is a
        constant. `solve` always records it.

    Examples
    --------
    >>> import disloc
    >>> solution = disloc.solve("conservation", t=[0.01, 0.02], cells=32)
    >>> [densities.time for densities in solution]
    [0.01, 0.02]
    """

    scheme: str
    times: Vector
    densities: tuple[Densities, ...]
    slip: Vector
    steps: int
    applied_stress: Vector | None = None

    @property
    def final(self) -> Densities:
        """The densities at the last recorded time.

        Examples
        --------
        >>> import disloc
        >>> disloc.solve("conservation", cells=32).final
        <Densities: 32 cells, mass 0.5 (+) and 0.5 (-)>
        """
        return self.densities[-1]

    @property
    def survivors(self) -> Vector:
        r"""The mass :math:`\int (\rho^+ + \rho^-) \, dx` left at each time.

        It is the counterpart of ``run.survivors / n``.

        Examples
        --------
        >>> import disloc
        >>> disloc.solve("annihilation", t=[0, 0.04], cells=256).survivors.round(2)
        array([1.  , 0.55])
        """
        return np.array([densities.mass for densities in self])

    def __getitem__(self, index: int) -> Densities:
        return self.densities[index]

    def __iter__(self) -> Iterator[Densities]:
        return iter(self.densities)

    def __len__(self) -> int:
        return len(self.densities)

    def __repr__(self) -> str:
        return (
            f"<Solution of {self.scheme} to t = {self.times[-1]:g}: mass {self.final.mass:.6g} left after "
            f"{self.steps:,} steps on {geometry_of(self.final.plus.shape)} cells; {len(self)} recorded>"
        )

    def to_xarray(self) -> xarray.Dataset:
        """Convert the solution to a labelled dataset.

        Returns
        -------
        xarray.Dataset
            ``plus``, ``minus`` and ``kappa`` over ``t`` and ``x``, with ``survivors``, ``slip`` and
            ``applied_stress`` over ``t``. In the plane the densities are over ``y`` too, and the slip and
            the stress over ``axis``.

        Raises
        ------
        DislocError
            If the extra ``xarray`` is not installed.

        Examples
        --------
        >>> import disloc
        >>> disloc.solve("conservation", t=[0.01, 0.02], cells=32).to_xarray().kappa.shape
        (2, 32)
        """
        axes, cells = ("x", "y")[: self.final.ndim], self.final.cells
        fields = {
            name: (("t", *axes), np.array([getattr(densities, name) for densities in self]))
            for name in ("plus", "minus", "kappa")
        }
        vectors = {
            name: (("t", "axis")[: len(axes)], values)
            for name, values in (("slip", self.slip), ("applied_stress", self.applied_stress))
            if values is not None
        }
        dataset: xarray.Dataset = import_extra("xarray", extra="xarray").Dataset(
            {**fields, "survivors": ("t", self.survivors), **vectors},
            coords={"t": self.times, **dict.fromkeys(axes, geometry_of(cells).midpoints())}
            | ({"axis": list(axes)} if len(axes) > 1 else {}),
            attrs={"scheme": self.scheme, "cells": self.final.cells, "steps": self.steps},
        )
        return dataset


def at_order(state: Densities, order: int) -> Densities:
    """Marks a state of a solution. At order 3, point masses would be a larger error than the solver's own."""
    if order == 3:
        state._as_cells = True
    return state
