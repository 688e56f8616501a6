"""The paper's two continuum limits."""

import numpy as np

from disloc.interfaces.scheme import Flow, Pair, PDEScheme
from disloc.registry.hooks import Register, hookimpl
from disloc.state import Vector


class Conservation(PDEScheme):
    """Groma–Balogh: each sign is conserved, ∂t ρ± = ∓∂x(ρ± v)."""

    name = "conservation"

    def fluxes(self, flow: Flow, h: float) -> Pair:
        return flow.upwind()


class Annihilation(Conservation):
    """Opposite signs cancel where they meet, ∂t κ = −∂x(|κ| v)."""

    name = "annihilation"

    def react(self, plus: Vector, minus: Vector, h: float) -> Pair:
        overlap = np.minimum(plus, minus)
        return plus - overlap, minus - overlap


@hookimpl
def disloc_register_schemes(register: Register) -> None:
    register(Conservation)
    register(Annihilation)
