"""What the paper claims, and the test that this run's data put each claim to.

The numbers here are the paper's. Every outcome is computed.
"""

from __future__ import annotations

import dataclasses
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from disloc.distances import distance
from disloc.model import Model
from disloc.report.paper.study import (
    CROSSED,
    CURVES,
    METRIC,
    SCHEMES,
    Curve,
    PaperStudy,
    T,
    annihilating,
    conserving,
)
from disloc.report.selection import matching
from disloc.state import SignedMeasure
from disloc.study import convergence, diagnostics, statistics

AGREES, DISAGREES, INCONCLUSIVE = "agrees", "disagrees", "inconclusive"

_FRONTS, _FRONT_REACH = np.array([0.0, 0.4]), 0.05
_VAGUE_RATE = 0.15  # the half-width of an interval that would agree with almost any rate


@dataclass
class Finding:
    claim: str
    measured: str
    test: str
    outcome: str

    def __post_init__(self) -> None:
        # True minus signs read better, and no spreadsheet takes them for the start of a formula.
        self.measured = re.sub(r"-(?=\d)", "−", self.measured)


def assess(study: PaperStudy) -> list[Finding]:
    topics = (_pdes, _reference_point, _distribution, _no_collision, _fronts, _annihilation)
    findings = [finding for topic in topics for finding in topic(study)]
    if study.full_size:
        return findings
    return [dataclasses.replace(f, outcome=INCONCLUSIVE) if f.outcome == DISAGREES else f for f in findings]


def as_table(findings: list[Finding]) -> pd.DataFrame:
    return pd.DataFrame([vars(finding) for finding in findings])


def _pdes(study: PaperStudy) -> Iterator[Finding]:
    yield Finding(
        "The two PDE solutions are w∞ ≈ 0.021 apart (read off its axes).",
        f"w∞ = {study.w_inf:.6f}",
        "Agrees within 0.001.",
        _whether(abs(study.w_inf - 0.021) <= 0.001),
    )
    orders = matching(study.result.floors, {"scheme": SCHEMES, "metric": METRIC, "t": T})
    yield Finding(
        "The error of both schemes is of first order in the cell width.",
        "; ".join(f"order {row.order:.2f} for {row.scheme}" for row in orders.itertuples()),
        "Agrees if both orders are at least 0.75. They come from three grids, and are capped at 1.",
        _whether(bool(orders["order"].min() >= 0.75)),
    )
    kappa = study.result.solutions["annihilation"].final
    front = kappa.midpoints[np.argmax(np.cumsum(kappa.kappa))]
    yield Finding(
        "The point where κ changes sign moves from x = 0.4 into the negative dislocations.",
        f"it is at x = {front:.4f}",
        "Agrees if it is more than two cells to the right of 0.4.",
        _whether(front > 0.4 + 2 / kappa.cells),
    )


def _reference_point(study: PaperStudy) -> Iterator[Finding]:
    for curve, rate in ((conserving(), -0.72), (annihilating(), -0.79)):
        yield _rate(study, curve, rate)
        yield _band_below_yardstick(study, curve)


def _distribution(study: PaperStudy) -> Iterator[Finding]:
    tables = [study.points(curve) for curve in CURVES]
    p_values = pd.concat(tables)["lognormal_p"].dropna()
    rejected, allowed = int((p_values < 0.05).sum()), int(stats.binom.ppf(0.99, len(p_values), 0.05))
    yield Finding(
        "The distance W is well modelled as lognormal.",
        f"the Shapiro–Wilk test rejects it at {rejected} of {len(p_values)} points, at the 5 % level",
        f"Agrees up to {allowed} points, the 99th percentile for exactly lognormal data.",
        _whether(rejected <= allowed),
    )
    steady = sum(stats.linregress(np.log(table["n"]), table["sigma"]).pvalue >= 0.05 for table in tables)
    low, high = pd.concat(tables)["sigma"].quantile([0.05, 0.95])
    yield Finding(
        "On most curves, σ does not depend significantly on n.",
        f"no trend on {steady} of {len(tables)} curves; nine in ten σ lie between {low:.2f} and {high:.2f}",
        "Agrees if, on more than half, the slope of σ against ln n is not significant at 5 %.",
        _whether(steady > len(tables) / 2),
    )
    metrics = (METRIC, "wasserstein2", "sobolev")
    falls = [_rate_in(study, curve, metric) for curve in (conserving(), annihilating()) for metric in metrics]
    yield Finding(
        "Other metrics give qualitatively the same picture.",
        "at the reference point, from the first n to the last, the rates of the two rules are "
        + "; ".join(f"{falls[k].rate:.2f} and {falls[k + 3].rate:.2f} in {m}" for k, m in enumerate(metrics)),
        "Agrees if all six intervals are below 0.",
        _outcome(all(fit.rate_high < 0 for fit in falls), any(fit.rate_low > 0 for fit in falls)),
    )


