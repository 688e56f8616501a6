"""The estimate of a PDE solution's error, divided by its distance to a much finer solution.

Exits with 1 if an estimate is below the true error, or more than 10 times above it on smooth data with at
least 16 cells. The metrics with s=3, which see only long waves, are held only to the first.
"""

import functools
import itertools
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import disloc
from disloc.analysis.discretisation import discretisation_error, resolutions, subcell_share
from disloc.initial import initial_data

TAU = 2 * np.pi
SCHEMES = ("conservation", "annihilation", "recombination:rate=10")
SITES = np.random.default_rng(0).integers(1000, size=(12, 2))

RING = {
    "smooth": ["paper", (lambda x: 0.6 + 0.4 * np.sin(TAU * x), lambda x: 0.4 + 0.3 * np.cos(2 * TAU * x))],
    "rough": [
        "blocks",
        (lambda x: (1 + np.sin(15 * TAU * x)) / 2, 0.5),
        (lambda x: 0.3 + 0.2 * np.sin(TAU * x) + 0.1 * np.sin(64 * TAU * x), 0.7),
        disloc.Configuration(SITES[:4, 0], [1, -1] * 2, 1000),
        disloc.Configuration([100, 103, 400, 700], [1, -1] * 2, 1000),
    ],
    "physics": [{}, {"stress": lambda x: 4 + 3 * np.sin(TAU * x)}],
    "t": [0, 0.002, 0.01, 0.04],
    "cells": [8, 19, 32, 64, 128],
    "reference": 1024,
    "metrics": ["wasserstein", "sobolev", "sobolev:s=3,modes=16"],
}
PLANE = {
    "smooth": [
        "discs",
        (
            lambda x, y: 0.5 + 0.4 * np.sin(TAU * x) * np.cos(TAU * y),
            lambda x, y: 0.5 + 0.3 * np.cos(TAU * y),
        ),
    ],
    "rough": [
        (lambda x, y: 2.0 * ((x < 0.5) & (y < 0.5)), lambda x, y: 2.0 * (abs(x - y) < 1 - 0.75**0.5)),
        disloc.Configuration(SITES, [1, -1] * 6, (1000, 1000)),
    ],
    "physics": [{}, {"kernel": "edge", "mobility": (1, 0), "stress": (2, 0)}],
    "t": [0, 0.01, 0.05],
    "cells": [8, 19, 32, 48],
    "reference": 192,
    "metrics": ["sobolev", "sobolev:s=3"],
}


def ratios(space: dict[str, Any], initial: Any, scheme: str, physics: dict[str, Any]) -> Iterator[dict]:
    data = initial_data(initial)
    solve = functools.cache(
        lambda cells, order: disloc.solve(scheme, data, space["t"], cells, order=order, **physics)
    )
    reference = solve(space["reference"], 3)
    for cells, order in itertools.product(space["cells"], (1, 3)):
        share = subcell_share(data, cells)
        for (moment, t), metric in itertools.product(enumerate(space["t"]), space["metrics"]):
            distance = functools.partial(disloc.distance, metric=metric)
            solved = {size: solve(size, order)[moment] for size in resolutions(cells)}
            estimate = discretisation_error(cells, solved, distance, order, share)["floor"]
            if (error := distance(solved[cells], reference[moment])) > 1e-12:  # Some data are exact at t = 0.
                yield {"order": order, "metric": metric, "cells": cells, "t": t, "ratio": estimate / error}


def all_ratios() -> pd.DataFrame:
    return pd.DataFrame(
        {"space": name, "data": kind, "scheme": scheme, **row}
        for name, space in {"ring": RING, "plane": PLANE}.items()
        for kind in ("smooth", "rough")
        for initial, scheme, physics in itertools.product(space[kind], SCHEMES, space["physics"])
        for row in ratios(space, initial, scheme, physics)
    )


def main() -> None:
    warnings.filterwarnings("ignore", "The initial densities .* were rescaled")
    table = all_ratios()
    table["long_waves"] = table.metric.str.contains("s=3")
    groups = table.groupby(["long_waves", "space", "data", "order"]).ratio
    summary = groups.agg(cases="size", estimated="count", least="min", median="median", most="max")
    print(summary.round(2).to_string())
    if table.ratio.min() < 1:
        sys.exit("An estimate is below the true error.")
    if table.query("data == 'smooth' and cells >= 16 and not long_waves").ratio.max() > 10:
        sys.exit("An estimate for smooth data is more than 10 times the true error.")


if __name__ == "__main__":
    main()
