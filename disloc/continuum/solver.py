"""Time stepping for any PDEScheme."""

from __future__ import annotations

import math
import numbers
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from disloc.base import checks, limits
from disloc.base.errors import DislocWarning, InputError, PluginError
from disloc.continuum.solution import Solution
from disloc.continuum.velocity import VelocityField
from disloc.initial import Initial, initial_data, read_if_file
from disloc.initial.profiles import Piecewise
from disloc.interfaces import ForceKernel, PDEScheme
from disloc.interfaces.kernel import Stress
from disloc.interfaces.plugin import blamed_on
from disloc.interfaces.scheme import Flow, Pair, transported
from disloc.registry import resolve
from disloc.state import Densities

# A cell can drain through both edges, so 1/2 keeps it non-negative. The margin is for a second stage.
_CFL_NUMBER = 0.4
_ROUNDING = 1e-10


def solve(
    scheme: str | PDEScheme,
    initial: Initial = "paper",
    t: ArrayLike = 0.04,
    cells: int = 5120,
    *,
    kernel: str | ForceKernel = "tan",
    stress: Stress = 0.0,
    beta: float | None = None,
) -> Solution:
    """Solves a continuum limit on `cells` equal cells, and records it at one time `t` or several.

    `initial` is whatever `simulate` takes. A `Densities`, or a file of `disloc solve --out`, keeps its mass
    and clock, so a solution can be continued.
    `stress`, a constant or a function of position, is added to the velocity. `beta` is for the schemes
    that need a temperature; the others ignore it.

    >>> solution = solve("annihilation", t=[0, 0.04], cells=256)
    >>> solution.survivors.round(2)
    array([1.  , 0.55])
    """
    solver = Solver(scheme, cells, kernel=kernel, stress=stress, beta=beta)
    times = checks.output_times(t)
    solver.check_size(times)
    initial = read_if_file(initial)
    if isinstance(initial, Densities):
        plus = Piecewise.of_cells("initial.plus", initial.plus)
        minus = Piecewise.of_cells("initial.minus", initial.minus)
        start = Densities(plus.averages(solver.cells), minus.averages(solver.cells), time=initial.time)
    else:
        data = initial_data(initial)
        data.warn_of_locks()
        start = data.densities(solver.cells)
    solution = solver.solve(start, times)
    assert solution is not None
    return solution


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
        beta: float | None = None,
    ) -> None:
        self.cells = checks.whole_number("cells", cells, 2, limits.MAX_CELLS)
        self.scheme: PDEScheme = resolve(PDEScheme, scheme)
        self._beta = _declared_beta(self.scheme, beta)
        force: ForceKernel = resolve(ForceKernel, kernel)
        self._field = VelocityField(force, stress, self.cells)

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
        self, start: Densities, t: ArrayLike, should_stop: Callable[[], bool] | None = None
    ) -> Solution | None:
        """The solution, or None once `should_stop()` is true. It is asked before each step."""
        times = checks.output_times(t)
        self.check_size(times)
        flow = self._reacted((start.plus.copy(), start.minus.copy()), h=0.0, time=start.time or 0.0)
        recorded, slips = [], []
        slip, steps = 0.0, 0
        for target in (flow.time + times).tolist():
            while flow.time < target:
                if should_stop is not None and should_stop():
                    return None
                flow, slipped = self._step(flow, target)
                slip += slipped
                steps += 1
            recorded.append(self._record(flow, start))
            slips.append(slip)
        self._warn_if_negative(recorded)
        return Solution(self.scheme.label, times, tuple(recorded), np.array(slips), steps)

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
        with blamed_on(self.scheme):
            answer = self.scheme.fluxes(flow, h)
        fluxes = self._pair("fluxes", answer)
        slip = h * flow.dx * float(fluxes[0].sum() - fluxes[1].sum())
        return self._reacted(transported(flow, fluxes, h), h, time), slip

    def _longest_step(self, flow: Flow) -> float:
        density = float((flow.plus + flow.minus).max())
        if not math.isfinite(density):
            raise self._not_finite(flow)
        speed = float(np.abs(flow.velocity).max())
        with blamed_on(self.scheme):
            own_limit = self.scheme.max_step(flow)
        if not isinstance(own_limit, numbers.Real) or not float(own_limit) > 0:
            raise PluginError(
                f"The scheme {self.scheme.label} must return a positive number from max_step, "
                f"not {own_limit!r}."
            )
        # The interaction smooths like a diffusion, so tall densities limit the step even where v is small.
        return 1 / max(
            1 / default_step(self.cells),
            speed / (_CFL_NUMBER * flow.dx),
            density * self._field.stiffness,
            1 / float(own_limit),
        )

    def _reacted(self, densities: Pair, h: float, time: float) -> Flow:
        with blamed_on(self.scheme):
            answer = self.scheme.react(*densities, h)
        return Flow(self._pair("react", answer), time, self._field, self._beta)

    def _pair(self, method: str, answer: Any) -> Pair:
        try:
            plus, minus = (np.asarray(part).astype(float, casting="same_kind", copy=False) for part in answer)
        except (TypeError, ValueError):
            found = f"{type(answer).__name__} {answer!r:.60}"
        else:
            if plus.shape == minus.shape == (self.cells,):
                return plus, minus
            found = f"arrays of shapes {plus.shape} and {minus.shape}"
        raise PluginError(
            f"The scheme {self.scheme.label} must return two arrays of {self.cells} real numbers from "
            f"{method}, one for each sign, but returned {found}."
        )

    def _record(self, flow: Flow, start: Densities) -> Densities:
        if not (np.isfinite(flow.plus).all() and np.isfinite(flow.minus).all()):
            raise self._not_finite(flow)
        densities = Densities(flow.plus, flow.minus, time=flow.time)
        before, now = start.kappa.mean(), densities.kappa.mean()
        if abs(now - before) > _ROUNDING * (start.mass + np.abs(densities.kappa).mean()):
            raise PluginError(
                f"The scheme {self.scheme.label} changed the net charge from {before:.6g} to {now:.6g} by "
                f"t = {flow.time:.6g}. Its react must take as much from one sign as from the other."
            )
        return densities

    def _not_finite(self, flow: Flow) -> PluginError:
        return PluginError(
            f"The scheme {self.scheme.label} made the densities not finite at t = {flow.time:.6g}. "
            "Look for a division by zero, or give it a max_step."
        )

    def _warn_if_negative(self, recorded: list[Densities]) -> None:
        lowest = min(min(densities.plus.min(), densities.minus.min()) for densities in recorded)
        if lowest < -_ROUNDING:
            message = f"The scheme {self.scheme.label} made a density negative, down to {lowest:.3g}."
            warnings.warn(f"{message} It may need a limiter or a max_step.", DislocWarning, stacklevel=4)


def _declared_beta(scheme: PDEScheme, beta: float | None) -> float | None:
    """β if the scheme declares it. An undeclared use must fail: a study would reuse the solution."""
    if beta is not None:
        beta = checks.positive_number("beta", beta)
    if not isinstance(scheme.needs, tuple | list | set | frozenset) or set(scheme.needs) - {"beta"}:
        raise PluginError(
            f'The scheme {scheme.label} has needs = {scheme.needs!r}. It may be () or ("beta",).'
        )
    if scheme.needs and beta is None:
        raise InputError(f"The scheme {scheme.label} needs the inverse temperature. Give beta.")
    return beta if scheme.needs else None
