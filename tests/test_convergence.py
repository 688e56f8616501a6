"""Verdicts on synthetic curves whose limits are known."""

import numpy as np
import pandas as pd
import pytest

from disloc.study.convergence import CONVERGING, LEVELLING_OFF, UNDECIDED, verdicts
from disloc.study.statistics import summarise

PAPER = dict.fromkeys([20, 24, 32, 44, 56, 72, 92, 120, 156, 200], 50)
WIDE = {20: 200, 50: 200, 100: 100, 200: 100, 400: 50, 800: 20, 1400: 10, 2000: 10}
SPARSE = dict.fromkeys([25, 50, 100, 200], 5)
DESIGNS = {"paper": PAPER, "wide": WIDE, "sparse": SPARSE}

# w as a function of x = n / n_max, and the verdict that would be wrong.
FAMILIES = {
    "n^-0.75": (lambda x: x**-0.75, LEVELLING_OFF),
    "n^-0.25": (lambda x: x**-0.25, LEVELLING_OFF),
    "n^-1 + n^-0.5, equal at n_max/4": (lambda x: x**-1 + 2 * x**-0.5, LEVELLING_OFF),
    "n^-1 + n^-0.25, equal at n_max/4": (lambda x: x**-1 + 4**0.75 * x**-0.25, LEVELLING_OFF),
    "n^-0.75 with 5 % roughness": (lambda x: x**-0.75 * np.exp(0.07 * np.sin(1000 * x)), LEVELLING_OFF),
    "floor is 50 % of the last w": (lambda x: x**-0.75 + 1, CONVERGING),
    "floor is 80 % of the last w": (lambda x: x**-0.75 + 4, CONVERGING),
    "floor of 80 %, in quadrature": (lambda x: np.hypot(3 * x**-0.75, 4), CONVERGING),
    "constant": (np.ones_like, CONVERGING),
    "falls, then rises": (lambda x: 0.1 * x**-0.75 + x**0.4, CONVERGING),
}


def synthetic(w, design, *, curves=1, sigma=0.25, seed=0):
    n = np.tile(np.repeat(list(design), list(design.values())), curves)
    noise = np.random.default_rng(seed).normal(0, sigma, n.size)
    rule = np.repeat(np.arange(curves), n.size // curves)
    return pd.DataFrame({"rule": rule, "n": n, "distance": 0.005 * w(n / n.max()) * np.exp(noise)})


def shares(w, design, curves):
    found = verdicts(synthetic(w, design, curves=curves))["verdict"]
    return {verdict: (found == verdict).mean() for verdict in (CONVERGING, LEVELLING_OFF, UNDECIDED)}


def only_verdict(*arguments):
    [row] = verdicts(*arguments).itertuples()
    return row


@pytest.mark.parametrize("family", FAMILIES)
def test_wrong_verdicts_are_rare(family):
    w, wrong = FAMILIES[family]
    assert shares(w, WIDE, 20)[wrong] <= 2 / 20  # at a true rate of 1 %, exceeded with probability 0.001


@pytest.mark.parametrize(
    ("family", "right"),
    [("n^-0.75", CONVERGING), ("constant", LEVELLING_OFF), ("falls, then rises", LEVELLING_OFF)],
)
def test_clear_curves_are_decided(family, right):
    assert shares(FAMILIES[family][0], PAPER, 20)[right] >= 0.4


@pytest.mark.validation
@pytest.mark.parametrize("design", DESIGNS)
def test_error_rates(design):
    """Prints the table in docs/statistics.md."""
    for family, (w, wrong) in FAMILIES.items():
        found = shares(w, DESIGNS[design], 200)
        right = 1 - found[wrong] - found[UNDECIDED]
        print(f"\n{design:7}{family:34} right {right:6.1%}  wrong {found[wrong]:5.1%}", end="")
        assert found[wrong] <= 0.05


def test_the_fit_recovers_floor_and_rate():
    row = only_verdict(synthetic(lambda x: x**-0.75 + 3, WIDE, sigma=0.02))
    assert row.verdict == LEVELLING_OFF
    assert row.floor == pytest.approx(0.015, rel=0.05)
    assert row.power_rate == pytest.approx(-0.75, abs=0.04)
    assert row.floor + row.power_prefactor * 2000**row.power_rate == pytest.approx(0.02, rel=0.02)
    assert row.early_slope_high < row.late_slope_low


def test_a_plateau_at_the_pdes_own_error_is_no_plateau():
    samples = synthetic(lambda x: x**-0.75 + 9, WIDE, sigma=0.02).assign(scheme="a")
    floors = pd.DataFrame({"scheme": ["a", "b"], "floor": [0.04, 1e-5]})
    row = only_verdict(samples, floors)
    assert (row.verdict, row.pde_error) == (UNDECIDED, 0.04)
    assert "cells" in row.reason
    assert only_verdict(samples.assign(scheme="b"), floors).verdict == LEVELLING_OFF


def test_a_rising_curve_is_named_as_such():
    assert "rises" in only_verdict(synthetic(lambda x: x**0.5, PAPER)).reason


@pytest.mark.parametrize(
    ("w", "design", "cause"),
    [
        (np.ones_like, {20: 50}, "values of n"),
        (np.ones_like, dict.fromkeys([20, 22, 24, 26], 50), "factor"),
        (np.ones_like, dict.fromkeys(PAPER, 1), "samples"),
        (np.zeros_like, PAPER, "w = 0"),
    ],
)
def test_too_little_data_is_undecided_with_the_cause(w, design, cause):
    row = only_verdict(synthetic(w, design))
    assert row.verdict == UNDECIDED
    assert cause in row.reason


def test_samples_without_noise_are_decided():
    assert only_verdict(synthetic(lambda x: 1 / x, SPARSE, sigma=0)).verdict == CONVERGING


def test_a_verdict_depends_on_its_own_summary_alone():
    samples = synthetic(lambda x: x**-0.75 + 1, PAPER, curves=3)
    alone = verdicts(summarise(samples[samples.rule == 2]))
    pd.testing.assert_frame_equal(verdicts(samples).tail(1).reset_index(drop=True), alone)