def _no_collision(study: PaperStudy) -> Iterator[Finding]:
    yield _stops_falling(study, conserving(1.0))
    yield _band_below_yardstick(study, conserving(1.0))
    cold = conserving(1.3)
    points = study.points(cold)
    fit = statistics.fit_rates(points[points["n"] >= 50]).iloc[0]
    yield Finding(
        f"For {cold}, w increases after n = 50.",
        f"from n = {fit.n_min} on, the rate is {_with_interval(fit, 'rate', '+.2f')}",
        "Agrees if the interval is above 0.",
        _outcome(fit.rate_low > 0, fit.rate_high < 0),
    )
    yield _above_yardstick(study, cold, "rises beyond")
    yield _rate(study, CROSSED, -0.72)


def _fronts(study: PaperStudy) -> Iterator[Finding]:
    first, _, last = study.shown_n
    early, late = (study.samples(CROSSED, n) for n in (first, last))
    rho, kappa = (study.result.solutions[scheme].final for scheme in SCHEMES)
    expected = (rho.plus + rho.minus)[_near_front(rho.midpoints)].sum() / rho.cells
    shares = [[_near_front(sample.positions).mean() for sample in samples] for samples in (early, late)]
    excess = stats.ttest_1samp(shares[1], expected).confidence_interval()
    growth = stats.ttest_ind(shares[1], shares[0], equal_var=False).confidence_interval()
    yield Finding(
        "For no-collision at (1.5, 1.3), λ± gather at the fronts more than ρ± do, and more so as n grows.",
        f"the mass within {_FRONT_REACH} of x = 0 or 0.4 is {np.mean(shares[0]):.3f} at n = {first} and "
        f"{np.mean(shares[1]):.3f} at n = {last}, against {expected:.3f} for ρ±",
        "Agrees if both the excess and its growth are significant at 5 %.",
        _outcome(excess.low > expected and growth.low > 0, excess.high < expected or growth.high < 0),
    )
    (rho_early, kappa_early), (rho_late, kappa_late) = (
        [distance(_statistical_measure(samples), limit) for limit in (rho, kappa)]
        for samples in (early, late)
    )
    yield Finding(
        "There, λ⁺ − λ⁻ moves away from ρ⁺ − ρ⁻ and towards κ as n grows.",
        f"from n = {first} to {last}, its distance to ρ⁺ − ρ⁻ goes from {rho_early:.4f} to {rho_late:.4f}, "
        f"and to κ from {kappa_early:.4f} to {kappa_late:.4f}",
        "Agrees if the first grows and the second shrinks.",
        _whether(rho_late > rho_early and kappa_late < kappa_early),
    )


def _annihilation(study: PaperStudy) -> Iterator[Finding]:
    inner = [study.fit(annihilating(alpha_beta=value)) for value in (0.8, 1.0, 1.3)]
    yield Finding(
        "For annihilation away from the boundary of the regime, w falls roughly as n^−0.8.",
        "; ".join(f"{_with_interval(fit, 'rate', '.2f')} at (1.5, {fit.alpha_beta})" for fit in inner),
        "Agrees if all are within 0.1 of −0.8, and disagrees if an interval is wholly outside that.",
        _outcome(
            all(abs(fit.rate + 0.8) <= 0.1 for fit in inner),
            any(fit.rate_low > -0.7 or fit.rate_high < -0.9 for fit in inner),
        ),
    )
    coarse, reference = study.fit(annihilating(alpha_eps=1.0)), inner[0]
    gap = coarse.rate - reference.rate
    margin = math.hypot(coarse.rate_high - coarse.rate, reference.rate_high - reference.rate)
    yield Finding(
        "For annihilation, convergence slows as α_ε approaches 1.",
        f"the rate is {_with_interval(coarse, 'rate', '.2f')} at (1.0, 0.8) and "
        f"{_with_interval(reference, 'rate', '.2f')} at (1.5, 0.8)",
        "Agrees if the first is significantly slower, and disagrees if it is significantly faster.",
        _outcome(gap > margin, gap < -margin),
    )
    yield _above_yardstick(study, annihilating(alpha_eps=1.0), "stays above")
    yield _stops_falling(study, annihilating(alpha_beta=1.5))
    hot = study.points(annihilating(alpha_beta=0.5))
    ratios = hot["hops"] / [Model.scaled(n, 1.5, 0.5).expected_hops(T) for n in hot["n"]]
    yield Finding(
        "For annihilation at (1.5, 0.5), the cost exceeds the estimate.",
        f"the hops are {ratios.min():.2f} to {ratios.max():.2f} times the estimate 2nT/(βε²)",
        "Agrees if they exceed it by a tenth at any n.",
        _whether(ratios.max() > 1.1),
    )


