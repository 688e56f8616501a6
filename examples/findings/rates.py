"""Measures the rate of recombination in a study of a uniform mixture, and writes rates.csv beside its tables.

Usage: rates.py STUDY RESULT_FOLDER

There is a row for each interval between the study's times, and one for the whole run. All rates are in units
of 4π.
"""

import functools
import itertools
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import recombination_theory as theory
import scipy.special
import scipy.stats

import disloc

HERE = Path(__file__).parent


def exposure(survivors: pd.DataFrame, n: int) -> pd.DataFrame:
    """What grows by rate·t in the mean, if each opposite pair annihilates at rate/n.

    For large n it is 1/ρ⁺, but that has a bias of order 1/n.
    """
    return n * scipy.special.zeta(2, survivors / 2 + 1)


def half_interval(values: pd.Series) -> float:
    return values.sem() * scipy.stats.t.ppf(0.975, len(values) - 1)


def predictions(model: disloc.Model, placement: str | None, start: float, end: float) -> dict[str, float]:
    if model.kernel == "edge":
        return {"two_bodies": _two_bodies(model)}
    found = {"two_bodies": theory.mean_over(functools.partial(theory.langevin, model), start, end)}
    if placement == "random" and not any(model.stress):
        found["correlated"] = theory.mean_over(lambda t: theory.correlated(model.coupling, t), start, end)
    return found


_two_bodies = functools.cache(theory.two_bodies)


def rows(samples: pd.DataFrame, given: dict) -> Iterator[dict]:
    physics = {name: given[name] for name in ("kernel", "mobility", "stress") if name in given}
    for (coupling, n), group in samples.groupby(["coupling", "n"]):
        model = disloc.Model.scaled(n, given["alpha_eps"], coupling=coupling, ndim=2, **physics)
        survivors = group.pivot(index="sample", columns="t", values="survivors")
        survivors.insert(0, 0.0, n)
        exposures, times = exposure(survivors, n), survivors.columns
        for start, end in *itertools.pairwise(times), (0.0, times[-1]):
            rates = (exposures[end] - exposures[start]) / (4 * np.pi * (end - start))
            point = {"coupling": coupling, "n": n, "start": start, "end": end, "samples": len(rates)}
            measured = {"measured": rates.mean(), "half_interval": half_interval(rates)}
            yield point | measured | predictions(model, given.get("placement"), start, end)


if __name__ == "__main__":
    study, folder = sys.argv[1:]
    given = tomllib.loads((HERE / f"{study}.toml").read_text(encoding="utf-8"))
    table = pd.DataFrame(rows(disloc.load(folder).samples, given))
    (HERE / study).mkdir(exist_ok=True)
    table.to_csv(HERE / study / "rates.csv", index=False, float_format="%.6g")
