"""Keeps the tables of recent models, so that a loop over `simulate` prepares each model once."""

import functools
import hashlib
import threading
from collections.abc import Callable, Hashable

from disloc.interfaces import ForceKernel
from disloc.interfaces.plugin import is_built_in
from disloc.particles import tables
from disloc.particles.model import Model
from disloc.particles.site_bounds import SiteBounds
from disloc.particles.slot_bounds import SlotBounds
from disloc.particles.tuning import Method, choose_methods
from disloc.registry import resolve

_KEPT_MODELS = 32
_KEPT_SITES = 2**20  # in all
_KEPT_METHODS = 2  # of one model

_kept: dict[Hashable, "Forces"] = {}
_lock = threading.Lock()


class Forces:
    """The tables of one model. Threads may share it."""

    def __init__(self, terms: tables.Tables, n: int) -> None:
        self.tables, self.strongest_pair = terms, tables.largest(terms.pair)
        self.methods = functools.lru_cache(1)(functools.partial(choose_methods, terms))
        self.bounds: Callable[[Method], SlotBounds | SiteBounds] = functools.lru_cache(_KEPT_METHODS)(
            lambda method: method.bounds(terms, n)
        )


def forces_of(model: Model) -> Forces:
    """A user's kernel or stress can change unseen, so it is evaluated every time, and known by its values."""
    kernel, terms = resolve(ForceKernel, model.kernel), None
    key: Hashable
    if isinstance(model.kernel, str) and is_built_in(type(kernel)) and not callable(model.stress):
        key = model.n, model.lattice_size, model.beta, model.stress, model.kernel, type(kernel).force
    else:
        terms = tables.field_terms(model, kernel)
        values = (table for table in (terms.pair, terms.stress) if table is not None)
        key = model.n, *(hashlib.sha256(table.data).digest() for table in values)
    if (forces := _kept.get(key)) is None:
        forces = Forces(terms or tables.field_terms(model, kernel), model.n)
        with _lock:
            _kept[key] = forces
            while (
                len(_kept) > _KEPT_MODELS or sum(f.tables.period.size for f in _kept.values()) > _KEPT_SITES
            ):
                del _kept[next(iter(_kept))]
    return forces
