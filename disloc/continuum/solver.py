"""Time stepping for any PDEScheme."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from disloc.base import checks, limits
from disloc.base.display import display, duration
from disloc.base.errors import DislocError, InputError
from disloc.continuum.forces import Forces, velocity_tables
from disloc.continuum.load import steps_for_cycles
from disloc.continuum.obstacle_warnings import warn_of_unresolved_obstacles
from disloc.continuum.obstacles import contact_strength
from disloc.continuum.solution import Solution, at_order
from disloc.continuum.stepping import FirstOrder, ThirdOrder, slip_of, step_limit
from disloc.initial import Initial, InitialData, has_obstacles, on_cells
from disloc.initial.data import FromPositions
from disloc.interfaces import ForceKernel, PDEScheme, Stress
from disloc.interfaces import scheme as contract
from disloc.interfaces.flow import Flow
from disloc.interfaces.loading import Loading, applied_stress, warn_if_slip_is_lost
from disloc.interfaces.stencils import checked_order
from disloc.physics import Physics, name_of, physics_and_start
from disloc.registry import origin_of, resolve
from disloc.registry.discovery import BUILT_IN
from disloc.state import Densities, Geometry, Vector
from disloc.state.geometry import checked_grid


def solve(
    scheme: str | PDEScheme,
    initial: Initial | None = None,
    t: ArrayLike | None = None,
    cells: int | None = None,
    *,
    kernel: str | ForceKernel | None = None,
    stress: Stress = 0.0,
    loading: Loading | None = None,
    beta: float | None = None,
    coupling: float | None = None,
    spacing: float | None = None,
    mobility: tuple[float, float] | None = None,
    ndim: int | None = None,
    order: int | None = None,
    progress: bool | None = None,
) -> Solution:
    r"""Solve a candidate continuum limit by finite volumes.

    With :math:`\kappa = \rho^+ - \rho^-` and :math:`v = f * \kappa + \text{stress}`, the built-in schemes
    ``"conservation"`` and ``"annihilation"`` solve

    .. math::

        \partial_t \rho^\pm = \mp \partial_x (\rho^\pm v)
        \qquad \text{and} \qquad
        \partial_t \kappa = -\partial_x (|\kappa| v).

    ``"recombination"`` takes :math:`\text{rate} \cdot \rho^+ \rho^-` from both signs of the first, and
    ``"relaxation"`` adds to it a drag in proportion to ``coupling``. In the plane :math:`\partial_x` is the
    divergence, and :math:`v` is multiplied by the mobility.

    On :math:`N` cells, or :math:`N \times N`, a step is :math:`1 / (10 N \ln N)` at order 1 and
    :math:`1 / (2 N)` at order 3, or shorter where stability or the load demands it.

    Parameters
    ----------
    scheme : str or PDEScheme
        An instance, a registered name, or a name with parameters as in ``"name:p=0.1"``.
    initial : str, path, mapping, pair, Densities or Configuration, optional
        Whatever `simulate` takes. A `Densities`, or a file of ``disloc solve --out``, keeps its mass, its
        clock and its slip, so a solution can be continued. The default is ``"paper"``, and in the plane
        ``"discs"``.
    t : float or array_like, optional
        The time to record at, or several in increasing order. They count from the start of this call. The
        default is 0.04 on the ring, and 0.1 in the plane.
    cells : int, optional
        The number :math:`N` of equal cells, from 2 to :math:`2^{22}`, by default 5120. In the plane it counts
        along a side, up to 2048, and is 256 by default.
    kernel : str or ForceKernel, optional
        The force :math:`f`, by default ``"tan"`` on the ring and ``"screw"`` in the plane.
    stress : float, pair or callable, default 0.0
        The applied stress, as in `Model`.
    loading : Loading, optional
        A uniform stress that is added to ``stress``, and depends on the clock and the slip.
    beta : float, optional
        The inverse temperature, for the schemes that need one. The others ignore it.
    coupling : float, optional
        The coupling :math:`\gamma = \beta / n`, from 0 up, likewise. On the ring, it or ``beta`` also decides
        whether locked dislocations hold a pile-up. By default a few do, and many act as a fixed density.
    spacing : float, optional
        The spacing :math:`\varepsilon` of the particles' lattice, likewise.
    mobility : tuple of float, optional
        In the plane, the mobilities along x and y, by default (1, 1).
    ndim : int, optional
        1 for the ring, and 2 for the plane. By default the initial data decide, and if they suit both, any
        other argument that is for the plane alone.
    order : {1, 3}, optional
        The order of accuracy. 1 is the paper's upwind scheme, and the default on the ring. 3 is far more
        accurate on the same cells, and the default in the plane.
    progress : bool, optional
        Whether to show the progress and the time left. By default it shows in a terminal or a notebook.

    Returns
    -------
    Solution
        The densities at each time.

    Raises
    ------
    DislocError
        If an argument is wrong, the solution is past a limit of size, or a plugin raises or breaks its
        contract. After a failure on the way, the message gives the time, and the error's ``partial`` is the
        `Solution` at the times that were reached. If there are none, ``partial`` is None.

    Warns
    -----
    DislocWarning
        If the initial data are rescaled, the scheme makes a density negative or is past its range, or the
        cells cannot show what locked dislocations do.

    Examples
    --------
    >>> import disloc
    >>> solution = disloc.solve("annihilation", t=[0, 0.04], cells=256)
    >>> solution.survivors.round(2)
    array([1.  , 0.55])
    """
    given = {"beta": beta, "coupling": coupling, "spacing": spacing}
    plugin = resolve(PDEScheme, scheme)
    physics, start = physics_and_start(
        initial, ndim, kernel, stress, mobility, [cells], loading=loading, scheme=[plugin]
    )
    task = prepare(plugin, physics, start, t, cells, given, order)
    solver, densities = task.solver(), task.start()
    with _showing_progress(progress, float(task.times[-1])) as reached:
        return cast(Solution, solver.solve(densities, task.times, on_progress=reached))


@contextlib.contextmanager
def _showing_progress(wanted: bool | None, end: float) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the time reached."""
    began = time.monotonic()

    def describe(t: float) -> tuple[float, str]:
        left = (time.monotonic() - began) * (end - t) / t
        return t / end, f"t = {t:.3g} of {end:g}, about {duration(left)} left"

    with display(wanted) as show:
        yield lambda t: show(lambda: describe(t))


