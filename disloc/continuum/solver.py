"""Time stepping for any PDEScheme."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from disloc.base import checks, limits
from disloc.base.errors import DislocError, InputError
from disloc.continuum.solution import Solution
from disloc.continuum.velocity import VelocityField, velocity_tables
from disloc.initial import Initial, InitialData, on_cells
from disloc.interfaces import ForceKernel, PDEScheme, Stress
from disloc.interfaces import scheme as contract
from disloc.interfaces.flow import Flow, Pair, transported
from disloc.interfaces.stress import Mobility
from disloc.physics import Physics, name_of, physics_and_start
from disloc.registry import origin_of, resolve
from disloc.registry.discovery import BUILT_IN
from disloc.state import Densities, Geometry, Vector
from disloc.state.geometry import checked_grid

# A cell can drain through both edges, so 1/2 keeps it non-negative. The margin is for a second stage.
_CFL_NUMBER = 0.4


def solve(
    scheme: str | PDEScheme,
    initial: Initial | None = None,
    t: ArrayLike | None = None,
    cells: int | None = None,
    *,
    kernel: str | ForceKernel | None = None,
    stress: Stress = 0.0,
    beta: float | None = None,
    coupling: float | None = None,
    spacing: float | None = None,
    mobility: tuple[float, float] | None = None,
    ndim: int | None = None,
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

    On :math:`N` cells, or :math:`N \times N`, a step is :math:`1 / (10 N \ln N)`, or shorter where
    stability demands it.

    Parameters
    ----------
    scheme : str or PDEScheme
        An instance, a registered name, or a name with parameters as in ``"name:p=0.1"``.
    initial : str, path, mapping, pair, Densities or Configuration, optional
        Whatever `simulate` takes. A `Densities`, or a file of ``disloc solve --out``, keeps its mass and its
        clock, so a solution can be continued. The default is ``"paper"``, and in the plane ``"discs"``.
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
    beta : float, optional
        The inverse temperature, for the schemes that need one. The others ignore it.
    coupling : float, optional
        The coupling :math:`\gamma = \beta / n`, from 0 up, likewise.
    spacing : float, optional
        The spacing :math:`\varepsilon` of the particles' lattice, likewise.
    mobility : tuple of float, optional
        In the plane, the mobilities along x and y, by default (1, 1).
    ndim : int, optional
        1 for the ring, and 2 for the plane. By default the initial data decide, and if they suit both, any
        other argument that is for the plane alone.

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
        If the initial data are rescaled, or the scheme makes a density negative or is past its range.

    Examples
    --------
    >>> import disloc
    >>> solution = disloc.solve("annihilation", t=[0, 0.04], cells=256)
    >>> solution.survivors.round(2)
    array([1.  , 0.55])
    """
    given = {"beta": beta, "coupling": coupling, "spacing": spacing}
    plugin = resolve(PDEScheme, scheme)
    physics, start = physics_and_start(initial, ndim, kernel, stress, mobility, [cells], scheme=[plugin])
    task = prepare(plugin, physics, start, t, cells, given)
    return cast(Solution, task.solver().solve(task.start(), task.times))


class Prepared(NamedTuple):
    """The checked arguments of `solve`. On a fine grid, the solver and the start take seconds to make."""

    scheme: PDEScheme
    initial: Densities | InitialData
    times: Vector
    grid: Geometry
    physics: Physics
    needed: Mapping[str, float]

    def solver(self) -> Solver:
        return Solver(
            self.scheme,
            self.grid,
            velocity_tables(self.physics, self.grid),
            self.needed,
            self.physics.mobility,
        )

    def start(self) -> Densities:
        return on_cells(self.initial, self.grid.size)


def prepare(
    scheme: PDEScheme,
    physics: Physics,
    start: Densities | InitialData,
    t: Any,
    cells: Any,
    given: Mapping[str, Any],
) -> Prepared:
    """Checks the other arguments of `solve`, and fills in their defaults."""
    needed = contract.needed_values(scheme, given)
    if isinstance(start, InitialData):
        start.warn_of_locks()
    grid = checked_grid(physics.or_default("cells", cells), physics.ndim)
    contract.check_dimension(scheme, physics.ndim, name_of(start), needed)
    built_in = origin_of(physics.kernel) == BUILT_IN
    contract.check_physics(scheme, physics.kernel.label, built_in, needed, physics.mobility)
    times = checks.output_times(physics.or_default("t", t))
    check_size(grid, times)
    return Prepared(scheme, start, times, grid, physics, needed)


