"""The velocity at the cell edges, by FFT."""

import numpy as np

from disloc.interfaces.kernel import kernel_values
from disloc.interfaces.stress import stress_values
from disloc.physics import Physics
from disloc.state import Geometry, Vector
from disloc.state.ring import Ring


def velocity_tables(physics: Physics, grid: Geometry) -> tuple[Vector, Vector]:
    """The velocities from a unit mass in the first cell, and from the stress."""
    force = grid.between_edges_and_cells(lambda x: kernel_values(physics.kernel, x))
    if isinstance(grid, Ring):
        return force, stress_values(physics.stress, grid.positions())
    stress = [stress_values(physics.stress, grid.faces(axis).reshape(-1, 2))[:, axis] for axis in (0, 1)]
    mobility = np.array(physics.mobility)[:, None, None]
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