class Prepared(NamedTuple):
    """The checked arguments of `solve`. On a fine grid, the solver and the start take seconds to make."""

    scheme: PDEScheme
    initial: Densities | InitialData
    times: Vector
    grid: Geometry
    physics: Physics
    needed: Mapping[str, float]
    order: int

    def solver(self) -> Solver:
        physics = self.physics
        tables = velocity_tables(physics, self.grid, self.order)
        contact = contact_strength(physics) if has_obstacles(self.initial) else 0.0
        forces = Forces(tables, physics.mobility, physics.loading, physics.stress, contact)
        return Solver(self.scheme, self.grid, forces, self.needed, self.order)

    def start(self) -> Densities:
        densities = on_cells(self.initial, self.grid.size)
        warn_if_slip_is_lost(self.physics.loading, densities)
        return densities


def prepare(
    scheme: PDEScheme,
    physics: Physics,
    start: Densities | InitialData,
    t: Any,
    cells: Any,
    given: Mapping[str, Any],
    order: Any,
) -> Prepared:
    """Checks the other arguments of `solve`, and fills in their defaults."""
    needed = contract.needed_values(scheme, given)
    grid = checked_grid(physics.or_default("cells", cells), physics.ndim)
    contract.check_dimension(scheme, physics.ndim, name_of(start), needed)
    built_in = origin_of(physics.kernel) == BUILT_IN
    contract.check_physics(scheme, physics.kernel.label, built_in, needed, physics.mobility)
    times = checks.output_times(physics.or_default("t", t))
    order = checked_order(physics.or_default("order", order))
    check_size(grid, times, order, physics.loading)
    if has_obstacles(start):
        needed |= _coupling_for_obstacles(start, given)
        scheme._check_obstacles()
        if isinstance(start, FromPositions):
            warn_of_unresolved_obstacles(start, physics, grid, [needed.get("coupling")])
    return Prepared(scheme, start, times, grid, physics, needed, order)


def _coupling_for_obstacles(start: Densities | InitialData, given: Mapping[str, Any]) -> dict[str, float]:
    """Every scheme is solved with the coupling, if it is known: it decides whether the obstacles hold."""
    if given.get("coupling") is not None:
        return {"coupling": float(given["coupling"])}
    counted = start._obstacles if isinstance(start, Densities) else start
    if given.get("beta") is not None and counted and counted.n:
        return {"coupling": float(given["beta"]) / counted.n}
    return {}


def check_size(grid: Geometry, times: ArrayLike, order: int, loading: Loading | None = None) -> None:
    """Refuses a solution that is too large to keep or too long to reach."""
    times = np.asarray(times)
    cells = " × ".join(f"{side:,}" for side in grid.shape)
    if 2 * grid.site_count * times.size > limits.MAX_RECORDED_VALUES:
        raise InputError(
            f"{times.size:,} times on {cells} cells would record more than the limit of "
            f"{limits.MAX_RECORDED_VALUES:,} values. Give fewer times in t, or fewer cells."
        )
    if times[-1] > limits.MAX_PDE_STEPS * step_limit(grid.size, order):
        raise InputError(
            f"t = {times[-1]:g} on {cells} cells takes more than the limit of "
            f"{limits.MAX_PDE_STEPS:,} steps. Lower t or cells."
        )
    _check_cycles(loading, float(times[-1]), grid, order)


