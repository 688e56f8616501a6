"""A model's tables, plans and bounds, in either geometry."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

from disloc.interfaces import ForceKernel
from disloc.interfaces.plugin import require_dimension
from disloc.particles.cache import kept
from disloc.particles.load import NO_LOAD, LoadSize, check_load, load_table
from disloc.particles.model import Model
from disloc.particles.plane import tables as plane_tables
from disloc.particles.plane import tuning as plane_tuning
from disloc.particles.plane.bounds import PlanePlan
from disloc.particles.plane.leap_bounds import LeapPlan
from disloc.particles.ring import tables as ring_tables
from disloc.particles.ring import tuning as ring_tuning
from disloc.registry import resolve
from disloc.state import Configuration

AnyTables: TypeAlias = ring_tables.RingTables | plane_tables.PlaneTables
Method: TypeAlias = ring_tuning.Method | PlanePlan | LeapPlan
"""The plan of leaps, or of one method of thinning. Its `bounds` makes the arrays that the method reads."""


class Backend(NamedTuple):
    """All that the sampler does differently on the ring and in the plane."""

    make_tables: Callable[[Model, ForceKernel, str | None], AnyTables]
    check_rates: Callable[[Model, ForceKernel, str | None, Configuration], None]
    choose_methods: Callable[[Any, int, int, LoadSize], Sequence[Method]]
    table_bytes: Callable[[Model], int]
    trajectory_class: str
    """Its name in the compiled core."""


_RING = Backend(
    ring_tables.make_tables,
    ring_tables.check_rates,
    ring_tuning.choose_methods,
    ring_tables.table_bytes,
    "RingTrajectory",
)
_PLANE = Backend(
    plane_tables.make_tables,
    plane_tables.check_rates,
    plane_tuning.choose_methods,
    plane_tables.table_bytes,
    "PlaneTrajectory",
)


def backend_of(model: Model) -> Backend:
    return _RING if model.ndim == 1 else _PLANE


def tables_of(model: Model, scope: str | None = None) -> AnyTables:
    """Within one `scope`, a user's kernel or stress is evaluated only once."""
    return backend_of(model).make_tables(model, _kernel_of(model), scope)


def check_rates(model: Model, start: Configuration, scope: str | None = None, end: float = 0.0) -> None:
    """Refuses a model whose rates would overflow, without running it. A load is followed up to `end`."""
    check_load(model, start, load_table(model, start), end)
    backend_of(model).check_rates(model, _kernel_of(model), scope, start)


def methods_of(
    model: Model, tables: AnyTables, count: int, radius: int, load: LoadSize = NO_LOAD
) -> Sequence[Method]:
    """The methods of thinning for `count` dislocations and a rule of this radius, in the order to try."""
    choose = backend_of(model).choose_methods
    return kept(("methods", tables.key, count, radius, load), lambda: choose(tables, count, radius, load))


def bounds_of(model: Model, tables: Any, method: Method) -> Any:
    return kept(("bounds", tables.key, model.n, method), lambda: method.bounds(tables, model.n))


def _kernel_of(model: Model) -> ForceKernel:
    kernel = resolve(ForceKernel, model.kernel)
    require_dimension(kernel, model.ndim, "the model")
    return kernel
