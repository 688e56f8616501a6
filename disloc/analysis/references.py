"""Which rows of the tables of PDE errors and PDE distances belong to which points of a summary.

A scheme that needs β, γ or ε has a solution for each value, and its rows give that value. The rows of other
schemes have NaN there, and belong to every point.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from disloc.interfaces.scheme import NEEDS


def applies(table: pd.DataFrame, points: pd.DataFrame) -> NDArray[np.bool_]:
    """Whether each row of `table` (axis 0) belongs to each of `points` (axis 1). NaN matches any value."""
    given = points.reindex(columns=["n", "beta", "lattice_size", "coupling", "alpha_beta", "alpha_eps"])
    given = given.astype(float)
    n = given["n"]
    scaled = (n ** given["alpha_beta"]).where(given["alpha_beta"].notna())  # since 1 ** NaN is 1
    beta = given["beta"].fillna(given["coupling"] * n).fillna(scaled)
    size = given["lattice_size"].fillna((n ** given["alpha_eps"]).round())
    ours = pd.DataFrame({"beta": beta, "coupling": beta / n, "spacing": 1 / size})[list(NEEDS)].to_numpy()
    ratios = table.reindex(columns=list(NEEDS)).to_numpy(float)[:, None] / ours
    return np.asarray((np.isnan(ratios) | (np.abs(ratios - 1) < 1e-9)).all(axis=2))
