"""The forecasts of `--dry-run` and of the time left, over the CPU time that a sample really takes.

Give `paper`, `large` or `huge` to run only that part.
"""

import sys
import time
from pathlib import Path

import numpy as np

import disloc
from disloc.execution.task import Ensemble
from disloc.particles.forecast import forecast
from disloc.storage.store import Store
from disloc.study.compare import DEFAULTS
from disloc.study.estimate import estimate
from disloc.study.plan import Plan
from disloc.study.studyfile import read_study

PAPER_STUDY = Path(disloc.__file__).parent / "paper" / "study.toml"
LARGE = [
    ("no-collision", 1.5, 0.8, 600),
    ("no-collision", 1.5, 1.0, 1000),
    ("no-collision", 1.5, 1.3, 1000),
    ("no-collision", 1.5, 1.5, 500),
    ("annihilation", 1.5, 0.8, 800),
    ("annihilation", 1.5, 1.3, 2000),
    ("annihilation", 1.5, 1.5, 1000),
    ("annihilation", 1.0, 0.8, 5000),
]
HUGE_N, REFERENCE_N, STEADY_HOPS = 20_000, 600, 1e8
SPENT = np.array([0.1, 0.25, 0.5, 0.75])  # the shares of the true time at which the time left is read


def plan_of(arguments: dict) -> tuple[Plan, list[Ensemble]]:
    plan = Plan(DEFAULTS | arguments | {"workers": 1}, stored=True)
    return plan, plan.ensembles_in(Store(None, plan.record.times))


def one_point(rule: str, alpha_eps: float, alpha_beta: float, n: int) -> tuple[Plan, Ensemble]:
    point = {"rules": rule, "alpha_eps": alpha_eps, "alpha_beta": alpha_beta, "n": n}
    plan, [ensemble] = plan_of(point | {"samples": 1, "cells": 32})
    return plan, ensemble


def course(ensemble: Ensemble, end: float, seed: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """Times of a real trajectory, and the CPU seconds at which it reached them."""
    sampler, marks, began = ensemble.new_sampler(), [], time.thread_time()
    sampler.sample(end, seed, on_progress=lambda t: marks.append((t, time.thread_time() - began)), poll=0.005)
    return tuple(np.transpose([(0, 0), *marks, (end, time.thread_time() - began)]))


def dry_run(plan: Plan) -> tuple[dict, float]:
    """The seconds of one sample at each point, and those that the dry run took."""
    began = time.thread_time()
    said = {point: seconds / point.samples for point, (_, _, seconds) in estimate(plan).points.items()}
    return said, time.thread_time() - began


def paper() -> None:
    """The points of one dry run of the whole study. Distances on 32 cells add next to nothing."""
    plan, ensembles = plan_of(read_study(PAPER_STUDY) | {"cells": 32, "schemes": "annihilation"})
    said, took = dry_run(plan)
    true = {e.key: np.mean([course(e, e.times[-1], seed)[1][-1] for seed in (1, 2, 3)]) for e in ensembles}
    ratios = [seconds / true[point.ensemble] for point, seconds in said.items() if point.n == 200]
    total = sum(said.values()) / sum(true.values())
    print(f"The paper's study: {total:.2f} in all, {min(ratios):.2f} to {max(ratios):.2f} at n = 200.")
    print(f"The dry run took {took:.1f} s.")


def large() -> None:
    for case in LARGE:
        plan, ensemble = one_point(*case)
        end = ensemble.times[-1]
        said, took = dry_run(plan)
        times, seconds = course(ensemble, end)
        ahead, ratios = forecast(ensemble.model, ensemble.start, "auto", end, 1.0), []
        for spent in SPENT * seconds[-1]:
            share = ahead.share(np.interp(spent, seconds, times))
            ratios.append((1 - share) * ahead.corrected(share, spent) / (seconds[-1] - spent))
        row(case, seconds[-1], sum(said.values()), f"{min(ratios):.2f} to {max(ratios):.2f}", took)


def huge() -> None:
    """The truth takes days. It is the steady pace at the start, times how the pace changes at a smaller n."""
    for rule in ("no-collision", "annihilation"):
        plan, ensemble = one_point(*(case := (rule, 1.5, 0.8, HUGE_N)))
        end = ensemble.times[-1]
        said, took = dry_run(plan)
        times, seconds = course(ensemble, span := STEADY_HOPS / ensemble.model.expected_hops(1))
        steady = (seconds[-1] - np.interp(span / 4, times, seconds)) / (0.75 * span) * end
        times, seconds = course(one_point(rule, 1.5, 0.8, REFERENCE_N)[1], end)
        change = seconds[-1] / (50 * np.interp(end / 50, times, seconds))
        row(case, steady * change, sum(said.values()), "", took)


def row(case: tuple, true: float, said: float, left: str, took: float) -> None:
    rule, alpha_eps, alpha_beta, n = case
    cells = [
        f"{n:,}",
        (alpha_eps, alpha_beta),
        rule,
        f"{true:,.1f}",
        f"{said / true:.2f}",
        left,
        f"{took:.1f}",
    ]
    print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    print("| n | exponents | rule | true seconds | dry run | time left | seconds of the dry run |")
    for part in (paper, large, huge):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
