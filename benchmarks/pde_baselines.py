"""The PDEs of screw dislocations in the plane without disloc's solver: in plain NumPy, and with FiPy."""

from collections.abc import Callable

import numpy as np
import scipy.fft
from numpy.typing import NDArray

import disloc

Array = NDArray[np.float64]
CFL_NUMBER = 0.45


def screw_velocity(cells: int) -> Callable[[Array], Array]:
    """Maps κ to the velocity on each cell's lower faces, by the kernel's Fourier coefficients."""
    k = (
        2
        * np.pi
        * cells
        * np.array(np.meshgrid(np.fft.fftfreq(cells), np.fft.rfftfreq(cells), indexing="ij"))
    )
    factors = -2j * np.pi * k / np.maximum((k**2).sum(axis=0), 1)
    factors *= np.exp(-0.5j * k / cells) / np.sinc(k / (2 * np.pi * cells))
    return lambda kappa: scipy.fft.irfft2(factors * scipy.fft.rfft2(kappa), kappa.shape)


def longest_step(velocity: Array) -> float:
    return CFL_NUMBER / (len(velocity[0]) * np.abs(velocity).max(axis=(1, 2)).sum())


def react(scheme: str, densities: Array, h: float) -> Array:
    if scheme == "conservation":
        return densities
    fewer = densities.min(axis=0)
    if scheme == "annihilation":
        return densities - fewer
    more = densities.max(axis=0)
    gap = np.maximum(more - fewer, 1e-20)
    return densities - (fewer - fewer / (1 + more * np.expm1(4 * np.pi * h * gap) / gap))


def outflow(density: Array, v: Array, axis: int) -> Array:
    """Of the third-order upwind flux with Koren's limiter."""
    forward, behind = v > 0, np.roll(density, 1, axis)
    source = np.where(forward, behind, density)
    rise_in = source - np.where(forward, np.roll(density, 2, axis), np.roll(density, -1, axis))
    rise_out = np.where(forward, density, behind) - source
    parabola = (rise_in + 2 * rise_out) / 6
    lowest = np.minimum(np.minimum(rise_in, rise_out), parabola)
    highest = np.maximum(np.maximum(rise_in, rise_out), parabola)
    flux = v * (source + np.maximum(lowest, np.minimum(highest, 0)))
    return np.roll(flux, -1, axis) - flux


def with_numpy(scheme: str, start: disloc.Densities, t: float) -> disloc.Densities:
    """The method of order 3 in its usual form. It has three stages, and omits the covariance."""
    velocity, densities = screw_velocity(start.cells), np.array([start.plus, start.minus])

    def euler(densities: Array, v: Array, h: float) -> Array:
        losses = [
            outflow(one, u[0], 0) + outflow(one, u[1], 1) for one, u in zip(densities, (v, -v), strict=True)
        ]
        return densities - h * start.cells * np.array(losses)

    while t > 0:
        v = velocity(densities[0] - densities[1])
        h = min(longest_step(v), t)
        densities = react(scheme, densities, h / 2)
        first = euler(densities, v, h)
        second = 0.75 * densities + 0.25 * euler(first, velocity(first[0] - first[1]), h)
        third = densities / 3 + 2 / 3 * euler(second, velocity(second[0] - second[1]), h)
        densities, t = react(scheme, third, h / 2), t - h
    return disloc.Densities(*densities.clip(0))


def with_fipy(scheme: str, start: disloc.Densities, t: float) -> disloc.Densities:
    """With its sharpest convection term. FiPy has no convolution, so it is handed each velocity."""
    import fipy

    cells, velocity = start.cells, screw_velocity(start.cells)
    mesh = fipy.PeriodicGrid2D(dx=1 / cells, dy=1 / cells, nx=cells, ny=cells)
    x, y = np.floor(mesh.faceCenters.value * cells + 0.25).astype(int) % cells
    drift = fipy.FaceVariable(mesh=mesh, rank=1)
    variables = [fipy.CellVariable(mesh=mesh, value=one.T.ravel()) for one in (start.plus, start.minus)]
    equations = [fipy.TransientTerm() + fipy.VanLeerConvectionTerm(sign * drift) for sign in (1, -1)]

    def current() -> Array:
        return np.array([variable.value.reshape(cells, cells).T for variable in variables])

    while t > 0:
        v = velocity(np.subtract(*current()))
        h = min(longest_step(v), t)
        drift.value = v[:, x, y]
        for equation, variable in zip(equations, variables, strict=True):
            equation.solve(variable, dt=h)
        for variable, density in zip(variables, react(scheme, current(), h), strict=True):
            variable.value = density.T.ravel()
        t -= h
    return disloc.Densities(*current().clip(0))
