"""PDE schemes, and the flow that they are told of."""

from __future__ import annotations

import abc
import math
from collections.abc import Callable, Collection
from typing import ClassVar, TypeAlias

import numpy as np
from numpy.typing import NDArray

from disloc.base.errors import PluginError
from disloc.interfaces.plugin import Plugin

Pair: TypeAlias = tuple[NDArray[np.float64], NDArray[np.float64]]
"""One array for the positive sign and one for the negative, each with an entry a cell."""


class Flow:
    """ρ⁺ and ρ⁻ on equal cells of the ring. Cell i lies between edge i, at i·dx, and edge i + 1.

    Its arrays are read-only. `solve` makes flows; a scheme gets further ones from `after`.
    """

    plus: NDArray[np.float64]
    """The cell averages of ρ⁺."""
    minus: NDArray[np.float64]
    """The cell averages of ρ⁻."""
    dx: float
    time: float

    def __init__(
        self,
        densities: Pair,
        time: float,
        field: Callable[[NDArray[np.float64]], NDArray[np.float64]],
        beta: float | None,
    ) -> None:
        self.plus, self.minus = densities[0].view(), densities[1].view()
        self.plus.flags.writeable = self.minus.flags.writeable = False
        self.dx = 1 / self.plus.size
        self.time = time
        self._field = field
        self._beta = beta
        self._velocity: NDArray[np.float64] | None = None

    @property
    def velocity(self) -> NDArray[np.float64]:
        """v = f ∗ κ + stress at the edges. ρ⁺ moves with v, and ρ⁻ with −v."""
        if self._velocity is None:
            self._velocity = self._field(self.plus - self.minus)
            self._velocity.flags.writeable = False
        return self._velocity

    @property
    def beta(self) -> float:
        """The inverse temperature, for a scheme that lists "beta" in `needs`."""
        if self._beta is None:
            raise PluginError('flow.beta must be declared: add needs = ("beta",) to the scheme.')
        return self._beta

    def upwind(self) -> Pair:
        """The paper's fluxes: each edge carries the density of the cell that the flow comes from."""
        velocity = self.velocity
        rightward = velocity > 0
        plus = np.where(rightward, _left_of_edges(self.plus), self.plus)
        minus = np.where(rightward, self.minus, _left_of_edges(self.minus))
        plus *= velocity
        minus *= -velocity
        return plus, minus

    def after(self, fluxes: Pair, h: float) -> Flow:
        """The flow once these fluxes have acted for a time h: the next stage of a multistage scheme."""
        return Flow(transported(self, fluxes, h), self.time + h, self._field, self._beta)

    def __repr__(self) -> str:
        return f"<Flow on {self.plus.size} cells at t = {self.time:.6g}>"


def transported(flow: Flow, fluxes: Pair, h: float) -> Pair:
    """New arrays of ρ⁺ and ρ⁻, after an Euler step."""
    ratio = h / flow.dx
    return _moved(flow.plus, fluxes[0], ratio), _moved(flow.minus, fluxes[1], ratio)


def _moved(density: NDArray[np.float64], flux: NDArray[np.float64], ratio: float) -> NDArray[np.float64]:
    change = np.empty_like(density)
    np.subtract(flux[:-1], flux[1:], out=change[:-1])
    change[-1] = flux[-1] - flux[0]
    change *= ratio
    change += density
    return change


def _left_of_edges(density: NDArray[np.float64]) -> NDArray[np.float64]:
    # np.roll(density, 1) takes three times as long.
    return np.concatenate((density[-1:], density[:-1]))


class PDEScheme(Plugin):
    """A candidate continuum limit, as the finite-volume fluxes of ρ⁺ and ρ⁻.

    `solve` chooses the steps, computes the velocity, and moves the mass that the fluxes carry.
    """

    kind: ClassVar[str] = "scheme"

    needs: Collection[str] = ()
    """("beta",) for a scheme that reads `flow.beta`. `compare` then solves it once for each β."""

    @abc.abstractmethod
    def fluxes(self, flow: Flow, h: float) -> Pair:
        """The rightward fluxes of ρ⁺ and ρ⁻ through each cell's left edge, over a step of length h."""

    def react(self, plus: NDArray[np.float64], minus: NDArray[np.float64], h: float) -> Pair:
        """ρ⁺ and ρ⁻ after whatever happens inside the cells. It must keep the net charge.

        It is called after each step, and with h = 0 on the initial data.
        """
        return plus, minus

    def max_step(self, flow: Flow) -> float:
        """The scheme's own limit on h, if it has one. The limits of transport apply in any case."""
        return math.inf
