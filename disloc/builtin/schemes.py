"""The paper's two continuum limits, and recombination at a finite rate, which lies between them."""

import copy
import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np

from disloc.base import checks
from disloc.base.errors import DislocWarning, InputError
from disloc.base.pointwise import shown
from disloc.interfaces import PDEScheme
from disloc.interfaces.flow import Flow, Pair
from disloc.registry.hooks import Register, hookimpl
from disloc.state import Vector


class Conservation(PDEScheme):
    """Groma–Balogh: each sign is conserved, ∂t ρ± = ∓∂x(ρ± v)."""

    name = "conservation"
    dimensions = (1, 2)

    def fluxes(self, flow: Flow, h: float) -> Pair:
        return flow.upwind()


class Annihilation(Conservation):
    """Opposite signs cancel where they meet, ∂t κ = −∂x(|κ| v)."""

    name = "annihilation"

    def react(self, plus: Vector, minus: Vector, h: float) -> Pair:
        overlap = np.minimum(plus, minus)
        return plus - overlap, np.subtract(minus, overlap, out=overlap)


class Recombination(Conservation):
    """Opposite signs cancel at a finite rate, ∂t ρ± = ∓div(ρ± v) − rate·ρ⁺ρ⁻, by default Langevin's 4πμ."""

    name = "recombination"
    _mobility: Sequence[float] | None = None

    def __init__(self, rate: float | None = None) -> None:
        self.rate = None if rate is None else checks.finite_number("rate", rate)
        if self.rate is not None and self.rate < 0:
            raise InputError(f"rate must not be negative, not {self.rate:g}.")

    def _with_mobility(self, mobility: Sequence[float] | None) -> Self:
        scheme = copy.copy(self)
        scheme._mobility = mobility
        return scheme

    @property
    def _rate(self) -> float:
        return 4 * math.pi * max(self._mobility or [1]) if self.rate is None else self.rate

    def check_physics(self, kernel: str, needed: Mapping[str, float]) -> None:
        if self.rate is None and self._mobility and (kernel != "screw" or len(set(self._mobility)) > 1):
            warnings.warn(
                "The default rate of recombination, 4πμ, is derived only for the kernel screw with one "
                f"mobility μ along both axes. For the kernel {kernel} with the mobility "
                f"{shown(self._mobility)}, the rate {self._rate:.4g} is used, and may be far off. "
                "Give a rate, as in 'recombination:rate=2'.",
                DislocWarning,
                stacklevel=2,
            )

    def react(self, plus: Vector, minus: Vector, h: float) -> Pair:
        """The reaction's exact solution, so that no rate is too fast for a step."""
        # With d = |ρ⁺ − ρ⁻|, the fewer are divided by 1 + more·(exp(rate·h·d) − 1)/d. In place, for speed.
        exposure = min(self._rate * h, 1e40)
        fewer, more = np.minimum(plus, minus), np.maximum(plus, minus)
        exponent = more - fewer
        exponent *= exposure
        exponent.clip(1e-20, 100, out=exponent)
        more *= exposure
        more /= exponent
        more *= np.expm1(exponent, out=exponent)
        more += 1
        fewer -= np.divide(fewer, more, out=more)
        return np.subtract(plus, fewer, out=more), np.subtract(minus, fewer, out=fewer)


@hookimpl
def disloc_register_schemes(register: Register) -> None:
    register(Conservation)
    register(Annihilation)
    register(Recombination)
