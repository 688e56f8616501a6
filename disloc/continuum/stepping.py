"""One step in time, at each order. docs/schemes.md describes the methods."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from disloc.continuum.forces import Forces
from disloc.continuum.load import Ramp, ramps
from disloc.continuum.obstacles import Pinning
from disloc.continuum.reactions import Reaction
from disloc.continuum.velocity import VelocityField
from disloc.interfaces import PDEScheme, stencils
from disloc.interfaces import scheme as contract
from disloc.interfaces.flow import Flow, Locked, Pair, held_at_barriers, slipped, transported
from disloc.interfaces.plugin import is_built_in
from disloc.state import Densities, Geometry, Vector, geometry_of

# Of an Euler step. At order 1 a cell can drain through both edges, so 1/2 keeps it non-negative, and the
# margin is for a second stage. At order 3 the limiter makes no ripples up to this number.
_CFL_NUMBER = 0.4
# The limited densities on two opposite faces add up to at most 3.5 times that of their cell.
_SURELY_POSITIVE_CFL = 1 / 3.5


class _Stage(NamedTuple):
    """An Euler step from the stage before. Its time and length are shares of the whole step."""

    time: float
    length: float
    weight: float
    """Of its result, in a mean with the start of the whole step."""
    share_of_slip: float


# The strong-stability-preserving Runge–Kutta method of order 3 with four stages.
_RUNGE_KUTTA = (
    _Stage(0, 1 / 2, 1, 1 / 6),
    _Stage(1 / 2, 1 / 2, 1, 1 / 6),
    _Stage(1, 1 / 2, 1 / 3, 1 / 6),
    _Stage(1 / 2, 1 / 2, 1, 1 / 2),
)
_ONE_STAGE = (_Stage(0, 1, 1, 1),)


def step_limit(cells: int, order: int) -> float:
    """The longest step that is taken. At order 1 it is the paper's."""
    return 1 / (10 * cells * math.log(cells)) if order == 1 else 1 / (2 * cells)


def slip_of(state: Densities) -> Vector:
    """The slip of all legs so far. An unknown one counts as 0."""
    return np.zeros(geometry_of(state.plus.shape).vector_shape) + (state.slip or 0.0)


