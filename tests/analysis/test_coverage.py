"""How often each interval of the summary, the fits and the verdicts holds the true value."""

import re

import numpy as np
import pandas as pd
import pytest
from curve_families import Design, sizes, summaries
from scipy import stats

from disloc.analysis.statistics import fit_rates, summarise
from disloc.analysis.verdicts import verdicts

UNEVEN = [400, 200, 100, 30, 10, 4]
DESIGNS = {
    "4 points": Design(sizes(25, 400, 4), 50, 0.2),
    "4 points, scatter": Design(sizes(25, 400, 4), 50, 0.1, 0.1),
    "5 points, 3 samples": Design(sizes(25, 400, 5), 3, 0.3),
    "6 points, uneven": Design(sizes(20, 2000, 6), UNEVEN, 0.25),
    "6 points, uneven, scatter": Design(sizes(20, 2000, 6), UNEVEN, 0.25, 0.05),
    "7 points, scatter": Design(sizes(20, 2000, 7), 200, 0.1, 0.05),
    "8 points, precise": Design(sizes(20, 2000, 8), 2000, 0.05),
    "12 points, scatter": Design(sizes(20, 2000, 12), 100, 0.2, 0.04),
}
RATE_DESIGNS = DESIGNS | {
    "3 points": Design([12, 24, 48], 30, 0.3),
    "3 points, 2 samples": Design([12, 24, 48], 2, 0.3),
    "3 points, slight scatter": Design([12, 24, 48], 10, 0.1, 0.05),
    "3 points, scatter": Design([12, 24, 48], 10, 0.1, 0.2),
    "3 points, uneven, scatter": Design([20, 30, 500], [200, 200, 5], 0.2, 0.1),
}


def short_and_long(designs, *short):
    """A few unlike designs on 60 curves by default, and all of them on 600 in the validation."""
    long = [pytest.param(design, 600, marks=pytest.mark.validation) for design in designs]
    quick = [(design, 60) for design in ("5 points, 3 samples", "6 points, uneven, scatter", *short)]
    return pytest.mark.parametrize(("design", "curves"), [*quick, *long])


def hits(table, name, truth):
    return (table[f"{name}_low"] <= truth) & (truth <= table[f"{name}_high"])


def covers(found, level=0.95, alternative="less"):
    """At a significance level of 0.001."""
    return stats.binomtest(int(found.sum()), len(found), level, alternative=alternative).pvalue > 1e-3


def points(count, draw):
    return summarise(pd.DataFrame({"n": np.repeat(range(400), count), "distance": draw(400 * count)}))


@pytest.mark.parametrize("count", [2, 5, 40])
def test_w(count):
    summary = points(count, lambda size: np.random.default_rng(0).lognormal(0, 0.3, size))
    assert covers(hits(summary, "w", 1), alternative="two-sided")
    assert not covers(hits(summary, "w", np.exp(2 / count**0.5)))


def test_w_of_skewed_samples():
    summary = points(10, lambda size: np.random.default_rng(0).rayleigh(size=size))
    assert covers(hits(summary, "w", np.exp((np.log(2) - np.euler_gamma) / 2)))


@pytest.mark.parametrize("count", [2, 3, 6, 60])
def test_the_spread_holds_95_percent_or_the_note_says_how_many(count):
    rng = np.random.default_rng(0)
    summary, further = points(count, lambda size: rng.lognormal(size=size)), rng.lognormal(size=400)
    found, said = hits(summary, "spread", further), re.search(r"(\d+) %.* takes (\S+)", summary["note"][0])
    assert covers(found) == (said is None)
    if said:
        assert covers(found, int(said[1]) / 100, "two-sided")
        assert covers(abs(np.log(further / summary["w"])) <= float(said[2]) * summary["sigma"])


@short_and_long(RATE_DESIGNS, "3 points, scatter")
def test_rate(design, curves):
    fits = fit_rates(summaries(lambda n, x: x**-0.75, RATE_DESIGNS[design], curves))
    found = hits(fits, "rate", -0.75)
    print(f"\n{design:27} rate {found.mean():.1%}", end="")
    assert covers(found)
    assert not covers(hits(fits, "rate", -0.75 + 12 * fits["rate"].std()))


def test_two_points_give_no_interval_but_their_sampling_error():
    fits = fit_rates(summaries(lambda n, x: x**-0.75, Design([20, 200], 30, 0.3), 200))
    assert (fits["rate_low"] == -np.inf).all()
    assert (fits["rate_high"] == np.inf).all()
    errors = fits["note"].str.extract(r"three values of n.*±(\S+)")[0].astype(float)
    assert covers(abs(fits["rate"] + 0.75) <= errors, alternative="two-sided")
    assert not covers(abs(fits["rate"] + 0.68) <= errors)


@short_and_long(DESIGNS, "8 points, precise")
def test_slopes(design, curves):
    table = verdicts(summaries(lambda n, x: x**-0.75, DESIGNS[design], curves))
    for name in "early_slope", "late_slope":
        found = hits(table, name, -0.75)
        print(f"\n{design:27} {name} {found.mean():.1%}", end="")
        assert covers(found)
        assert not covers(hits(table, name, -0.75 + 5 * table[name].std()))


@short_and_long(DESIGNS, "8 points, precise")
def test_floor(design, curves):
    floor = np.resize([0, 1, 9, 49], curves)
    size = len(DESIGNS[design].n)
    table = verdicts(summaries(lambda n, x: x**-0.75 + np.repeat(floor, size), DESIGNS[design], curves))
    found = hits(table, "floor", 0.005 * floor)
    print(f"\n{design:27} floor {found.mean():.1%}", found.groupby(floor).mean().round(3).tolist(), end="")
    assert covers(found)
    assert not covers(hits(table, "floor", 0.005 * 2 * (floor + 1)))


def test_the_floors_interval_holds_0_under_a_slow_tail():
    table = verdicts(
        summaries(lambda n, x: x**-0.75 + 5 * x**-0.2, Design(sizes(20, 2000, 11), 200, 0.12), 60)
    )
    assert (table["floor"] > 0).all()
    assert covers(hits(table, "floor", 0))
