"""The velocity at the cell edges, by FFT."""

from typing import Any, NamedTuple, Self

import numpy as np

from disloc.base.defaults import or_default
from disloc.interfaces.kernel import ForceKernel, kernel_values
from disloc.interfaces.plugin import require_dimension
from disloc.interfaces.stress import Mobility, Stress, checked_mobility, checked_stress, stress_values
from disloc.registry import resolve
from disloc.state import Geometry, Vector
from disloc.state.ring import Ring


class Physics(NamedTuple):
    """All that the velocity depends on, beside the densities."""

    kernel: ForceKernel
    stress: Stress
    mobility: Mobility = None

    @classmethod
    def checked(cls, kernel: Any, stress: Any, mobility: Any, ndim: int, other: str) -> Self:
        """`other` names what has the dimension `ndim`."""
        plugin = resolve(ForceKernel, or_default("kernel", kernel, ndim))
        require_dimension(plugin, ndim, other)
        return cls(plugin, checked_stress(stress, ndim, other), checked_mobility(mobility, ndim, other))

    def tables(self, grid: Geometry) -> tuple[Vector, Vector]:
        """The velocities from a unit mass in the first cell, and from the stress."""
        force = grid.between_edges_and_cells(lambda x: kernel_values(self.kernel, x))
        if isinstance(grid, Ring):
            return force, stress_values(self.stress, grid.positions())
        stress = [stress_values(self.stress, grid.faces(axis).reshape(-1, 2))[:, axis] for axis in (0, 1)]
        mobility = np.array(self.mobility)[:, None, None]
        return mobility * force, mobility * np.reshape(stress, force.shape)


class VelocityField:
    """Maps the cell averages of κ to v_i = mean_j f(x_i − m_j) κ_j + stress(x_i)."""

    def __init__(self, grid: Geometry, force: Vector, stress: Vector) -> None:
        self._grid, self._spectrum = grid, grid.spectrum(force)
        self._stress = stress if stress.any() else None
        rates = grid.wavenumbers() * np.abs(self._spectrum)
        self.stiffness = float((rates if grid.ndim == 1 else rates.sum(axis=0)).max())
        """The fastest rate at which a mode of κ decays or grows, on a background of unit density."""

    def __call__(self, kappa: Vector) -> Vector:
        velocity = self._grid.convolve(self._spectrum, kappa)
        if self._stress is not None:
            velocity += self._stress
        return velocity
