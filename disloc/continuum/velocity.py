"""The velocity at the cell edges, by FFT."""

from __future__ import annotations

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from disloc.interfaces import ForceKernel
from disloc.interfaces.kernel import Stress, kernel_values, stress_values


class VelocityField:
    """Maps the cell averages of κ to v_i = (1/N) Σ_j f(x_i − m_j) κ_j + stress(x_i)."""

    stiffness: float
    """The fastest rate at which a Fourier mode of κ decays or grows, on a background of unit density."""

    def __init__(self, kernel: ForceKernel, stress: Stress, cells: int) -> None:
        # Edge i lies (i − j − 1/2)/N to the right of midpoint j.
        offsets = np.arange(1, (cells + 1) // 2 + 1)
        forces = kernel_values(kernel, (offsets - 0.5) / cells)
        table = np.empty(cells)
        table[offsets] = forces
        table[1 - offsets] = -forces
        self._spectrum = scipy.fft.rfft(table) / cells
        self._stress = stress_values(stress, np.arange(cells) / cells)
        derivative = 2 * cells * np.sin(np.pi * np.arange(self._spectrum.size) / cells)
        self.stiffness = float(np.max(derivative * np.abs(self._spectrum)))

    def __call__(self, kappa: NDArray[np.float64]) -> NDArray[np.float64]:
        modes = scipy.fft.rfft(kappa)
        modes *= self._spectrum
        velocity: NDArray[np.float64] = scipy.fft.irfft(modes, kappa.size, overwrite_x=True)
        velocity += self._stress
        return velocity
