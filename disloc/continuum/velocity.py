"""The velocity on the faces of the cells, by FFT."""

import numpy as np

from disloc.state import Geometry, Vector
from disloc.state.torus import grid_points


class VelocityField:
    """Maps the cell averages of κ to v_i = mean_j force_(i − j) κ_j + stress_i.

    It has work arrays of its own, so each solution needs its own field.
    """

    def __init__(self, grid: Geometry, force: Vector, stress: Vector) -> None:
        import scipy.fft  # here, since particles do without SciPy

        self._fft, self._grid, self._shape = scipy.fft, grid, force.shape
        self._spectrum = scipy.fft.rfftn(force, axes=range(-grid.ndim, 0)) / grid.site_count
        self._stress = stress if stress.any() else None
        self._modes, self._product = np.empty((2, *self._spectrum.shape[-grid.ndim :]), complex)
        rates = _wavenumbers(grid) * np.abs(self._spectrum)
        self.stiffness = float((rates if grid.ndim == 1 else rates.sum(axis=0)).max())
        """The fastest rate at which a mode of κ decays or grows, on a background of unit density."""

    def __call__(self, kappa: Vector, out: Vector | None = None) -> Vector:
        velocity = np.empty(self._shape) if out is None else out
        if self._grid.ndim == 1:  # SciPy keeps its plan from call to call, which halves the time of one row.
            modes = self._fft.rfft(kappa)
            modes *= self._spectrum
            velocity[:] = self._fft.irfft(modes, self._grid.size, overwrite_x=True)
        else:  # Axis by axis, since irfft2 would copy its input.
            modes = self._fft.fft(np.fft.rfft(kappa, out=self._modes), axis=0, overwrite_x=True)
            for component, factors in zip(velocity, self._spectrum, strict=True):
                np.multiply(modes, factors, out=self._product)
                columns = self._fft.ifft(self._product, axis=0, overwrite_x=True)
                np.fft.irfft(columns, self._grid.size, out=component)
        if self._stress is not None:
            velocity += self._stress
        return velocity


def _wavenumbers(grid: Geometry) -> Vector:
    """The factor by which a difference quotient multiplies the size of each mode of a spectrum."""
    along = 2 * grid.size * np.sin(np.pi * np.arange(grid.size) / grid.size)
    half = along[: grid.size // 2 + 1]
    return half if grid.ndim == 1 else np.moveaxis(grid_points(along, half), 2, 0)
