"""The paper's two PDEs, solved apart from disloc's schemes, to measure the error of those.

The paper's data have no solution in closed form. So this is a method of higher order that shares no code
with them: a spectral velocity, third-order upwind fluxes with Koren's limiter, and Heun's steps.
"""

import functools

import numpy as np

from disloc.initial.named import NAMED
from disloc.paper.study import T
from disloc.state import Densities, Vector

_CELLS = 640  # its error is then about a tenth of that of the paper's schemes on 5120 cells
_DIRECTIONS = np.array([[1.0], [-1.0]])


def error(densities: Densities, scheme: str, cells: int = _CELLS) -> float:
    """The Wasserstein distance of κ from the reference, with each cell's mass spread over the cell.

    As point masses, any two grids would be a distance of first order apart, whatever they held.
    """
    edges = np.arange(cells) / cells
    gap = _cumulative(densities, edges) - _cumulative(solve(scheme, cells), edges)
    return float(np.abs(gap - np.median(gap)).mean())


def accuracy(scheme: str) -> float:
    """How far the reference moves when its cells are halved. Smaller errors cannot be measured."""
    return error(solve(scheme, _CELLS), scheme, _CELLS // 2)


@functools.cache
def solve(scheme: str, cells: int) -> Densities:
    """The solution at T of the PDE "conservation" or "annihilation"."""
    return evolve(NAMED["paper"].densities(cells), annihilate=scheme == "annihilation")


def evolve(start: Densities, *, annihilate: bool) -> Densities:
    rho, cells, remaining = np.array([start.plus, start.minus]), start.cells, T
    # From cell averages to the velocity at the left edges: π cot(πx) multiplies a mode by −iπ.
    k = np.arange(cells // 2 + 1) / cells
    multiplier = -1j * np.pi * np.exp(-1j * np.pi * k) / np.sinc(k) * (k > 0)

    def step(rho: Vector, h: float) -> Vector:
        velocity = _DIRECTIONS * np.fft.irfft(multiplier * np.fft.rfft(rho[0] - rho[1]), cells)
        flux = _upwind_flux(rho, velocity)
        return rho - h * cells * np.diff(flux, append=flux[:, :1])

    while remaining > 0:
        h = min(remaining, 0.1 / (cells * rho.sum(axis=0).max()))
        rho = (rho + step(step(rho, h), h)) / 2
        if annihilate:
            rho -= rho.min(axis=0)
        remaining -= h
    return Densities(*rho)


def _cumulative(densities: Densities, x: Vector) -> Vector:
    masses = np.append(0, densities.kappa.cumsum() / densities.cells)
    return np.asarray(np.interp(x, np.linspace(0, 1, masses.size), masses))


def _upwind_flux(rho: Vector, velocity: Vector) -> Vector:
    padded = np.concatenate((rho[:, -2:], rho, rho[:, :1]), axis=1)
    jumps = np.diff(padded)
    rightward = velocity > 0
    across, behind = jumps[:, 1:-1], np.where(rightward, jumps[:, :-2], jumps[:, 2:])
    bound = np.minimum(np.abs(across), np.abs(behind)) * (across * behind > 0)
    rise = np.clip(across / 3 + behind / 6, -bound, bound)
    flux: Vector = velocity * np.where(rightward, padded[:, 1:-2] + rise, rho - rise)
    return flux
