"""Keeps the tables of recent models, so that a loop over `simulate` prepares each model once."""

import functools
import hashlib
import threading
import weakref
from collections.abc import Callable, Hashable, MutableMapping, Sequence
from typing import Any, TypeAlias, cast

import numpy as np

from disloc.interfaces import ForceKernel
from disloc.interfaces.plugin import is_as_shipped, require_dimension
from disloc.particles.model import Model
from disloc.particles.plane import tables as plane_tables
from disloc.particles.plane import tuning as plane_tuning
from disloc.particles.plane.bounds import PlanePlan
from disloc.particles.ring import tables, tuning
from disloc.registry import resolve
from disloc.state import Configuration, Vector, geometry_of
from disloc.state.geometry import side_of

AnyTables: TypeAlias = tables.RingTables | plane_tables.PlaneTables
Method: TypeAlias = tuning.Method | PlanePlan

_KEPT_MODELS = 32
_KEPT_SITES = {1: 2**20, 2: 2**24}  # in all, by dimension
_KEPT_METHODS = 2  # of one model

_kept: dict[int, dict[Hashable, "Forces"]] = {1: {}, 2: {}}
_plane_tables: weakref.WeakValueDictionary[Hashable, Vector] = weakref.WeakValueDictionary()
_lock = threading.Lock()


class Forces:
    """The tables of one model. Threads may share it."""

    def __init__(self, terms: AnyTables, model: Model) -> None:
        self.tables, self.site_count, n = terms, geometry_of(model.lattice_size).site_count, model.n
        self.methods = functools.lru_cache(1)(functools.partial(_choose_methods, terms))
        self.bounds: Callable[[Any], Any] = functools.lru_cache(_KEPT_METHODS)(
            lambda method: method.bounds(terms, n)
        )


def forces_of(model: Model, terms: AnyTables | None = None) -> Forces:
    """A user's kernel or stress can change unseen, so it is known by its values: `terms`, or new ones."""
    kernel, kept = resolve(ForceKernel, model.kernel), _kept[model.ndim]
    require_dimension(kernel, model.ndim, "the model")
    key: Hashable
    if is_as_shipped(kernel) and not callable(model.stress):
        key = model.n, model.lattice_size, model.beta, model.stress, model.mobility, _identity(kernel)
    else:
        terms = terms or field_terms(model, kernel)
        key = model.n, *(hashlib.sha256(table.data).digest() for table in terms.arrays())
    if (forces := kept.get(key)) is None:
        forces = Forces(terms or field_terms(model, kernel), model)
        with _lock:
            kept[key] = forces
            while (
                len(kept) > _KEPT_MODELS or sum(f.site_count for f in kept.values()) > _KEPT_SITES[model.ndim]
            ):
                del kept[next(iter(kept))]
    return forces


def field_terms(
    model: Model, kernel: ForceKernel, known: MutableMapping[Hashable, Vector] | None = None
) -> AnyTables:
    """`known` keeps the plane's tables of a user's kernel and stress, for a caller to whom they are fixed."""
    if model.ndim == 1:
        return tables.field_terms(model, kernel)
    known, size = {} if known is None else known, side_of(model.lattice_size)
    force = _shared(
        (_identity(kernel), size),
        _plane_tables if is_as_shipped(kernel) else known,
        lambda: plane_tables.force_table(kernel, size),
    )
    if not callable(model.stress):
        return plane_tables.field_terms(model, force, plane_tables.stress_table(model.stress, 1))
    stress = _shared(("stress", size), known, lambda: plane_tables.stress_table(model.stress, size))
    return plane_tables.field_terms(model, force, stress)


def _shared(key: Hashable, known: MutableMapping[Hashable, Vector], make: Callable[[], Vector]) -> Vector:
    """The known table, or a new one. That gives way to one in use with the same bits, to save memory."""
    if (table := known.get(key)) is None:
        table, in_use = make(), _plane_tables.get(("latest", key))
        if in_use is not None and np.array_equal(table.view(np.int64), in_use.view(np.int64)):
            table = in_use
        known[key] = _plane_tables["latest", key] = table
    return table


def check_rates(model: Model, start: Configuration, kernel: ForceKernel, terms: AnyTables | None) -> None:
    if model.ndim == 1:
        tables.check_rates(model, start, cast(tables.RingTables, terms or field_terms(model, kernel)))
    else:
        plane_tables.check_rates(model, start, kernel)


def _identity(kernel: ForceKernel) -> Hashable:
    return type(kernel).force, kernel.label


def _choose_methods(terms: AnyTables, count: int, radius: int = 0) -> Sequence[Method]:
    if isinstance(terms, tables.RingTables):
        return tuning.choose_methods(terms, count)
    return plane_tuning.choose_methods(terms, count, radius)