def _rate(study: PaperStudy, curve: Curve, claimed: float) -> Finding:
    fit = study.fit(curve)
    half_width = fit.rate_high - fit.rate
    near = abs(fit.rate - claimed) <= math.sqrt(2) * half_width + 0.005  # the paper rounds to two places
    return Finding(
        f"For {curve}, w falls as n^−{-claimed}.",
        f"the rate is {_with_interval(fit, 'rate', '.3f')}",
        "Agrees within √2 half-widths of the interval, since the paper's rate has a sampling error too, "
        f"provided that the half-width is below {_VAGUE_RATE}.",
        _outcome(near and half_width < _VAGUE_RATE, not near),
    )


def _band_below_yardstick(study: PaperStudy, curve: Curve) -> Finding:
    last = study.last(curve)
    return Finding(
        f"For {curve}, w and its spread end below w∞.",
        f"at n = {last.n}, w = {last.w:.4f} and w·exp(2σ) = {last.spread_high:.4f}; w∞ = {study.w_inf:.4f}",
        "Agrees if w·exp(2σ) is below w∞.",
        _whether(last.spread_high < study.w_inf),
    )


def _above_yardstick(study: PaperStudy, curve: Curve, verb: str) -> Finding:
    last = study.last(curve)
    return Finding(
        f"For {curve}, w {verb} w∞.",
        f"at n = {last.n}, w = {_with_interval(last, 'w', '.4f')}; w∞ = {study.w_inf:.4f}",
        "Agrees if the interval is above w∞, and disagrees if it is below.",
        _outcome(last.w_low > study.w_inf, last.w_high < study.w_inf),
    )


def _stops_falling(study: PaperStudy, curve: Curve) -> Finding:
    found = study.verdict(curve)
    return Finding(
        f"For {curve}, w stops falling.",
        f"{found.verdict}: the slope goes from {found.early_slope:.2f} to "
        f"{_with_interval(found, 'late_slope', '.2f')}",
        "Agrees if the curve's verdict is levelling off, and disagrees if it is converging.",
        _outcome(found.verdict == convergence.LEVELLING_OFF, found.verdict == convergence.CONVERGING),
    )


def _rate_in(study: PaperStudy, curve: Curve, metric: str) -> Any:
    limit = study.result.solutions[curve.scheme].final.measure()
    ends = (study.n[0], study.n[-1])
    rows = [(n, distance(sample, limit, metric)) for n in ends for sample in study.samples(curve, n)]
    return statistics.fit_rates(pd.DataFrame(rows, columns=["n", "distance"])).iloc[0]


def _statistical_measure(samples: Any) -> SignedMeasure:
    return diagnostics.statistical_densities(samples).measure()


def _near_front(x: statistics.Vector) -> Any:
    return (np.abs((x[:, None] - _FRONTS + 0.5) % 1 - 0.5) <= _FRONT_REACH).any(axis=1)


def _with_interval(row: Any, name: str, spec: str) -> str:
    return f"{row[name]:{spec}} ({row[f'{name}_low']:{spec}} to {row[f'{name}_high']:{spec}})"


def _outcome(agrees: bool, disagrees: bool) -> str:
    return AGREES if agrees else DISAGREES if disagrees else INCONCLUSIVE


def _whether(holds: bool) -> str:
    return _outcome(holds, not holds)
