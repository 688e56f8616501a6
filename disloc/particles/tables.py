"""Tables of a kernel or a stress, which the core reads in place of calling Python."""

import hashlib
import math
from collections.abc import Callable, Hashable
from typing import NamedTuple, TypeVar

from disloc.base.errors import InputError
from disloc.interfaces import ForceKernel
from disloc.interfaces.plugin import is_as_shipped
from disloc.interfaces.stress import Stress
from disloc.particles.cache import kept
from disloc.particles.model import Model
from disloc.particles.plane.patches import Patches
from disloc.state import Vector
from disloc.state.geometry import side_of

LARGEST_FIELD = math.log(1e290)  # as LARGEST_TOTAL_RATE in _core/direct.pxi
LARGEST_TERM = 2.0**20
STRONGEST_PAIR = 12.0
"""The limit of thinning. With a larger pair term, one hop could carry a field out of its range."""


class Table(NamedTuple):
    values: Vector
    largest: float
    """The largest absolute value."""


_Values = TypeVar("_Values", bound=Table | Patches)


def kept_values(
    physics: ForceKernel | Stress, layout: Hashable, scope: str | None, make: Callable[[], _Values]
) -> tuple[_Values, Hashable]:
    """What `make` computes from a kernel or a stress, and a key that only the same values share.

    `layout` is all else that they depend on. A user's code can change between two calls, so it is evaluated
    each time and known by its values. A caller that takes it to be fixed, as a study does, gives a `scope`.
    It is then evaluated once for that scope.
    """
    if name := _lasting_name(physics):
        return kept((name, layout), make), (name, layout)
    if scope:
        return kept((scope, layout), lambda: _with_key(make()))
    values, key = _with_key(make())
    return kept(key, lambda: values), key


def _lasting_name(physics: ForceKernel | Stress) -> Hashable:
    """What identifies a built-in kernel or a constant stress. None for a user's code."""
    if isinstance(physics, ForceKernel):
        return (type(physics).force, physics.label) if is_as_shipped(physics) else None
    return None if callable(physics) else ("constant", physics)


def _with_key(found: _Values) -> tuple[_Values, Hashable]:
    arrays = (found.values, found.nodes) if isinstance(found, Patches) else (found.values,)
    return found, tuple((array.shape, hashlib.sha256(array.data).digest()) for array in arrays)


def half_beta_eps(model: Model) -> float:
    """βε/2, the factor from a force to the exponent of a rate."""
    size = side_of(model.lattice_size)
    if not model.beta / size**2 > 1e-300:
        raise InputError(f"The hop rate 1/(βε²) overflows at beta = {model.beta:g}. Raise beta.")
    return model.beta / size / 2


def time_unit(model: Model) -> float:
    """βε², in which the core counts time."""
    return model.beta / side_of(model.lattice_size) ** 2


def overflow_error(model: Model) -> InputError:
    causes = "the kernel, the stress or the loading" if model.loading else "the kernel or the stress"
    return InputError(
        f"The hop rates exp(βεF/2) overflow at beta = {model.beta:g}, n = {model.n} and lattice_size = "
        f"{model.lattice_size}. Lower beta, or weaken {causes}."
    )


def largest(values: Vector | None) -> float:
    """The largest absolute value."""
    return 0.0 if values is None else float(max(values.max(), -values.min()))
