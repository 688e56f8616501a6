"""The forecast of `--dry-run`, divided by the CPU time that one sample really takes."""

import time

from disloc.storage.store import Store
from disloc.study.compare import DEFAULTS
from disloc.study.estimate import estimate
from disloc.study.plan import Plan

POINTS = [  # initial data, rule, alpha_eps, alpha_beta, n
    ("paper", "no-collision", 1.5, 0.8, 1000),
    ("paper", "no-collision", 1.5, 1.3, 1500),
    ("paper", "no-collision", 1.5, 1.5, 800),
    ("paper", "annihilation", 1.5, 0.8, 1200),
    ("paper", "annihilation", 1.5, 1.3, 2500),
    ("paper", "annihilation", 1.5, 1.5, 1000),
    ("paper", "annihilation", 1.0, 0.8, 10_000),
    ("discs", "no-collision", 1.1, 1.0, 1500),
    ("discs", "annihilation", 1.1, 1.0, 1500),
]


def measure(initial: str, rule: str, alpha_eps: float, alpha_beta: float, n: int) -> None:
    point = {"initial": initial, "rules": rule, "alpha_eps": alpha_eps, "alpha_beta": alpha_beta, "n": n}
    plan = Plan(DEFAULTS | point | {"samples": 1, "cells": 32, "workers": 1}, stored=True)
    [ensemble] = plan.ensembles_in(Store(None, plan.record))
    ensemble.new_sampler()  # builds the tables, so that neither time includes them
    [(_, _, forecast)] = estimate(plan).points.values()
    began = time.thread_time()
    ensemble.sample_once(0)
    true = time.thread_time() - began
    print(
        f"| {initial} | {rule} | ({alpha_eps}, {alpha_beta}) | {n} | {true:.1f} s | {forecast / true:.2f} |"
    )


if __name__ == "__main__":
    print("| Start | Rule | Exponents | n | True time | Forecast / true time |")
    for point in POINTS:
        measure(*point)
