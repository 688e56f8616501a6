"""Time stepping for any PDEScheme."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from disloc.base import checks, limits
from disloc.base.errors import DislocError, InputError
from disloc.continuum.solution import Solution
from disloc.continuum.velocity import VelocityField
from disloc.initial import Initial, InitialData, initial_data, read_if_file
from disloc.initial.profiles import Piecewise
from disloc.interfaces import ForceKernel, PDEScheme, Stress
from disloc.interfaces import scheme as contract
from disloc.interfaces.plugin import is_built_in
from disloc.interfaces.scheme import Flow, Pair, transported
from disloc.registry import resolve
from disloc.state import Densities, geometry_of

# A cell can drain through both edges, so 1/2 keeps it non-negative. The margin is for a second stage.
_CFL_NUMBER = 0.4


def solve(
    scheme: str | PDEScheme,
    initial: Initial = "paper",
    t: ArrayLike = 0.04,
    cells: int = 5120,
    *,
    kernel: str | ForceKernel = "tan",
    stress: Stress = 0.0,
    beta: float | None = None,
    coupling: float | None = None,
    spacing: float | None = None,
) -> Solution:
    r"""Solve a candidate continuum limit by finite volumes.

    With :math:`\kappa = \rho^+ - \rho^-` and :math:`v = f * \kappa + \text{stress}`, the built-in schemes
    ``"conservation"`` and ``"annihilation"`` solve

    .. math::

        \partial_t \rho^\pm = \mp \partial_x (\rho^\pm v)
        \qquad \text{and} \qquad
        \partial_t \kappa = -\partial_x (|\kappa| v).

    ``"relaxation"`` adds to the first a drag in proportion to ``coupling``.

    On :math:`N` cells a step is :math:`1 / (10 N \ln N)`, or shorter where stability demands it.

    Parameters
    ----------
    scheme : str or PDEScheme
        An instance, a registered name, or a name with parameters as in ``"name:p=0.1"``.
    initial : str, path, mapping, pair, Densities or Configuration, default "paper"
        Whatever `simulate` takes. A `Densities`, or a file of ``disloc solve --out``, keeps its mass and its
        clock, so a solution can be continued.
    t : float or array_like, default 0.04
        The time to record at, or several in increasing order. They count from the start of this call.
    cells : int, default 5120
        The number :math:`N` of equal cells, from 2 to :math:`2^{22}`.
    kernel : str or ForceKernel, default "tan"
        The force :math:`f`.
    stress : float or callable, default 0.0
        The applied stress: a constant, or a function of positions in [0, 1).
    beta : float, optional
        The inverse temperature, for the schemes that need one. The others ignore it.
    coupling : float, optional
        The coupling :math:`\gamma = \beta / n`, from 0 up, likewise.
    spacing : float, optional
        The spacing :math:`\varepsilon` of the particles' lattice, likewise.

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
    solver = Solver(
        scheme, cells, kernel=kernel, stress=stress, beta=beta, coupling=coupling, spacing=spacing
    )
    solver.check_physics()
    times = checks.output_times(t)
    solver.check_size(times)
    initial = read_if_file(initial)
    if not isinstance(initial, Densities):
        initial = initial_data(initial)
        initial.warn_of_locks()
    return cast(Solution, solver.solve(on_cells(initial, solver.cells), times))


def on_cells(initial: Densities | InitialData, cells: int) -> Densities:
    if not isinstance(initial, Densities):
        return initial.densities(cells)
    plus = Piecewise.of_cells("initial.plus", initial.plus)
    minus = Piecewise.of_cells("initial.minus", initial.minus)
    return Densities(plus.averages(cells), minus.averages(cells), time=initial.time)


def default_step(cells: int) -> float:
    """The paper's time step, and the longest that is taken."""
    return 1 / (10 * cells * math.log(cells))


class Solver:
    """A scheme with its grid and forces. It keeps nothing from one solution to the next."""

    def __init__(
        self,
        scheme: str | PDEScheme,
        cells: int,
        *,
        kernel: str | ForceKernel = "tan",
        stress: Stress = 0.0,
        **given: float | None,
    ) -> None:
        self.cells = checks.whole_number("cells", cells, 2, limits.MAX_CELLS)
        self.scheme: PDEScheme = resolve(PDEScheme, scheme)
        self._needed = contract.needed_values(self.scheme, given)
        self._kernel: ForceKernel = resolve(ForceKernel, kernel)
        self._field = VelocityField(self._kernel, stress, geometry_of(self.cells))

    def check_physics(self) -> None:
        contract.check_physics(self.scheme, self._kernel.label, is_built_in(type(self._kernel)), self._needed)

    def check_size(self, times: ArrayLike) -> None:
        """Refuses a solution that is too large to keep or too long to reach."""
        times = np.asarray(times)
        if 2 * self.cells * times.size > limits.MAX_RECORDED_VALUES:
            raise InputError(
                f"{times.size:,} times on {self.cells:,} cells would record more than the limit of "
                f"{limits.MAX_RECORDED_VALUES:,} values. Give fewer times in t, or fewer cells."
            )
        if times[-1] > limits.MAX_PDE_STEPS * default_step(self.cells):
            raise InputError(
                f"t = {times[-1]:g} on {self.cells:,} cells takes more than the limit of "
                f"{limits.MAX_PDE_STEPS:,} steps. Lower t or cells."
            )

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
        self.check_size(times)
        recorded: list[Densities] = []
        slips: list[float] = []
        slip, steps = 0.0, 0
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

    def _step(self, flow: Flow, target: float) -> tuple[Flow, float]:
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
        fluxes = contract.checked_pair(self.scheme, "fluxes", self.cells, flow, h)
        slip = h * flow.dx * float(fluxes[0].sum() - fluxes[1].sum())
        return self._reacted(transported(flow, fluxes, h), h, time), slip

    def _longest_step(self, flow: Flow) -> float:
        density = float((flow.plus + flow.minus).max())
        if not math.isfinite(density):
            raise contract.not_finite(self.scheme, flow)
        # The interaction smooths like a diffusion, so tall densities limit the step even where v is small.
        return 1 / max(
            1 / default_step(self.cells),
            float(np.abs(flow.velocity).max()) / (_CFL_NUMBER * flow.dx),
            density * self._field.stiffness,
            1 / contract.checked_max_step(self.scheme, flow),
        )

    def _reacted(self, densities: Pair, h: float, time: float) -> Flow:
        reacted = contract.checked_pair(self.scheme, "react", self.cells, *densities, h)
        return Flow(reacted, time, self._field, **self._needed)
