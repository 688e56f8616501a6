"""Settles the dimension of a call, once, with the forces that particles and PDEs share."""

import contextlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from disloc.base.defaults import or_default
from disloc.base.errors import DislocError, InputError
from disloc.initial import InitialData, initial_data, read_if_file
from disloc.interfaces import ForceKernel
from disloc.interfaces.loading import Loading, checked_loading, loading_dimension
from disloc.interfaces.plugin import declared_dimensions, require_dimension
from disloc.interfaces.stress import Mobility, Stress, checked_mobility, checked_stress, stress_dimension
from disloc.registry import resolve
from disloc.registry.registration import KINDS
from disloc.state import Densities, Geometry
from disloc.state.geometry import GEOMETRIES, is_listed, require_same_dimension


@dataclass(frozen=True)
class Physics:
    """The space, and all that a velocity depends on beside the dislocations themselves."""

    space: type[Geometry]
    kernel: ForceKernel
    stress: Stress
    mobility: Mobility = None
    loading: Loading | None = None

    @property
    def ndim(self) -> int:
        return self.space.ndim

    def or_default(self, name: str, value: Any) -> Any:
        """The value of an argument, or its default in this dimension if it was left out."""
        return or_default(name, value, self.ndim)


def physics_and_start(
    initial: Any,
    ndim: Any,
    kernel: Any,
    stress: Any,
    mobility: Any,
    sizes: Iterable[Any] = (),
    *,
    loading: Any = None,
    **plugins: Any,
) -> tuple[Physics, InitialData | Densities]:
    """Checks the arguments that `solve`, `compare` and the commands share. `Densities` stay as they are.

    If `ndim` is None, the initial data decide it. If they suit both dimensions, the other arguments do.
    """
    kernel = None if kernel is None else resolve(ForceKernel, kernel)
    asked = dimension(ndim, stress, mobility, sizes, loading=loading, kernel=[kernel], **plugins)
    start = read_if_file(initial, asked)
    if not isinstance(start, Densities):
        start = initial_data(start, asked)
    named = name_of(start)
    if ndim is not None:
        require_same_dimension(named, start.ndim, f"ndim = {ndim}", ndim)
        named = f"ndim = {ndim}"
    kernel = resolve(ForceKernel, or_default("kernel", kernel, start.ndim))
    require_dimension(kernel, start.ndim, named)
    stress, mobility = (
        checked_stress(stress, start.ndim, named),
        checked_mobility(mobility, start.ndim, named),
    )
    loading = checked_loading(loading, start.ndim, named)
    return Physics(GEOMETRIES[start.ndim], kernel, stress, mobility, loading), start


def name_of(start: InitialData | Densities) -> str:
    return "the initial state" if isinstance(start, Densities) else str(start)


def dimension(
    ndim: Any,
    stress: Any,
    mobility: Any,
    sizes: Iterable[Any] = (),
    *,
    loading: Any = None,
    **plugins: Iterable[Any],
) -> int | None:
    """`ndim` if it is given, or else the dimension that the arguments imply. None if they suit both.

    An argument for the plane alone outranks one for the ring alone. `sizes` are numbers of cells or sites,
    and `plugins` are listed by kind. A plugin that cannot be made is refused later, where it is used.

    >>> dimension(None, 0, None, kernel=["screw"]), dimension(None, 0, None, rule=["annihilation"])
    (2, None)
    """
    if ndim is not None:
        if isinstance(ndim, bool) or np.ndim(ndim) or ndim not in (1, 2):
            raise InputError(f"ndim must be 1 for the ring or 2 for the plane, not {ndim!r}.")
        return int(ndim)
    asked = {stress_dimension(stress), loading_dimension(loading)}
    if mobility is not None or any(map(is_listed, sizes)):
        asked.add(2)
    for kind, specs in plugins.items():
        for spec in specs:
            with contextlib.suppress(DislocError):
                served = declared_dimensions(resolve(KINDS[kind], spec))
                if served is None and kind == "kernel":
                    asked.add(1)
                elif served and len(served) == 1:
                    asked |= served
    return 2 if 2 in asked else 1 if 1 in asked else None
