"""The parameters of the particle model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from disloc.base import checks, limits
from disloc.base.errors import InputError
from disloc.interfaces.kernel import Stress

if TYPE_CHECKING:
    from disloc.interfaces import CollisionRule, ForceKernel


@dataclass(frozen=True)
class Model:
    """`n` dislocations on a ring of `lattice_size` sites, at inverse temperature `beta`.

    `rule` and `kernel` are registered names or instances. `stress` adds b·stress(x) to the force on a
    dislocation of sign b at position x.

    >>> Model.scaled(200, alpha_eps=1.5, alpha_beta=0.8).lattice_size
    2828
    """

    n: int
    lattice_size: int
    beta: float
    rule: str | CollisionRule = "annihilation"
    kernel: str | ForceKernel = "tan"
    stress: Stress = 0.0

    def __post_init__(self) -> None:
        clean: dict[str, object] = {
            "n": checks.whole_number("n", self.n, 1, limits.MAX_N),
            "lattice_size": checks.whole_number(
                "lattice_size", self.lattice_size, 2, limits.MAX_LATTICE_SIZE
            ),
            "beta": checks.positive_number("beta", self.beta),
        }
        if not callable(self.stress):
            clean["stress"] = checks.finite_number("stress", self.stress)
        for name, value in clean.items():
            object.__setattr__(self, name, value)

    @classmethod
    def scaled(
        cls,
        n: int,
        alpha_eps: float,
        alpha_beta: float | None = None,
        *,
        coupling: float | None = None,
        rule: str | CollisionRule = "annihilation",
        kernel: str | ForceKernel = "tan",
        stress: Stress = 0.0,
    ) -> Model:
        """The model with round(n^alpha_eps) sites, and β = n^alpha_beta or β = coupling·n."""
        n = checks.whole_number("n", n, 1, limits.MAX_N)
        if (alpha_beta is None) == (coupling is None):
            raise InputError(
                "Give exactly one of alpha_beta (β = n^alpha_beta) and coupling (β = coupling·n)."
            )
        if coupling is None:
            beta = _power(n, "alpha_beta", checks.finite_number("alpha_beta", alpha_beta))
        else:
            beta = n * checks.positive_number("coupling", coupling)
        sites = _power(n, "alpha_eps", checks.positive_number("alpha_eps", alpha_eps))
        if sites > limits.MAX_LATTICE_SIZE:
            raise InputError(
                f"n = {n} and alpha_eps = {alpha_eps:g} give a lattice_size of {sites:.3g}, past the limit "
                f"of {limits.MAX_LATTICE_SIZE:,}. Lower n or alpha_eps."
            )
        return cls(n, round(sites), beta, rule, kernel, stress)

    @property
    def coupling(self) -> float:
        """γ = β/n: the strength of one pair's interaction against the temperature."""
        return self.beta / self.n

    def expected_hops(self, t: float) -> float:
        """The hops that n free walkers make up to time t. Forces add to it, annihilation lowers it."""
        return 2 * self.n * t * self.lattice_size**2 / self.beta


def _power(n: int, name: str, exponent: float) -> float:
    try:
        return float(float(n) ** exponent)
    except OverflowError:
        raise InputError(f"{name} = {exponent:g} makes n^{name} overflow. Lower {name}.") from None
