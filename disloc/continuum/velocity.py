"""The velocity at the cell edges, by FFT."""

import numpy as np

from disloc.interfaces.kernel import ForceKernel, Stress, kernel_values, stress_values
from disloc.state import Geometry, Vector


class VelocityField:
    """Maps the cell averages of κ to v_i = (1/N) Σ_j f(x_i − m_j) κ_j + stress(x_i)."""

    def __init__(self, kernel: ForceKernel, stress: Stress, grid: Geometry) -> None:
        self._grid = grid
        self._spectrum = grid.spectrum(grid.between_edges_and_cells(lambda x: kernel_values(kernel, x)))
        self._stress = stress_values(stress, grid.positions())
        self.stiffness = float(np.max(grid.wavenumbers() * np.abs(self._spectrum)))
        """The fastest rate at which a mode of κ decays or grows, on a background of unit density."""

    def __call__(self, kappa: Vector) -> Vector:
        velocity = self._grid.convolve(self._spectrum, kappa)
        velocity += self._stress
        return velocity
