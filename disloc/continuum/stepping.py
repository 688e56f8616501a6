"""One step in time, at each order. docs/schemes.md describes the methods."""

import math
from typing import Any

import numpy as np

from disloc.continuum.velocity import VelocityField
from disloc.interfaces import PDEScheme, stencils
from disloc.interfaces import scheme as contract
from disloc.interfaces.flow import Flow, Pair, transported
from disloc.interfaces.plugin import is_built_in
from disloc.state import Densities, Geometry, Vector

# The limited densities on two opposite faces add up to at most four times that of their cell.
_SURELY_POSITIVE_CFL_NUMBER = 1 / 4
# Shu and Osher's method. Each stage is an Euler step, averaged with the start of the step. A row has the
# weight of that Euler step, the stage's time as a share of the step, and its weight in the step's mean flux.
_RUNGE_KUTTA = ((1.0, 0.0, 1 / 6), (1 / 4, 1.0, 1 / 6), (2 / 3, 0.5, 2 / 3))


def step_limit(cells: int, order: int) -> float:
    """The longest step that is taken. At order 1 it is the paper's."""
    return 1 / (10 * cells * math.log(cells)) if order == 1 else 1 / (10 * cells)


def speed(velocity: Vector) -> float:
    """In the plane it adds both axes, since a cell drains through all its faces."""
    components = [velocity] if velocity.ndim == 1 else velocity
    return float(sum(max(component.max(), -component.min()) for component in components))


class FirstOrder:
    """Steps through one solution. The scheme's fluxes act for a whole step, and then its reaction does."""

    _upwind_order = 1
    # A cell can drain through both edges, so 1/2 keeps it non-negative. The margin is for a second stage.
    _cfl_number = 0.4

    def __init__(
        self, scheme: PDEScheme, grid: Geometry, tables: tuple[Vector, Vector], settings: dict[str, Any]
    ) -> None:
        self._scheme, self._grid, self._settings = scheme, grid, settings
        self._field = VelocityField(grid, *tables)
        self._limit = step_limit(grid.size, 1)
        self._scratch = np.empty(grid.shape)

    def begin(self, start: Densities) -> Flow:
        return self._flow(self._react((start.plus.copy(), start.minus.copy()), 0.0), start.time or 0.0)

    def longest_step(self, flow: Flow) -> float:
        density = float(np.add(flow.plus, flow.minus, out=self._scratch).max())
        if not math.isfinite(density):
            raise contract.not_finite(self._scheme, flow)
        # The interaction smooths like a diffusion, so tall densities limit the step even where v is small.
        return 1 / max(
            1 / self._limit,
            speed(flow.velocity) / (self._cfl_number * flow.dx),
            density * self._field.stiffness,
            1 / contract.checked_max_step(self._scheme, flow),
        )

    def step(self, flow: Flow, h: float, end: float) -> tuple[Flow, Vector] | None:
        """The flow at the time `end`, which is h later, and the slip on the way. None if h is too long."""
        fluxes = self._fluxes(flow, h)
        return self._flow(self._react(transported(flow, fluxes, h), h), end), self._slip(fluxes, h)

    def _flow(self, densities: Pair, time: float) -> Flow:
        flow = Flow(densities, time, self._field, **self._settings)
        flow._order = self._upwind_order
        return flow

    def _fluxes(self, flow: Flow, h: float) -> Pair:
        return contract.checked_pair(self._scheme, "fluxes", flow.velocity.shape, flow, h)

    def _react(self, densities: Pair, h: float) -> Pair:
        return contract.checked_pair(self._scheme, "react", self._grid.shape, *densities, h)

    def _slip(self, fluxes: Pair, h: float) -> Vector:
        cells = tuple(range(-self._grid.ndim, 0))
        volume = (1 / self._grid.size) ** self._grid.ndim
        return np.asarray(h * volume * (fluxes[0].sum(axis=cells) - fluxes[1].sum(axis=cells)))


