"""The paper's study, and its curves within a result."""

from __future__ import annotations

import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from disloc.report.selection import matching
from disloc.state import Configuration
from disloc.study.result import Comparison

STUDY_FILE = Path(__file__).with_name("study.toml")
QUICK = {"n": [20, 32, 44, 56, 72, 92], "samples": 8, "cells": 640}
"""What `disloc reproduce --quick` changes."""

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
    """A finished result that has all the paper's curves, at whatever size."""

    result: Comparison
    n: list[int]

    @classmethod
    def within(cls, result: Comparison) -> PaperStudy | None:
        settings = result.settings
        physics = (settings["initial"], settings["kernel"], settings["stress"], settings["times"][-1])
        if result.partial or physics != ("paper", "tan", "0", T):
            return None
        summary = result.summary
        rows = summary[(summary["metric"] == METRIC) & (summary["t"] == T) & (summary["samples"] > 2)]
        sizes = rows.groupby(list(Curve._fields))["n"].agg(frozenset).to_dict()
        n = sizes.get(CROSSED, frozenset())
        complete = n >= set(QUICK["n"]) and all(sizes.get(curve) == n for curve in CURVES)  # type: ignore[call-overload]
        return cls(result, sorted(n)) if complete else None

    @property
    def full_size(self) -> bool:
        return bool(
            self.n[-1] >= max(_STUDY["n"])
            and self.result.summary["samples"].min() >= _STUDY["samples"]
            and self.result.settings["cells"] >= _STUDY["cells"]
        )

    @property
    def shown_n(self) -> list[int]:
        """Three values of n for the statistical densities, about a factor 2 apart: 44, 92 and 200."""
        return [min(self.n, key=lambda n: abs(n - self.n[-1] * share)) for share in (0.22, 0.46, 1)]

    @property
    def w_inf(self) -> float:
        where = {"scheme": SCHEMES, "other_scheme": SCHEMES, "metric": METRIC, "t": T}
        return float(matching(self.result.yardsticks, where)["w_inf"].iloc[0])

    def points(self, curve: Curve) -> pd.DataFrame:
        return matching(self.result.summary, curve.where).sort_values("n")

    def last(self, curve: Curve) -> Any:
        return self.points(curve).iloc[-1]

    def fit(self, curve: Curve) -> Any:
        return matching(self.result.fits, curve.where).iloc[0]

    def verdict(self, curve: Curve) -> Any:
        return matching(self.result.verdicts, curve.where).iloc[0]

    def samples(self, curve: Curve, n: int) -> list[Configuration]:
        return self.result.configurations(
            curve.rule, n, alpha_eps=curve.alpha_eps, alpha_beta=curve.alpha_beta
        )
