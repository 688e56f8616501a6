"""The statistical tests behind the paper's claims. Each is at the 95 % level unless it says otherwise."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import stats


class Interval(NamedTuple):
    low: float
    high: float


def mean(values: Sequence[float]) -> Interval:
    return Interval(*map(float, stats.ttest_1samp(values, 0).confidence_interval()))


def difference_of_means(first: Sequence[float], second: Sequence[float]) -> Interval:
    return Interval(*stats.ttest_ind(first, second, equal_var=False).confidence_interval())


def rate_between(n: Sequence[int], first: Sequence[float], last: Sequence[float]) -> Interval:
    """The slope of ln w from one n to another, from the distances at each. It assumes no power law."""
    low, high = difference_of_means(np.log(last).tolist(), np.log(first).tolist())
    return Interval(low / math.log(n[1] / n[0]), high / math.log(n[1] / n[0]))


def difference_of_rates(first: Any, second: Any) -> Interval:
    """From two independent rows of `fit_rates`."""
    gap = first.rate - second.rate
    margin = math.hypot(first.rate_high - first.rate, second.rate_high - second.rate)
    return Interval(gap - margin, gap + margin)


def rate_of_a_rerun(fit: Any) -> Interval:
    """Where another study of this size, such as the paper's, finds the rate: it has a sampling error too."""
    margin = math.sqrt(2) * (fit.rate_high - fit.rate)
    return Interval(fit.rate - margin, fit.rate + margin)


def slope(n: Sequence[float], values: Sequence[float]) -> Interval:
    """Against ln n."""
    x = np.log(n)
    line = stats.linregress(x, values)
    margin = stats.t.ppf(0.975, x.size - 2) * line.stderr
    return Interval(line.slope - margin, line.slope + margin)


def most_rejections(tests: int) -> int:
    """The 99th percentile of how many true hypotheses this many tests at the 5 % level reject."""
    return int(stats.binom.ppf(0.99, tests, 0.05))
