"""The dimension that a call's arguments ask for, where no lattice or initial state sets it."""

import contextlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from disloc.base.errors import DislocError
from disloc.interfaces.plugin import declared_dimensions
from disloc.interfaces.stress import stress_dimension
from disloc.registry.lookup import resolve
from disloc.registry.registration import KINDS


def implied_dimension(stress: Any, mobility: Any, cells: Any = None, **plugins: Iterable[Any]) -> int | None:
    """2 if any argument is for the plane alone, else 1 if any is for the ring alone, else None.

    `plugins` are listed by kind. One that cannot be made tells nothing: it is refused where it is used.

    >>> implied_dimension(0, None, kernel=["screw"]), implied_dimension(0, None, rule=["annihilation"])
    (2, None)
    """
    asked = {stress_dimension(stress), 2 if mobility is not None or np.ndim(cells) else None}
    for kind, specs in plugins.items():
        for spec in specs:
            with contextlib.suppress(DislocError):
                served = declared_dimensions(resolve(KINDS[kind], spec))
                if served is None and kind == "kernel":
                    asked.add(1)
                elif served and len(served) == 1:
                    asked |= served
    return 2 if 2 in asked else 1 if 1 in asked else None
