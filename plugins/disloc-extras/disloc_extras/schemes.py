"""Two PDE schemes: one of second order, and one that keeps the thermal diffusion of the particles."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

import disloc

Vector = NDArray[np.float64]


class _EitherLimit(disloc.PDEScheme):
    """Conserves each sign, or, with `annihilate`, cancels them where they meet."""

    def __init__(self, annihilate: bool = False) -> None:
        if not isinstance(annihilate, bool):
            raise ValueError(f"annihilate must be true or false, not {annihilate!r}.")
        self.annihilate = annihilate

    def react(self, plus: Vector, minus: Vector, h: float) -> tuple[Vector, Vector]:
        overlap = np.minimum(plus, minus) if self.annihilate else 0.0
        return plus - overlap, minus - overlap


class Limited(_EitherLimit):
    """Second order on smooth data: limited slopes in each cell, and Heun's method in time."""

    name = "limited"
    dimensions = (1, 2)

    def fluxes(self, flow: disloc.Flow, h: float) -> tuple[Vector, Vector]:
        first = _reconstructed_fluxes(flow)
        second = _reconstructed_fluxes(flow.after(first, h))
        return (first[0] + second[0]) / 2, (first[1] + second[1]) / 2


class Thermal(_EitherLimit):
    """The paper's scheme plus the diffusion 1/β of the particles. By default β is the model's."""

    name = "thermal"
    dimensions = (1, 2)

    def __init__(self, beta: float | None = None, annihilate: bool = False) -> None:
        super().__init__(annihilate)
        if beta is not None and not 0 < beta < math.inf:
            raise ValueError(f"beta must be positive and finite, not {beta!r}.")
        self.beta = beta
        self.needs = ("beta",) if beta is None else ()

    def fluxes(self, flow: disloc.Flow, h: float) -> tuple[Vector, Vector]:
        plus, minus = flow.upwind()
        conductances = self._diffusivities(flow) / flow.dx

        def diffusion(density: Vector) -> Vector:
            return _joined([each * _jumps(density, axis) for axis, each in enumerate(conductances)])

        return plus - diffusion(flow.plus), minus - diffusion(flow.minus)

    def max_step(self, flow: disloc.Flow) -> float:
        # Drift and diffusion drain a cell together, through all its edges. This leaves a tenth in it.
        speed = sum(float(np.abs(component).max()) for component in _components(flow.velocity))
        return 0.45 * flow.dx / (speed + float(self._diffusivities(flow).sum()) / flow.dx)

    def _diffusivities(self, flow: disloc.Flow) -> Vector:
        """Along each axis."""
        return np.array(flow.mobility or [1.0]) / (flow.beta if self.beta is None else self.beta)


def _reconstructed_fluxes(flow: disloc.Flow) -> tuple[Vector, Vector]:
    plus, minus = (
        _joined([_reconstructed_flux(density, v, axis) for axis, v in enumerate(_components(velocity))])
        for density, velocity in ((flow.plus, flow.velocity), (flow.minus, -flow.velocity))
    )
    return plus, minus


def _reconstructed_flux(density: Vector, velocity: Vector, axis: int) -> Vector:
    """The upwind flux of a density that is linear in each cell, by the monotonised central limiter."""
    left = _jumps(density, axis)
    right = np.roll(left, -1, axis)
    steepest = np.minimum(np.abs(left), np.abs(right)) * (np.sign(left) == np.sign(right))
    half_rise = np.clip((left + right) / 4, -steepest, steepest)
    behind = np.roll(density + half_rise, 1, axis)
    flux: Vector = velocity * np.where(velocity > 0, behind, density - half_rise)
    return flux


def _jumps(density: Vector, axis: int) -> Vector:
    """The rise across each cell's lower edge along this axis."""
    return density - np.roll(density, 1, axis)


def _components(vectors: Vector) -> list[Vector]:
    """Velocities and fluxes are indexed [axis, x, y] in the plane, but just [x] on the ring."""
    return [vectors] if vectors.ndim == 1 else list(vectors)


def _joined(components: list[Vector]) -> Vector:
    return components[0] if len(components) == 1 else np.stack(components)


@disloc.hookimpl
def disloc_register_schemes(register: Callable[[type[disloc.PDEScheme]], object]) -> None:
    register(Limited)
    register(Thermal)