class ThirdOrder(FirstOrder):
    """Half a step of reaction, a Runge–Kutta step of transport, and the other half of the reaction.

    The arrays of all stages are made once. A flow that it returns is valid until the step after the next.
    """

    _upwind_order = 3
    _cfl_number = 1 / 3  # up to which the limiter makes no ripples

    def begin(self, start: Densities) -> Flow:
        faces = stencils.face_shape(self._grid.shape)
        self._spare_densities = [(plus, minus) for plus, minus in np.empty((3, 2, *self._grid.shape))]
        self._first_velocity, self._stage_velocity, *self._flux_room = np.empty((4, *faces))
        self._reacts = getattr(self._scheme.react, "__func__", None) is not PDEScheme.react
        self._stages: tuple[tuple[float, float, float], ...] = _RUNGE_KUTTA
        self._adapt_to_scheme(start)
        return super().begin(start)

    def _adapt_to_scheme(self, start: Densities) -> None:
        """Tries the scheme's fluxes on uneven densities, to see how much of the method it leaves to us."""
        uneven = (np.arange(2.0 * start.plus.size) ** 2 * 0.618 % 1).reshape(2, *self._grid.shape)
        plus, minus = np.array([start.plus, start.minus]) + 0.1 * start.mass * uneven
        trial, h = self._flow((plus, minus), start.time or 0.0), 1e-3 * self._limit
        fluxes = np.array(self._fluxes(trial, h))
        if not np.array_equal(fluxes, self._fluxes(trial, h / 2), equal_nan=True):
            # It is a method in time already, which further stages would spoil. If it has no stages of its
            # own, it is built on the errors of first-order fluxes, as that of Lax and Wendroff is.
            self._stages = ((1.0, 0.0, 1.0),)
            self._upwind_order = 3 if trial._has_next_stage else 1
        elif np.array_equal(fluxes, trial.upwind()):
            # Any other scheme keeps the short steps of order 1, on which its stability may rest.
            self._limit = step_limit(self._grid.size, 3)

    def step(self, flow: Flow, h: float, end: float) -> tuple[Flow, Vector] | None:
        first = self._half_reacted(flow, h)
        stage, slip = first, np.zeros(self._grid.vector_shape)
        for index, (weight, share, flux_weight) in enumerate(self._stages):
            room = self._spare_densities[index % 2]
            if index:
                # A stage at the very end of a step must not see a change that begins there.
                time = min(flow.time + share * h, math.nextafter(end, flow.time))
                stage = self._with_velocity(self._spare_densities[1 - index % 2], time, self._stage_velocity)
            stage._flux_room = self._flux_room
            fluxes = self._fluxes(stage, h)
            slip += self._slip(fluxes, flux_weight * h)
            for before, density, flux, after in zip(
                (first.plus, first.minus), (stage.plus, stage.minus), fluxes, room, strict=True
            ):
                stencils.transport(density, flux, h, out=after)
                if index:
                    stencils.blend(before, weight, after)
            if (
                min(map(np.min, room)) < 0
                and h * speed(stage.velocity) > _SURELY_POSITIVE_CFL_NUMBER * flow.dx
            ):
                return None
        self._spare_densities.append(self._spare_densities.pop(0))  # the result must outlast the next step
        return self._with_velocity(self._react_accurately(room, h / 2), end, self._first_velocity), slip

    def _half_reacted(self, flow: Flow, h: float) -> Flow:
        if not self._reacts:
            return flow
        densities = self._react_accurately((flow.plus, flow.minus), h / 2)
        if not is_built_in(type(self._scheme)):
            return self._with_velocity(densities, flow.time, self._stage_velocity)
        reacted = self._flow(densities, flow.time)
        reacted._velocity = flow.velocity  # A built-in reaction keeps κ in each cell.
        return reacted

    def _with_velocity(self, densities: Pair, time: float, room: Vector) -> Flow:
        flow = self._flow(densities, time)
        flow._velocity = self._field(np.subtract(*densities, out=self._scratch), out=room).view()
        flow._velocity.flags.writeable = False
        return flow

    def _react_accurately(self, densities: Pair, h: float) -> Pair:
        """A user's reaction may be a mere Euler step. Richardson's extrapolation makes that second order."""
        if not self._reacts or is_built_in(type(self._scheme)):  # These are exact.
            return self._react(densities, h)
        once = np.array(self._react((densities[0].copy(), densities[1].copy()), h))
        halfway = self._react((densities[0].copy(), densities[1].copy()), h / 2)
        twice = np.array(self._react((halfway[0].copy(), halfway[1].copy()), h / 2))
        result = 2 * twice - once
        # Where the extrapolation overshoots 0, both signs get back the same amount.
        result -= np.minimum(result.min(axis=0) - np.minimum(twice.min(axis=0), 0), 0)
        return result[0], result[1]