class FirstOrder:
    """Steps through one solution. The scheme's fluxes act for a whole step, and then its reaction does."""

    _upwind_order = 1
    _time_order = 1
    _ramp: Ramp | None = None
    _slip_rate: Vector | None = None
    """Over the last step, if that was on the same ramp."""

    def __init__(
        self, scheme: PDEScheme, grid: Geometry, forces: Forces, needed: Mapping[str, float]
    ) -> None:
        self._scheme, self._grid, self._forces = scheme, grid, forces
        self._settings: dict[str, Any] = {name: needed[name] for name in contract.declared_needs(scheme)}
        self._settings["mobility"], self._coupling = forces.mobility, needed.get("coupling")
        self._field, self._reaction = VelocityField(grid, *forces.tables), Reaction(scheme)
        self._limit = step_limit(grid.size, 1)
        self._scratch = np.empty(grid.shape)

    def begin(self, start: Densities) -> Flow:
        clock = start.time or 0.0
        if self._forces.loading:
            self._ramps = ramps(self._forces.loading, self._forces.mobility, clock)
            self._ramp = next(self._ramps)
        locked = None
        if start._obstacles:
            self._pinning = Pinning(start._obstacles, self._reaction, self._forces.contact, self._coupling)
            locked = self._pinning.locked(start._obstacles)
        self._adapt_to_scheme(start)
        densities, locked = self._reacted(self._reaction.once, start._mobile(), locked, 0.0)
        return self._flow(densities, locked, clock, slip_of(start))

    def _adapt_to_scheme(self, start: Densities) -> None:
        """Order 1 treats all schemes alike."""

    @property
    def next_corner(self) -> float:
        """The clock at which the load next bends or jumps. No step may go past it."""
        return self._ramp.end if self._ramp else math.inf

    def after_step(self, flow: Flow, slip: Vector, h: float) -> Flow:
        """The flow that the next step starts from. At a corner it feels the next ramp of the load."""
        if not self._ramp:
            return flow
        if flow.time < self._ramp.end:
            self._slip_rate = slip / h
            return flow
        self._ramp, self._slip_rate = next(self._ramps), None
        return self._flow((flow.plus, flow.minus), flow._locked, flow.time, flow._slip)

    def longest_step(self, flow: Flow) -> float:
        density = float(np.add(flow.plus, flow.minus, out=self._scratch).max())
        if not math.isfinite(density):
            raise contract.not_finite(self._scheme, flow)
        # The interaction smooths like a diffusion, so tall densities limit the step even where v is small.
        speed, smoothing = self._speed(flow), density * self._field.stiffness
        transport = self._transport_rate(speed, smoothing)
        rate = max(1 / self._limit, transport, 1 / contract.checked_max_step(self._scheme, flow))
        if self._ramp:
            rate = max(rate, self._ramp.step_rate(flow, self._slip_rate, self._time_order))
            rate = max(rate, self._transport_rate(speed + self._ramp.speed_gained(1 / rate), smoothing))
        return 1 / rate

    def step(self, flow: Flow, h: float, end: float) -> tuple[Flow, Vector] | None:
        """The flow at the time `end`, which is h later, and the slip on the way. None if h is too long."""
        fluxes = held_at_barriers(flow, self._fluxes(flow, h))
        densities, locked = self._reacted(self._reaction.once, transported(flow, fluxes, h), flow._locked, h)
        slip = slipped(flow, fluxes, h)
        return self._flow(densities, locked, end, flow._slip + slip), slip

    def _reacted(
        self, react: Callable[[Pair, float], Pair], densities: Pair, locked: Locked | None, h: float
    ) -> tuple[Pair, Locked | None]:
        if not locked:
            return react(densities, h), None
        # A barrier meets the opposite sign before the pile-up behind it does. Otherwise a mobile partner
        # comes first, as among the particles.
        densities, locked = self._pinning.captured(densities, locked)
        return self._pinning.reacted(react, react(densities, h), locked, h)

    def _speed(self, flow: Flow) -> float:
        components = flow.velocity.reshape(self._grid.ndim, -1)
        return float(sum(max(component.max(), -component.min()) for component in components))

    def _transport_rate(self, speed: float, smoothing: float) -> float:
        """The steps that a unit of time takes, for transport to be stable."""
        dx = 1 / self._grid.size
        return max(speed / (_CFL_NUMBER * dx), smoothing)

    def _flow(self, densities: Pair, locked: Locked | None, time: float, slip: Vector) -> Flow:
        flow = Flow(densities, time, self._field, **self._settings)
        flow._order, flow._locked = self._upwind_order, locked
        if self._ramp:
            flow._load, flow._slip = self._ramp.velocity, slip
        return flow

    def _fluxes(self, flow: Flow, h: float) -> Pair:
        return contract.checked_pair(self._scheme, "fluxes", flow.velocity.shape, flow, h)