def _check_cycles(loading: Loading | None, clock: float, grid: Geometry, order: int) -> None:
    if loading and steps_for_cycles(loading, clock, grid.size, order) > limits.MAX_PDE_STEPS:
        raise InputError(
            f"A step ends on each corner of the loading. With the period {loading.period:g}, the time "
            f"{clock:g} takes more than the limit of {limits.MAX_PDE_STEPS:,} steps. Lower t, or give a "
            "longer period."
        )


class Solver:
    """A scheme with its grid and forces. It keeps nothing from one solution to the next."""

    def __init__(
        self, scheme: PDEScheme, grid: Geometry, forces: Forces, needed: Mapping[str, float], order: int
    ) -> None:
        self.scheme = scheme._with_mobility(forces.mobility)
        self.grid, self.order = grid, order
        self._forces, self._needed = forces, needed

    def solve(
        self,
        start: Densities,
        t: ArrayLike,
        should_stop: Callable[[], bool] | None = None,
        on_progress: Callable[[float], None] | None = None,
    ) -> Solution | None:
        """The solution, or None once `should_stop()` is true. It is asked before each step.

        `on_progress` is told the time after each step. An error or an interrupt carries what was recorded.
        """
        times = checks.output_times(t)
        recorded: list[Densities] = []
        slips: list[Vector] = []
        slip, steps = np.zeros(self.grid.vector_shape), 0
        now = began = start.time or 0.0
        stress, loading, earlier_slip = self._forces.stress, self._forces.loading, slip_of(start)
        _check_cycles(loading, began + float(times[-1]), self.grid, self.order)

        def solution() -> Solution:
            reached, of_leg = times[: len(slips)], np.array(slips)
            applied = None
            if stress is not None:
                applied = applied_stress(stress, loading, began + reached, earlier_slip + of_leg)
            return Solution(self.scheme.label, reached, tuple(recorded[: len(slips)]), of_leg, steps, applied)

        method = FirstOrder if self.order == 1 else ThirdOrder
        stepper = method(self.scheme, self.grid, self._forces, self._needed)
        try:
            flow = stepper.begin(start)
            for target in (began + times).tolist():
                while flow.time < target:
                    if should_stop is not None and should_stop():
                        return None
                    flow, slipped = self._step(stepper, flow, target)
                    slip, steps, now = slip + slipped, steps + 1, flow.time
                    if on_progress is not None:
                        on_progress(now - began)
                state = contract.checked_densities(self.scheme, flow, start, earlier_slip + slip)
                recorded.append(at_order(state, self.order))
                slips.append(slip)
        except (DislocError, KeyboardInterrupt) as error:
            if isinstance(error, DislocError):
                reached = f"with {len(slips)} of {times.size} times recorded"
                error.args = (f"{str(error).rstrip('.')}. The solve stopped at t = {now:.6g}, {reached}.",)
            vars(error)["partial"] = solution() if slips else None
            if slips:
                contract.warn_if_negative(self.scheme, recorded)
            raise
        contract.warn_if_negative(self.scheme, recorded)
        return solution()

    def _step(self, stepper: FirstOrder, flow: Flow, target: float) -> tuple[Flow, Vector]:
        """The next flow, no later than `target` or a corner of the load, and the slip on the way."""
        h, target = stepper.longest_step(flow), min(target, stepper.next_corner)
        remaining = target - flow.time
        if target == stepper.next_corner:  # A ramp may be only a rounding error long.
            h = max(h, min(remaining, 4 * math.ulp(target)))
        if remaining > h * limits.MAX_PDE_STEPS or flow.time + h == flow.time:
            causes = "cells, the stress or the stiffness" if self._forces.loading else "cells or the stress"
            raise InputError(
                f"The scheme {self.scheme.label} needs steps as short as {h:.3g} at t = {flow.time:.6g}, so "
                f"more than the limit of {limits.MAX_PDE_STEPS:,}. Lower {causes}, or check "
                "that the scheme is stable."
            )
        h, end = (h, min(flow.time + h, target)) if h < remaining else (remaining, target)
        while (stepped := stepper.step(flow, h, end)) is None:
            h = min(h / 2, stepper.longest_step(flow))
            end = flow.time + h
        flow, slip = stepped
        return stepper.after_step(flow, slip, h), slip
