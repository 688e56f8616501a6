"""The paper's study, and its curves within a result."""

import tomllib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

import pandas as pd

from disloc.analysis import statistics, verdicts
from disloc.analysis.discretisation import resolutions
from disloc.analysis.distances import distance
from disloc.plots.selection import matching
from disloc.state import Configuration, Densities
from disloc.study.result import Comparison

STUDY_FILE = Path(__file__).with_name("study.toml")
QUICK: dict[str, Any] = {"n": [20, 32, 44, 56, 72, 92], "samples": 8, "cells": 640}
"""What `disloc reproduce --quick` changes."""

_FEWEST_SAMPLES = 3  # for a test of the distribution
_STUDY = tomllib.loads(STUDY_FILE.read_text("utf-8"))
T: float = _STUDY["t"]
METRIC: str = _STUDY["metrics"][0]
SCHEMES: list[str] = _STUDY["schemes"]


class Curve(NamedTuple):
    rule: str
    scheme: str
    alpha_eps: float
    alpha_beta: float

    @property
    def where(self) -> dict[str, Any]:
        return {**self._asdict(), "metric": METRIC, "t": T}

    def __str__(self) -> str:
        return f"{self.rule} → {self.scheme} at ({self.alpha_eps}, {self.alpha_beta})"


def conserving(alpha_beta: float = 0.8) -> Curve:
    return Curve("no-collision", "conservation", 1.5, alpha_beta)


def annihilating(alpha_eps: float = 1.5, alpha_beta: float = 0.8) -> Curve:
    return Curve("annihilation", "annihilation", alpha_eps, alpha_beta)


CROSSED = Curve("no-collision", "annihilation", 1.5, 1.3)
_OWN_PDE = {"no-collision": "conservation", "annihilation": "annihilation"}
CURVES = [*(Curve(scheme=_OWN_PDE[point["rule"]], **point) for point in _STUDY["points"]), CROSSED]
"""Every curve that the paper draws."""


@dataclass(frozen=True)
class PaperStudy:
    """The paper's own part of a result, at whatever size. Nothing else in the result bears on it."""

    result: Comparison
    rows: pd.DataFrame
    """The samples on the paper's curves, at its values of n: equally many at each point, and at most 50."""

    @classmethod
    def within(cls, result: Comparison) -> Self | None:
        """It needs the values of n of `--quick`. The paper's others count if they are sampled as well."""
        settings, rows = result.settings, result.samples
        physics = [settings[name] for name in ("initial", "kernel", "stress")]
        if physics != ["paper", "tan", "0"] or settings["placement"] == "random":
            return None
        wanted = pd.DataFrame([curve.where | {"n": n} for curve in CURVES for n in _STUDY["n"]])
        rows = rows[rows["sample"] < _STUDY["samples"]].merge(wanted).sort_values(["n", "sample"])
        counts = wanted.merge(rows, how="left").groupby(list(wanted))["sample"].count().groupby("n").min()
        samples = counts[QUICK["n"]].min()
        if samples < _FEWEST_SAMPLES or not result.solutions.keys() >= set(SCHEMES):
            return None
        rows = rows[rows["n"].isin(counts.index[counts >= samples])]
        return cls(result, rows.groupby(list(wanted)).head(samples))

    @cached_property
    def summary(self) -> pd.DataFrame:
        return statistics.summarise(self.rows)

    @property
    def n(self) -> list[int]:
        return sorted(set(self.summary["n"].tolist()))

    @property
    def samples_per_point(self) -> int:
        return int(self.summary["samples"].min())

    @property
    def full_size(self) -> bool:
        return bool(
            self.n == _STUDY["n"]
            and self.samples_per_point == _STUDY["samples"]
            and self.result.settings["cells"] >= _STUDY["cells"]
        )

    @property
    def shown_n(self) -> list[int]:
        """Three values of n for the statistical densities, about a factor 2 apart: 44, 92 and 200."""
        sizes = self.n
        return [min(sizes, key=lambda n: abs(n - sizes[-1] * share)) for share in (0.22, 0.46, 1)]

    @cached_property
    def w_inf(self) -> float:
        rho, kappa = map(self.solution, SCHEMES)
        return distance(rho, kappa, METRIC)

    def solution(self, scheme: str) -> Densities:
        return self.result.solutions[scheme][self.result.settings["times"].index(T)]

    def refinements(self, scheme: str) -> list[Densities]:
        """The study's own solutions at T, from the coarsest grid on. They are read, not solved again."""
        record, moment = self.result._record, self.result.settings["times"].index(T)
        keys = [record.solution_key(scheme, cells=cells) for cells in sorted(resolutions(record.cells))]
        solved = self.result._solutions_by_key
        return [solved[key][moment] for key in keys if key in solved]

    def points(self, curve: Curve) -> pd.DataFrame:
        return matching(self.summary, curve.where)

    def last(self, curve: Curve) -> Any:
        return self.points(curve).iloc[-1]

    def fit(self, curve: Curve) -> Any:
        return statistics.fit_rates(self.points(curve)).iloc[0]

    def verdict(self, curve: Curve) -> Any:
        """It depends on the curves to the other schemes too."""
        model = {name: value for name, value in curve.where.items() if name != "scheme"}
        same_samples = matching(self.summary, model)
        judged = verdicts.verdicts(same_samples, self.result.pde_errors, self.result.pde_distances)
        return matching(judged, curve.where).iloc[0]

    def samples(self, curve: Curve, n: int) -> list[Configuration]:
        exponents: dict[str, Any] = {"alpha_eps": curve.alpha_eps, "alpha_beta": curve.alpha_beta}
        return self.result.configurations(curve.rule, n, **exponents, t=T)[: self.samples_per_point]