class ThirdOrder(FirstOrder):
    """Half a step of reaction, a Runge–Kutta step of transport, and the other half of the reaction.

    The arrays of all stages are made once, so a flow is overwritten by the step that follows it.
    """

    _upwind_order = 3
    _time_order = 3
    _stages: tuple[_Stage, ...] = _RUNGE_KUTTA
    _comparison: list[Vector] | None = None
    """Room for the upwind fluxes, while a user's scheme gets long steps because its fluxes equal them."""

    def begin(self, start: Densities) -> Flow:
        faces = stencils.face_shape(self._grid.shape)
        # The last pair holds the start of a step, and the stages take turns in the other two.
        self._rooms = [(plus, minus) for plus, minus in np.empty((3, 2, *self._grid.shape))]
        self._first_velocity, self._stage_velocity, *self._flux_room = np.empty((4, *faces))
        return super().begin(start)

    def _adapt_to_scheme(self, start: Densities) -> None:
        """Tries the scheme on uneven densities, to see how much of the method it leaves to the solver."""
        uneven = (np.arange(2.0 * start.plus.size) ** 2 * 0.618 % 1).reshape(2, *self._grid.shape)
        plus, minus = np.array([start.plus, start.minus]) + 0.1 * start.mass * uneven
        trial, h = self._flow((plus, minus), None, start.time or 0.0, slip_of(start)), 1e-3 * self._limit
        if self._ramp:  # The load may be at rest now, and be all that moves the densities later.
            trial._load = lambda clock, slip: np.ones(())
        fluxes = np.array(self._fluxes(trial, h))
        if not np.array_equal(fluxes, self._fluxes(trial, h / 2), equal_nan=True):
            # It is a method in time already, which further stages would spoil. If it has no stages of its
            # own, it is built on the errors of first-order fluxes, as that of Lax and Wendroff is.
            self._stages, self._time_order = _ONE_STAGE, 1
            self._upwind_order = 3 if trial._has_next_stage else 1
        elif np.array_equal(fluxes, trial.upwind()):
            # Any other scheme keeps the short steps of order 1, on which its stability may rest.
            self._limit = step_limit(self._grid.size, 3)
            if not is_built_in(type(self._scheme)):
                self._comparison = list(np.empty_like(fluxes))
        reacted = self._reaction.once((plus.copy(), minus.copy()), 0.0)
        self._reacts_at_once = not np.allclose(reacted, (plus, minus), rtol=1e-9, atol=0)

    def _speed(self, flow: Flow) -> float:
        return stencils.speed(flow.velocity)

    def _transport_rate(self, speed: float, smoothing: float) -> float:
        return super()._transport_rate(speed, smoothing) * self._stages[0].length

    def step(self, flow: Flow, h: float, end: float) -> tuple[Flow, Vector] | None:
        start = current = self._half_reacted(flow, h)
        densities, locked = (start.plus, start.minus), start._locked
        slip = slip_to_stage = np.zeros(self._grid.vector_shape)
        for index, stage in enumerate(self._stages):
            if index:
                if self._reacts_at_once:  # as annihilation does, which must not wait for the end of the step
                    densities, locked = self._reacted(self._reaction.once, densities, locked, 0.0)
                # A stage at the very end of a step must not see a change that begins there.
                time = min(flow.time + stage.time * h, math.nextafter(end, flow.time))
                current = self._flow(densities, locked, time, flow._slip + slip_to_stage)
                self._fill_velocity(current, self._stage_velocity)
            current._flux_room = self._flux_room
            fluxes = self._fluxes(current, stage.length * h)
            if stage.time == 1 and self._has_left_upwind(current, fluxes):
                self._limit, self._comparison = step_limit(self._grid.size, 1), None
                return None
            fluxes = held_at_barriers(current, fluxes)
            slip_in_stage = slipped(current, fluxes, stage.share_of_slip * h)
            slip = slip + slip_in_stage
            if self._ramp:  # The spring sees the slip, which goes through the stages as the densities do.
                euler_step = slip_in_stage * stage.length / stage.share_of_slip
                slip_to_stage = stage.weight * (slip_to_stage + euler_step)
            densities = self._rooms[(len(self._stages) - 1 - index) % 2]  # The last stage fills the first.
            self._fill(densities, start, current, fluxes, stage, h)
            if locked and start._locked and stage.weight != 1:
                locked = self._pinning.blended(start._locked, stage.weight, locked)
            if min(map(np.min, densities)) < 0:
                cfl_number = stage.length * h * stencils.speed(current.velocity) / flow.dx
                if cfl_number > _SURELY_POSITIVE_CFL:
                    return None
        self._rooms.append(self._rooms.pop(0))
        densities, locked = self._reacted(self._reaction.accurately, densities, locked, h / 2)
        after = self._flow(densities, locked, end, flow._slip + slip)
        return self._fill_velocity(after, self._first_velocity), slip

    def _has_left_upwind(self, flow: Flow, fluxes: Pair) -> bool:
        """A term of the scheme's own may set in only after some time, or past a threshold."""
        if self._comparison is None:
            return False
        flow._flux_room = self._comparison
        pairs = zip(flow.upwind(), fluxes, strict=True)
        return any(np.subtract(upwind, own, out=upwind).any() for upwind, own in pairs)

    @staticmethod
    def _fill(result: Pair, start: Flow, current: Flow, fluxes: Pair, stage: _Stage, h: float) -> None:
        signs = zip(result, (start.plus, start.minus), (current.plus, current.minus), fluxes, strict=True)
        for room, at_start, density, flux in signs:
            stencils.transport(density, flux, stage.length * h, out=room)
            if stage.weight != 1:
                stencils.blend(at_start, stage.weight, room)

    def _half_reacted(self, flow: Flow, h: float) -> Flow:
        if self._reaction.is_exact and self._reacts_at_once:  # Annihilation has left nothing to react.
            return flow
        react, densities, locked = self._reaction.accurately, (flow.plus, flow.minus), flow._locked
        if locked:  # in the reverse order of the second half, which keeps the splitting symmetric
            densities, locked = self._pinning.reacted(react, densities, locked, h / 2)
        reacted = self._flow(react(densities, h / 2), locked, flow.time, flow._slip)
        if not self._reaction.is_exact or locked is not flow._locked:
            return self._fill_velocity(reacted, self._stage_velocity)
        reacted._velocity = flow.velocity  # κ is as it was in each cell.
        return reacted

    def _fill_velocity(self, flow: Flow, room: Vector) -> Flow:
        flow._keep_velocity(self._field(flow._kappa(self._scratch), out=room))
        return flow
