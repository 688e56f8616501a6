"""What a run, a solution and a study record at each time, under the names of the columns of their tables."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from disloc.continuum.solution import Solution
from disloc.particles.run import Run
from disloc.state import Vector

VECTOR_COLUMNS = ("slip", "slip_y", "total_slip", "total_slip_y", "applied_stress", "applied_stress_y")
"""The last four are there only under a load, and those along y only in the plane."""


def by_axis(**vectors: Vector | None) -> dict[str, Vector]:
    """The columns of quantities that have a row for each time. In the plane, x keeps the plain name."""
    columns: dict[str, Vector] = {}
    for name, values in vectors.items():
        if values is not None:
            columns |= zip((name, f"{name}_y"), np.atleast_2d(values.T), strict=False)
    return columns


def history(result: Run | Solution, *, with_load: bool) -> dict[str, NDArray[Any]]:
    columns = {"t": result.times, "survivors": result.survivors, **by_axis(slip=result.slip)}
    if with_load:
        total_slip = np.array([state.slip for state in result])
        columns |= by_axis(total_slip=total_slip, applied_stress=result.applied_stress)
    return columns
