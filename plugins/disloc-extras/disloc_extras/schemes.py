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
    """The limited fluxes of order 3 with Heun's method, whichever order the solver is given."""

    name = "limited"
    dimensions = (1, 2)

    def fluxes(self, flow: disloc.Flow, h: float) -> tuple[Vector, Vector]:
        first = flow.upwind(order=3)
        second = flow.after(first, h).upwind(order=3)
        return (first[0] + second[0]) / 2, (first[1] + second[1]) / 2

    def max_step(self, flow: disloc.Flow) -> float:
        # A CFL number of 1/4 keeps these fluxes from emptying a cell.
        return flow.dx / max(4 * _speed(flow), 1e-300)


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
        return 0.45 * flow.dx / (_speed(flow) + float(self._diffusivities(flow).sum()) / flow.dx)

    def _diffusivities(self, flow: disloc.Flow) -> Vector:
        """Along each axis."""
        return np.array(flow.mobility or [1.0]) / (flow.beta if self.beta is None else self.beta)


def _jumps(density: Vector, axis: int) -> Vector:
    """The rise across each cell's lower edge along this axis."""
    return density - np.roll(density, 1, axis)


def _speed(flow: disloc.Flow) -> float:
    """Along all axes together. A velocity is indexed [axis, x, y] in the plane, but just [x] on the ring."""
    components = [flow.velocity] if flow.velocity.ndim == 1 else flow.velocity
    return sum(float(np.abs(component).max()) for component in components)


def _joined(components: list[Vector]) -> Vector:
    return components[0] if len(components) == 1 else np.stack(components)


@disloc.hookimpl
def disloc_register_schemes(register: Callable[[type[disloc.PDEScheme]], object]) -> None:
    register(Limited)
    register(Thermal)
