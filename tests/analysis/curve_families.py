"""Synthetic curves with known limits, and the designs on which they are sampled.

The verdicts were adjusted on DEVELOPMENT alone. HELD_OUT was written beforehand and only measured: after a
change of method that looks at it, it must be replaced.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd


class Design(NamedTuple):
    n: list
    samples: list | int
    sigma: float
    scatter: float = 0.0  # of ln w, shared by all samples of a point


def summaries(w, design, curves, seed=0):
    """What `summarise` gives for lognormal samples about w(n, n / n_max), drawn without the samples."""
    rng = np.random.default_rng(seed)
    n = np.tile(np.array(design.n, float), curves)
    samples = np.tile(np.broadcast_to(design.samples, len(design.n)), curves)
    error = np.sqrt(design.sigma**2 / samples + design.scatter**2)
    return pd.DataFrame(
        {
            "rule": np.repeat(range(curves), len(design.n)),
            "n": n,
            "w": 0.005 * w(n, n / n.max()) * rng.lognormal(0, error),
            "sigma": design.sigma * np.sqrt(rng.chisquare(samples - 1) / (samples - 1)),
            "samples": samples,
        }
    )


def sizes(first, last, count):
    return list(np.geomspace(first, last, count).round())


DEVELOPMENT = {
    "designs": {
        "paper": Design([20, 24, 32, 44, 56, 72, 92, 120, 156, 200], 50, 0.25),
        "wide": Design([20, 50, 100, 200, 400, 800, 1400, 2000], [200, 200, 100, 100, 50, 20, 10, 10], 0.25),
        "wide, rough": Design(sizes(20, 2000, 8), [200, 200, 100, 100, 50, 20, 10, 10], 0.25, 0.04),
        "sparse": Design([25, 50, 100, 200], 5, 0.25),
        "dense": Design(sizes(20, 2000, 11), 200, 0.12),
        "precise": Design(sizes(20, 2000, 8), 2000, 0.05),
        "rough": Design(sizes(20, 2000, 7), 200, 0.12, 0.05),
        "short": Design(sizes(50, 800, 5), 100, 0.15),
    },
    "limit 0": {
        "n^−0.75": lambda n, x: x**-0.75,
        "n^−0.25": lambda n, x: x**-0.25,
        "n^−0.05": lambda n, x: x**-0.05,
        "n^−0.75 + n^−0.2": lambda n, x: (n / 100) ** -0.75 + (n / 100) ** -0.2,
        "n^−1 + n^−0.1": lambda n, x: x**-1 + 10 * x**-0.1,
        "n^−0.75 + n^−0.05": lambda n, x: x**-0.75 + 10 * x**-0.05,
        "n^−0.75 and n^−0.1 in quadrature": lambda n, x: np.hypot(x**-0.75, 4 * x**-0.1),
        "1/ln n": lambda n, x: 1 / np.log(n),
        "1/√ln n": lambda n, x: np.log(n) ** -0.5,
        "n^−1 + 1/ln n": lambda n, x: 20 / n + 1 / np.log(n),
        "flat, then falls": lambda n, x: 1 / (1 + x),
    },
    "limit above 0": {
        "constant": lambda n, x: x**0,
        "n^−0.75 + floor of 50 %": lambda n, x: x**-0.75 + 1,
        "n^−0.75 + floor of 75 %": lambda n, x: x**-0.75 + 3,
        "n^−0.75 + floor of 90 %": lambda n, x: x**-0.75 + 9,
        "n^−1 + floor of 98 %": lambda n, x: x**-1 + 49,
        "floor of 80 % in quadrature": lambda n, x: np.hypot(3 * x**-0.75, 4),
        "floor of 99.5 % in quadrature": lambda n, x: np.hypot(x**-0.75, 10),
        "falls, then rises": lambda n, x: 0.1 * x**-0.75 + x**0.4,
    },
}

HELD_OUT = {
    "designs": {
        "few": Design(sizes(16, 512, 6), 8, 0.3),
        "narrow": Design(sizes(100, 500, 6), 1000, 0.1),
        "usual": Design(sizes(25, 1600, 7), 100, 0.2),
        "long": Design(sizes(10, 10_000, 13), 400, 0.15),
        "exact": Design(sizes(30, 3000, 9), 5000, 0.02),
        "uneven": Design(sizes(40, 2560, 7), [400, 400, 200, 100, 40, 15, 6], 0.15, 0.02),
        "four": Design(sizes(30, 810, 4), 300, 0.2, 0.03),
    },
    "limit 0": {
        "n^−0.5": lambda n, x: x**-0.5,
        "n^−1": lambda n, x: x**-1,
        "n^−0.08": lambda n, x: x**-0.08,
        "n^−0.5 + n^−0.15": lambda n, x: x**-0.5 + 3 * x**-0.15,
        "n^−1.5 + n^−0.07": lambda n, x: x**-1.5 + 60 * x**-0.07,
        "n^−0.6 + n^−0.05": lambda n, x: x**-0.6 + 4 * x**-0.05,
        "n^−1 + n^−0.4 + n^−0.1": lambda n, x: 0.2 / x + x**-0.4 + 5 * x**-0.1,
        "n^−0.5 and n^−0.2 in quadrature": lambda n, x: np.hypot(x**-0.5, 2 * x**-0.2),
        "n^−0.8, then n^−0.12 after a kink": lambda n, x: np.maximum(x**-0.8, 4 * x**-0.12),
        "1/ln² n": lambda n, x: np.log(n) ** -2,
        "1/ln 10n": lambda n, x: 1 / np.log(10 * n),
        "1/ln ln n": lambda n, x: 1 / np.log(np.log(n)),
        "n^−0.75 + 1/√ln n": lambda n, x: 10 * n**-0.75 + np.log(n) ** -0.5,
        "ln n/√n": lambda n, x: np.log(n) / np.sqrt(n),
        "exp(−√ln n)": lambda n, x: np.exp(-np.sqrt(np.log(n))),
    },
    "limit above 0": {
        "constant": lambda n, x: x**0,
        "n^−0.5 + floor of 60 %": lambda n, x: x**-0.5 + 1.5,
        "n^−1 + floor of 85 %": lambda n, x: 3 / x + 17,
        "n^−0.75 + floor of 95 %": lambda n, x: x**-0.75 + 19,
        "n^−1.5 + floor of 99 %": lambda n, x: x**-1.5 + 99,
        "exponential + floor": lambda n, x: 1 + 3 * np.exp(-12 * x),
        "n^−0.7, then flat after a kink": lambda n, x: np.maximum(x**-0.7, 3),
        "rises to a limit": lambda n, x: x / (x + 0.05),
        "falls, then rises slowly": lambda n, x: 0.02 / x + x**0.15,
    },
}