def check_size(grid: Geometry, times: ArrayLike) -> None:
    """Refuses a solution that is too large to keep or too long to reach."""
    times = np.asarray(times)
    cells = " × ".join(f"{side:,}" for side in grid.shape)
    if 2 * grid.site_count * times.size > limits.MAX_RECORDED_VALUES:
        raise InputError(
            f"{times.size:,} times on {cells} cells would record more than the limit of "
            f"{limits.MAX_RECORDED_VALUES:,} values. Give fewer times in t, or fewer cells."
        )
    if times[-1] > limits.MAX_PDE_STEPS * default_step(grid.size):
        raise InputError(
            f"t = {times[-1]:g} on {cells} cells takes more than the limit of "
            f"{limits.MAX_PDE_STEPS:,} steps. Lower t or cells."
        )


def default_step(cells: int) -> float:
    """The paper's time step, and the longest that is taken."""
    return 1 / (10 * cells * math.log(cells))


class Solver:
    """A scheme with its grid and forces. It keeps nothing from one solution to the next."""

    def __init__(
        self,
        scheme: PDEScheme,
        grid: Geometry,
        tables: tuple[Vector, Vector],
        needed: Mapping[str, float],
        mobility: Mobility,
    ) -> None:
        self.scheme = scheme._with_mobility(mobility)
        self.grid, self._needed, self._mobility = grid, needed, mobility
        self._field = VelocityField(grid, *tables)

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

        def solution() -> Solution:
            count = len(slips)
            return Solution(self.scheme.label, times[:count], tuple(recorded[:count]), np.array(slips), steps)

        try:
            flow = self._reacted((start.plus.copy(), start.minus.copy()), h=0.0, time=began)
            for target in (began + times).tolist():
                while flow.time < target:
                    if should_stop is not None and should_stop():
                        return None
                    flow, slipped = self._step(flow, target)
                    slip, steps, now = slip + slipped, steps + 1, flow.time
                    if on_progress is not None:
                        on_progress(now - began)
                recorded.append(contract.checked_densities(self.scheme, flow, start))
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

    def _step(self, flow: Flow, target: float) -> tuple[Flow, Vector]:
        """The next flow, no later than `target`, and the slip on the way."""
        remaining = target - flow.time
        h = self._longest_step(flow)
        if remaining > h * limits.MAX_PDE_STEPS or flow.time + h == flow.time:
            raise InputError(
                f"The scheme {self.scheme.label} needs steps as short as {h:.3g} at t = {flow.time:.6g}, so "
                f"more than the limit of {limits.MAX_PDE_STEPS:,}. Lower cells or the stress, or check "
                "that the scheme is stable."
            )
        h, time = (h, flow.time + h) if h < remaining else (remaining, target)
        fluxes = contract.checked_pair(self.scheme, "fluxes", flow.velocity.shape, flow, h)
        slip = h * flow.dx**self.grid.ndim * (self.grid.total(fluxes[0]) - self.grid.total(fluxes[1]))
        return self._reacted(transported(flow, fluxes, h), h, time), slip

    def _longest_step(self, flow: Flow) -> float:
        density = float((flow.plus + flow.minus).max())
        if not math.isfinite(density):
            raise contract.not_finite(self.scheme, flow)
        # The interaction smooths like a diffusion, so tall densities limit the step even where v is small.
        return 1 / max(
            1 / default_step(self.grid.size),
            self.grid.speed(flow.velocity) / (_CFL_NUMBER * flow.dx),
            density * self._field.stiffness,
            1 / contract.checked_max_step(self.scheme, flow),
        )

    def _reacted(self, densities: Pair, h: float, time: float) -> Flow:
        reacted = contract.checked_pair(self.scheme, "react", self.grid.shape, *densities, h)
        return Flow(reacted, time, self._field, mobility=self._mobility, **self._needed)
