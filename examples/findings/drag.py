"""Measures the drag in the stored samples of a study, and writes drag.csv beside its other tables.

Usage: drag.py STUDY RESULT_FOLDER

A distance cannot be negative, so noise adds to it. The *shift* of a state is linear instead: the projection
of its cumulative charge on the way in which `relaxation` first leaves `conservation`, scaled so that a small
coupling γ shifts it by γ. Each shift is counted from the solution that has the lattice's rates and diffusion,
but no drag.
"""

import functools
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.stats
from lattice_scheme import OnLattice

import disloc

HERE = Path(__file__).parent
LARGEST = 3  # values of n on each curve
CELLS, FINE_CELLS = 512, 2048
MODES = np.arange(1, 65)
SMALL_COUPLING, STRONGEST = 0.02, 1.4  # above the second, neither form is well posed


def cumulative_modes(states: list) -> np.ndarray:
    measures = [state.measure() for state in states]
    return np.array(
        [np.exp(-2j * np.pi * np.outer(MODES, m.positions)) @ m.weights / MODES for m in measures]
    )


def solved(scheme: object, cells: int, problem: dict, **needed: float) -> np.ndarray:
    """At each time, and free of the scheme's error of first order in the cell width."""
    fine, coarse = (
        cumulative_modes(disloc.solve(scheme, cells=size, **problem, **needed))
        for size in (cells, cells // 2)
    )
    return 2 * fine - coarse


def rows(result: disloc.Comparison, problem: dict) -> Iterator[dict]:
    rough, exact = (solved("conservation", cells, problem) for cells in (CELLS, FINE_CELLS))
    way = (solved("relaxation", CELLS, problem, coupling=SMALL_COUPLING) - rough) / SMALL_COUPLING
    dual = way.conj() / (np.abs(way) ** 2).sum(axis=1, keepdims=True)

    def shift(change: np.ndarray) -> np.ndarray:
        return (change * dual).sum(axis=-1).real

    @functools.cache
    def continuum(form: str, coupling: float) -> np.ndarray:
        return shift(solved(form, CELLS, problem, coupling=coupling) - rough)

    for (alpha_eps, coupling), curve in result.points.query(
        "finished > 1 and coupling <= @STRONGEST"
    ).groupby(["alpha_eps", "coupling"]):
        for point in curve.nlargest(LARGEST, "n")[::-1].itertuples():
            needed = {"beta": point.beta, "coupling": coupling, "spacing": 1 / point.lattice_size}
            free, dragged = (solved(OnLattice(drag), CELLS, problem, **needed) for drag in (False, True))
            where = {"alpha_eps": alpha_eps, "coupling": coupling, "n": point.n}
            samples = [
                cumulative_modes(result.configurations(**where, t=t)) for t in result.settings["times"]
            ]
            measured = shift(np.stack(samples, axis=1) - (free - rough + exact))
            for k, t in enumerate(result.settings["times"]):
                yield where | {
                    "t": t,
                    "samples": len(measured),
                    "shift": measured[:, k].mean(),
                    "sd": measured[:, k].std(ddof=1),
                    "lattice_sum": shift(dragged - free)[k],
                    "first_order": continuum("relaxation", coupling)[k],
                    "resummed": continuum("relaxation:resummed=true", coupling)[k],
                }


def with_intervals(table: pd.DataFrame) -> pd.DataFrame:
    """The largest n has few samples. The variance goes as 1/βn, so the curve's other n lend it theirs."""
    pooled = table.assign(freedom=table["samples"] - 1, squares=table.eval("(sd * n)**2 * (samples - 1)"))
    sums = pooled.groupby(["alpha_eps", "coupling", "t"])[["freedom", "squares"]].transform("sum")
    error = np.sqrt(sums["squares"] / sums["freedom"] / table["n"] ** 2 / table["samples"])
    return table.assign(half_interval=error * scipy.stats.t.ppf(0.975, sums["freedom"]))


if __name__ == "__main__":
    study, folder = sys.argv[1:]
    given = tomllib.loads((HERE / f"{study}.toml").read_text(encoding="utf-8"))
    problem = {name: given[name] for name in ("t", "stress") if name in given}
    problem["initial"] = HERE / given["initial"] if "initial" in given else "paper"
    table = with_intervals(pd.DataFrame(rows(disloc.load(folder), problem)))
    (HERE / study).mkdir(exist_ok=True)
    table.to_csv(HERE / study / "drag.csv", index=False, float_format="%.6g")
