import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import disloc
from disloc.analysis.statistics import fit_rates, lognormal_p, summarise
from disloc.analysis.verdicts import verdicts


def one_point(*distances):
    [row] = summarise(pd.DataFrame({"n": 20, "distance": distances})).itertuples()
    return row


def power_laws(counts, *, curves, rate=-0.75, sigma=0.3):
    n = np.tile(np.repeat(list(counts), list(counts.values())), curves)
    distance = 2 * n**rate * np.random.default_rng(0).lognormal(0, sigma, n.size)
    return pd.DataFrame({"rule": np.repeat(range(curves), n.size // curves), "n": n, "distance": distance})


def test_a_point_by_hand():
    row = one_point(1 / math.e, 1, math.e)
    assert (row.samples, row.w, row.sigma) == pytest.approx((3, 1, 1))
    assert (row.spread_low, row.spread_high) == pytest.approx(np.exp([-2, 2]))
    assert (row.w_low, row.w_high) == pytest.approx(np.exp(np.array([-1, 1]) * 4.302653 / math.sqrt(3)))


def test_single_samples_give_the_textbook_regression():
    samples = power_laws(dict.fromkeys([10, 20, 40, 80, 160], 1), curves=1)
    line = stats.linregress(np.log(samples.n), np.log(samples.distance))
    fit = fit_rates(samples).iloc[0]
    assert (fit.rate, fit.prefactor) == pytest.approx((line.slope, math.exp(line.intercept)))
    assert fit.rate_high - fit.rate == pytest.approx(stats.t.ppf(0.975, 3) * line.stderr)


def test_a_bent_curve_is_flagged_and_its_interval_widened():
    straight = power_laws(dict.fromkeys([10, 30, 100, 300, 1000], 100), curves=1)
    good, bent = (fit_rates(straight.assign(distance=straight.distance + c)).iloc[0] for c in (0, 0.1))
    assert bent.power_law_p < 1e-6 < good.power_law_p
    assert "not one power law" in bent.note
    assert bent.rate_high - bent.rate_low > 2 * (good.rate_high - good.rate_low)


def test_the_lognormal_check_tells_lognormal_from_uniform():
    rng = np.random.default_rng(0)
    assert lognormal_p(rng.uniform(size=200)) < 1e-4 < lognormal_p(rng.lognormal(size=6000))


@pytest.mark.parametrize(
    ("distances", "w", "cause"),
    [
        ((0.5,), 0.5, "one sample"),
        ((0.0,), 0, "one sample"),
        ((1, 4), 2, "two samples"),
        ((0, 0, 0), 0, "every sample"),
        ((0, 1, 2), 0, "1 of 3"),
        ((0.1, 0.1, 0.1), 0.1, "equal"),
    ],
)
def test_degenerate_points_say_why(distances, w, cause):
    row = one_point(*distances)
    assert row.w == pytest.approx(w)
    assert row.w_low <= row.w <= row.w_high
    assert cause in row.note


def test_a_single_n_and_zeros_leave_the_rate_unbounded_and_say_why():
    fit = fit_rates(pd.DataFrame({"n": [10, 10, 20, 20], "distance": [1, 2, 0, 0]})).iloc[0]
    assert (fit.rate_low, fit.rate_high) == (-math.inf, math.inf)
    assert "w = 0" in fit.note
    assert "two values of n" in fit.note


def test_alpha_beta_and_coupling_curves_stay_apart():
    keys = {"alpha_beta": [1, 1, np.nan, np.nan], "coupling": [np.nan, np.nan, 1, 1]}
    fits = fit_rates(pd.DataFrame({**keys, "n": [10, 100] * 2, "distance": [1, 0.1, 1, 0.01]}))
    assert list(fits.rate) == pytest.approx([-1, -2])


@pytest.mark.parametrize("function", [summarise, fit_rates, verdicts])
def test_no_samples_give_no_rows_but_every_column(function):
    samples = power_laws({10: 3}, curves=1)
    assert list(function(samples[:0]).columns) == list(function(samples).columns)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"n": [1], "distance": [np.nan]}, "finite"),
        ({"n": [1], "w": [1]}, "sigma, samples"),
        ({"n": [1, 1], "w": 1, "sigma": 1, "samples": 2}, "several rows"),
    ],
)
def test_bad_tables_are_named(table, message):
    with pytest.raises(disloc.DislocError, match=message):
        fit_rates(pd.DataFrame(table))
