"""What the tables of the ring and of the plane have in common."""

import math

from disloc.base.errors import InputError
from disloc.particles.model import Model
from disloc.state import Vector
from disloc.state.geometry import side_of

LARGEST_FIELD = math.log(1e290)  # of LARGEST_TOTAL_RATE in _core/ring/direct.pxi
LARGEST_TERM = 2.0**20
STRONGEST_PAIR = 12.0
"""The limit of thinning. With a larger pair term, one hop could carry a field past its range."""


def half_beta_eps(model: Model) -> float:
    """The factor from a force to the exponent of a rate."""
    size = side_of(model.lattice_size)
    if not model.beta / size**2 > 1e-300:
        raise InputError(f"The hop rate 1/(βε²) overflows at beta = {model.beta:g}. Raise beta.")
    return model.beta / size / 2


def overflow_error(model: Model) -> InputError:
    return InputError(
        f"The hop rates exp(βεF/2) overflow at beta = {model.beta:g}, n = {model.n} and lattice_size = "
        f"{model.lattice_size}. Lower beta, or weaken the kernel or the stress."
    )


def largest(values: Vector | None) -> float:
    return 0.0 if values is None else float(max(values.max(), -values.min()))
