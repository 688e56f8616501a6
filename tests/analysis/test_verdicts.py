"""Verdicts on synthetic curves whose limits are known."""

import numpy as np
import pandas as pd
import pytest
from curve_families import DEVELOPMENT, HELD_OUT, summaries
from scipy import stats

from disloc.analysis.statistics import summarise
from disloc.analysis.verdicts import CONVERGING, LEVELLING_OFF, UNDECIDED, verdicts

SETS = {"development": DEVELOPMENT, "held-out": HELD_OUT}
RIGHT_AND_WRONG = {"limit 0": [CONVERGING, LEVELLING_OFF], "limit above 0": [LEVELLING_OFF, CONVERGING]}
FAMILIES = DEVELOPMENT["limit 0"] | DEVELOPMENT["limit above 0"]
DESIGNS = DEVELOPMENT["designs"]
PAPER, WIDE, SPARSE = (
    dict(np.broadcast(DESIGNS[name].n, DESIGNS[name].samples)) for name in ("paper", "wide", "sparse")
)


def synthetic(w, design, *, curves=1, sigma=0.25, seed=0):
    n = np.tile(np.repeat(list(design), list(design.values())), curves)
    noise = np.random.default_rng(seed).normal(0, sigma, n.size)
    rule = np.repeat(np.arange(curves), n.size // curves)
    return pd.DataFrame({"rule": rule, "n": n, "distance": 0.005 * w(n / n.max()) * np.exp(noise)})


def judged(family, design, curves=20):
    return verdicts(summaries(FAMILIES[family], DESIGNS[design], curves))


def only_verdict(*arguments):
    [row] = verdicts(*arguments).itertuples()
    return row


def at_most_2_percent(wrong, curves):
    """At a significance level of 0.01."""
    return stats.binomtest(int(wrong), curves, 0.02, alternative="greater").pvalue > 0.01


@pytest.mark.parametrize(
    ("limit", "family"), [(limit, family) for limit in RIGHT_AND_WRONG for family in DEVELOPMENT[limit]]
)
def test_wrong_verdicts_are_rare(limit, family):
    assert at_most_2_percent((judged(family, "dense")["verdict"] == RIGHT_AND_WRONG[limit][1]).sum(), 20)


def test_the_error_rate_exposes_a_plateau_passed_off_as_a_slow_tail():
    found = judged("n^−0.75 + floor of 90 %", "dense")
    assert not at_most_2_percent((found["verdict"] == LEVELLING_OFF).sum(), 20)


@pytest.mark.parametrize(
    ("family", "design", "right"),
    [
        ("n^−0.75", "paper", CONVERGING),
        ("n^−0.25", "dense", CONVERGING),
        ("constant", "wide", LEVELLING_OFF),
        ("falls, then rises", "paper", LEVELLING_OFF),
        ("n^−0.75 + floor of 90 %", "precise", LEVELLING_OFF),
        ("n^−1 + floor of 98 %", "dense", LEVELLING_OFF),
    ],
)
def test_clear_curves_are_decided(family, design, right):
    assert (judged(family, design)["verdict"] == right).mean() >= 0.5


@pytest.mark.parametrize("family", ["n^−0.75 + n^−0.2", "n^−1 + n^−0.1", "n^−1 + 1/ln n"])
def test_a_curve_that_slows_but_still_falls_is_undecided_for_that_reason(family):
    found = judged(family, "dense", 5)
    assert (found["verdict"] == UNDECIDED).all()
    assert found["reason"].str.contains("slows but still falls").all()


def test_a_steady_fall_is_no_plateau_however_slow():
    assert only_verdict(synthetic(lambda x: x**-0.01, WIDE, sigma=0.02)).verdict == UNDECIDED


@pytest.mark.validation
@pytest.mark.parametrize(
    ("name", "limit", "family"),
    [(name, limit, family) for name in SETS for limit in RIGHT_AND_WRONG for family in SETS[name][limit]],
)
def test_error_rates(name, limit, family):
    """Prints the verdicts that docs/statistics-reference.md sums up."""
    counts = []
    for index, design in enumerate(SETS[name]["designs"].values()):
        found = verdicts(summaries(SETS[name][limit][family], design, 100, [index, *family.encode()]))
        counts.append([(found["verdict"] == verdict).sum() for verdict in RIGHT_AND_WRONG[limit]])
    wrong = np.array(counts)[:, 1]
    cells = " | ".join(f"{right} / {wrong}" for right, wrong in counts)
    print(f"\n| {family} | {limit.removeprefix('limit ')} | {cells} | {wrong.mean():.1f} |")
    assert wrong.mean() <= 2
    assert at_most_2_percent(wrong.max(), 100)


def test_the_fit_recovers_floor_and_rate():
    row = only_verdict(synthetic(lambda x: x**-0.75 + 9, WIDE, sigma=0.01))
    assert row.verdict == LEVELLING_OFF
    assert row.floor == pytest.approx(0.045, rel=0.05)
    assert row.power_rate == pytest.approx(-0.75, abs=0.04)
    assert row.floor + row.power_prefactor * 2000**row.power_rate == pytest.approx(0.05, rel=0.02)
    assert row.early_slope_high < row.late_slope_low


def test_a_plateau_at_the_pdes_own_error_is_no_plateau():
    samples = synthetic(lambda x: x**-0.75 + 9, WIDE, sigma=0.01).assign(scheme="a")
    floors = pd.DataFrame({"scheme": ["a", "b"], "floor": [0.04, 1e-5]})
    row = only_verdict(samples, floors)
    assert (row.verdict, row.pde_error) == (UNDECIDED, 0.04)
    assert "cells" in row.reason
    assert only_verdict(samples.assign(scheme="b"), floors).verdict == LEVELLING_OFF


@pytest.mark.parametrize(
    ("w", "verdict", "harmless", "too_large"),
    [(lambda x: x**-0.75 + 9, LEVELLING_OFF, 0.03, 0.05), (lambda x: x**-0.5, CONVERGING, 0.001, 0.0021)],
)
def test_a_verdict_is_no_surer_than_the_metric(w, verdict, harmless, too_large):
    samples = synthetic(w, WIDE, sigma=0.01)
    errors = {"exact": np.nan, "fine": harmless, "coarse": too_large}
    floors = pd.DataFrame({"metric": list(errors), "floor": 0.003, "metric_error": list(errors.values())})
    exact, fine, coarse = (only_verdict(samples.assign(metric=name), floors) for name in errors)
    assert (exact.verdict, fine.verdict, coarse.verdict) == (verdict, verdict, UNDECIDED)
    assert "metric's own error" in coarse.reason and (exact.metric_error, fine.metric_error) == (0, harmless)
    assert (fine.floor_low, fine.floor_high) == (
        max(exact.floor_low - harmless, 0),
        exact.floor_high + harmless,
    )
    assert "metric_error" not in verdicts(samples, floors.drop(columns="metric_error"))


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


@pytest.mark.parametrize("w", [lambda x: x**-0.5, np.ones_like, lambda x: x**0.5])
@pytest.mark.parametrize(
    ("errors", "advice"),
    [
        ({"floor": 0.0055}, ["cells"]),
        ({"floor": np.nan}, ["cells"]),
        ({"floor": np.inf}, ["cells"]),
        ({"floor": 0.0, "metric_error": 0.0055}, ["metric"]),
        ({"floor": 0.003, "metric_error": 0.003}, ["cells", "metric"]),
    ],
)
def test_a_curve_within_the_errors_decides_nothing_and_says_what_to_refine(w, errors, advice):
    samples = synthetic(w, WIDE, sigma=0.01)
    assert only_verdict(samples).verdict != UNDECIDED
    row = only_verdict(samples, pd.DataFrame([errors]))
    assert (row.verdict, row.floor_low) == (UNDECIDED, 0)
    assert [word for word in ("cells", "metric") if word in row.reason] == advice


def test_an_error_that_is_missing_for_any_solution_of_a_curve_is_unknown():
    samples = synthetic(lambda x: 1 / x, WIDE).assign(scheme="a", coupling=1.0)
    for floors in (
        pd.DataFrame({"scheme": "a", "beta": [20.0, 2000.0], "floor": [1e-5, np.nan]}),
        pd.DataFrame({"scheme": ["b"], "floor": [1e-5]}),
        pd.DataFrame(columns=["scheme", "floor"]),
    ):
        row = only_verdict(samples, floors)
        assert row.verdict == UNDECIDED and np.isnan(row.pde_error) and "unknown" in row.reason


@pytest.mark.parametrize(
    ("w_inf", "ratio", "expected"),
    [
        (0.004, 1, [UNDECIDED, UNDECIDED]),
        (0.001, 1, [UNDECIDED, UNDECIDED]),
        (np.nan, 1, [UNDECIDED, UNDECIDED]),
        (0.004, 1.5, [UNDECIDED, UNDECIDED]),
        (0.5, 1.5, [CONVERGING, UNDECIDED]),
        (0.0001, 1, [CONVERGING, CONVERGING]),
    ],
)
def test_a_rule_converges_to_two_schemes_only_if_they_solve_one_pde(w_inf, ratio, expected):
    first = synthetic(lambda x: x**-0.5, WIDE, sigma=0.05).assign(scheme="a", coupling=np.nan)
    second = first.assign(scheme="b", distance=ratio * first.distance)
    floors = pd.DataFrame({"scheme": ["a", "b"], "floor": 0.001})
    yardsticks = pd.DataFrame({"scheme": ["a"], "other_scheme": "b", "w_inf": w_inf})
    found = verdicts(pd.concat([first, second]), floors, yardsticks)
    assert list(found.verdict) == expected
    assert expected[1] == CONVERGING or "also falls to a" in found.reason[1]
    assert set(verdicts(pd.concat([first, second.assign(rule=1)]), floors, yardsticks).verdict) == {
        CONVERGING
    }
