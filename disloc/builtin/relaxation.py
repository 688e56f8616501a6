"""The limit of `no-collision` at a fixed coupling, to first order in it. docs/schemes.md has the equation."""

import functools
import math
import warnings
from collections.abc import Mapping

import numpy as np

from disloc.base.errors import DislocError, DislocWarning
from disloc.interfaces import PDEScheme, stencils
from disloc.interfaces.flow import Flow, Pair
from disloc.registry.hooks import Register, hookimpl
from disloc.state import Vector

_MOST_DRAG = 2 * math.log(2)  # of (ρ⁺ + ρ⁻) g, which it reaches at v = 0
_SPEEDS, _IMBALANCES = 256, 128  # intervals of the table
_TINY = 1e-200  # keeps empty cells at rest from dividing by zero


class Relaxation(PDEScheme):
    """Groma–Balogh with the drag of each dislocation's screening cloud, ∂t ρ± = ∓∂x(ρ± v (1 − γ ρ∓ g))."""

    name = "relaxation"
    needs = ("coupling",)
    dimensions = (1,)

    def __init__(self, resummed: bool = False) -> None:
        if not isinstance(resummed, bool | np.bool_):
            raise ValueError(f"resummed must be true or false, not {resummed!r}.")
        self.resummed = resummed

    def check_physics(self, kernel: str, needed: Mapping[str, float]) -> None:
        if kernel != "tan":
            raise DislocError(f"It is derived for the kernel tan alone, not for {kernel}. Use tan.")
        if (coupling := needed["coupling"]) > (limit := (2 if self.resummed else 1) / _MOST_DRAG):
            advice = "" if self.resummed else f" With resummed=true the limit is {2 * limit:.2f}."
            warnings.warn(
                f"The mobility of the scheme {self.label} can turn negative at coupling {coupling:g}, which "
                f"is above {limit:.2f}. Where it does, the solution is unphysical, and may be slow "
                f"and not converge.{advice}",
                DislocWarning,
                stacklevel=5,
            )

    def _check_obstacles(self) -> None:
        warnings.warn(
            f"The scheme {self.label} has the drag between mobile dislocations alone. That of the locked "
            "ones depends on how they are arranged, and is left out. It can be as large.",
            DislocWarning,
            stacklevel=4,
        )

    def fluxes(self, flow: Flow, h: float) -> Pair:
        left_plus, right_plus = stencils.beside_edges(flow.plus, flow._order)
        left_minus, right_minus = stencils.beside_edges(flow.minus, flow._order)
        plus, minus = (left_plus + right_plus) / 2, (left_minus + right_minus) / 2
        drag = flow.coupling * drag_factor(plus, minus, flow.velocity)
        if self.resummed:
            drag /= 1 + drag * np.abs(plus - minus)
        # Upwind of each sign's own velocity, so that a negative mobility makes no negative density.
        of_plus, of_minus = flow.velocity * (1 - drag * minus), flow.velocity * (drag * plus - 1)
        return (
            of_plus * np.where(of_plus > 0, left_plus, right_plus),
            of_minus * np.where(of_minus > 0, left_minus, right_minus),
        )

    def max_step(self, flow: Flow) -> float:
        """The solver's limits are for mobilities from −1 to 1. Below that they shrink in proportion."""
        mobility = _MOST_DRAG * flow.coupling / (2 if self.resummed else 1) - 1
        if mobility <= 1:
            return math.inf
        rate = max(np.abs(flow.velocity).max() / 0.4, 2 * np.pi * (flow.plus + flow.minus).max(), _TINY)
        return float(flow.dx / (mobility * rate))


def drag_factor(plus: Vector, minus: Vector, velocity: Vector) -> Vector:
    """g, interpolated in a table. Its scaling leaves two ratios to depend on, each from 0 to 1."""
    total, speed = plus + minus + _TINY, np.abs(velocity)
    inverse_scale = 1 / (np.pi * total + speed)
    x, y = _SPEEDS * speed * inverse_scale, _IMBALANCES * np.abs(plus - minus) / total
    row, column = np.floor(x), np.floor(y)
    x -= row
    y -= column
    corner, along_x, along_y, twist = _table().take((row * (_IMBALANCES + 1) + column).astype(np.intp), 0).T
    return np.asarray((corner + x * along_x + y * (along_y + x * twist)) * inverse_scale)


@functools.cache
def _table() -> Vector:
    """The bilinear coefficients of g, where π(ρ⁺ + ρ⁻) + |v| = 1, with a row for each node."""
    v = np.linspace(0, 1, _SPEEDS + 1)[:, None]
    total = 1 - v
    product = total**2 * (1 - np.linspace(0, 1, _IMBALANCES + 1) ** 2) / 4
    g = np.zeros_like(product)
    step = 0.5  # in ln q the integrand is smooth and decays both ways, which suits the trapezoidal rule
    for q in np.exp(np.arange(-18, 18, step)):
        screened, s = q * (q + total), 2 * q + total
        g += 2 * np.pi * step * q**2 * s / (screened * s**2 + 4 * v**2 * (screened + product))
    g = np.pad(g, (0, 1), mode="edge")
    along_x, along_y = np.diff(g, axis=0), np.diff(g, axis=1)
    return np.stack([g[:-1, :-1], along_x[:, :-1], along_y[:-1], np.diff(along_x)], axis=-1).reshape(-1, 4)


@hookimpl
def disloc_register_schemes(register: Register) -> None:
    register(Relaxation)
