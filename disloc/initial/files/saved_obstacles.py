"""The columns in which `disloc solve --out` keeps the locked part of the densities."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from disloc.base import checks, limits
from disloc.initial.files.header import LOCKED_AT_START, LOCKED_PARTS
from disloc.initial.files.table import Table
from disloc.state import Configuration, Densities
from disloc.state.obstacles import Obstacles

_SIX_DIGITS = 1e-5


def as_columns(states: Sequence[Configuration | Densities]) -> dict[str, Any]:
    """There are none unless a state has obstacles."""
    obstacles = [state._obstacles for state in states if isinstance(state, Densities)]
    if (first := next(filter(None, obstacles), None)) is None:
        return {}
    titles = LOCKED_PARTS[states[0].ndim]
    parts = [each.parts if each else 0 * first.parts for each in obstacles]
    columns = np.concatenate([each.reshape(len(titles), -1) for each in parts], axis=1)
    at_start = first.n, first.sites, first.spacing, first.stack
    return dict(zip([*titles, *LOCKED_AT_START], [*columns, *at_start], strict=True))


def read(table: Table, order: NDArray[np.intp]) -> Obstacles | None:
    """`order` has the entry of each cell."""
    titles = LOCKED_PARTS[order.ndim]
    if table.columns.keys().isdisjoint([*titles, *LOCKED_AT_START[1:]]):
        return None
    for name in "rho_plus", "rho_minus", *titles, *LOCKED_AT_START:
        if name not in table.columns:
            fix = "Restore it. To set the obstacles free, delete all columns that begin with locked."
            raise table.source.error(f"it has obstacles, but has lost its column {name}. {fix}")
        table.refuse(table.columns[name] < 0, name, f"{name} is {{}}, but must not be negative.")
    parts = table.points(*titles).T.reshape(2, -1, order.size)
    for name, locked in zip(("rho_plus", "rho_minus"), parts.sum(axis=1), strict=True):
        problem = f"{name} is {{}}, which is less than its locked part. It must include that part."
        table.refuse(table.columns[name] < locked * (1 - _SIX_DIGITS), name, problem)
    n, sites, spacing, stack = (float(table.columns[name][0]) for name in LOCKED_AT_START)
    n = checks.whole_number(f"{table.source.path}: n", n, 1, limits.MAX_N)
    return Obstacles(parts[..., order], n, int(sites), spacing, int(stack)) if parts.any() else None
