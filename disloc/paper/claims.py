"""What the paper claims, and the test that this run's data put each claim to.

The numbers here are the paper's. Every outcome is computed.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from disloc.analysis import diagnostics, statistics, verdicts
from disloc.analysis.distances import distance
from disloc.paper import inference, reference
from disloc.paper.study import (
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
from disloc.particles.model import Model
from disloc.state import Densities, Vector

AGREES, DISAGREES, INCONCLUSIVE = "agrees", "disagrees", "inconclusive"
CANNOT_JUDGE = "This run is smaller than the paper's study, so it cannot judge the claims."

_FRONTS, _FRONT_REACH = np.array([0.0, 0.4]), 0.05
_VAGUE_RATE = 0.15  # the half-width of an interval that would agree with almost any rate
_FLAT_RATE = -0.1
_UNCERTAIN = "uncertain"
_ORDER_TOLERANCE = 0.15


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
    return [replace(finding, test=CANNOT_JUDGE, outcome=INCONCLUSIVE) for finding in findings]


def _pdes(study: PaperStudy) -> Iterator[Finding]:
    yield Finding(
        "The two PDE solutions are w∞ ≈ 0.021 apart (read off its axes).",
        f"w∞ = {study.w_inf:.6f}",
        "Agrees within 0.001.",
        _whether(abs(study.w_inf - 0.021) <= 0.001),
    )
    yield first_order({scheme: study.refinements(scheme) for scheme in SCHEMES})
    kappa = study.solution("annihilation")
    front = kappa.midpoints[np.argmax(np.cumsum(kappa.kappa))]
    yield Finding(
        "The point where κ changes sign moves from x = 0.4 into the negative dislocations.",
        f"it is at x = {front:.4f}",
        "Agrees if it is more than two cells to the right of 0.4.",
        _whether(front > 0.4 + 2 / kappa.cells),
    )


def first_order(refinements: dict[str, list[Densities]]) -> Finding:
    """Tests the order of convergence on each scheme's solutions on ever finer grids."""
    measured, outcomes = zip(*(_order(scheme, grids) for scheme, grids in refinements.items()), strict=True)
    return Finding(
        "The error of both schemes is of first order in the cell width.",
        "; ".join(measured),
        "The error is the distance from a separate solution of higher order. Agrees if, from each grid to "
        f"the next, its order is within {_ORDER_TOLERANCE} of 1.",
        _outcome(set(outcomes) == {AGREES}, DISAGREES in outcomes),
    )


def _order(scheme: str, grids: list[Densities]) -> tuple[str, str]:
    if len(grids) < 3:
        return f"{scheme}: the result does not hold its solutions on three grids", INCONCLUSIVE
    cells, errors = np.array([(grid.cells, reference.error(grid, scheme)) for grid in grids]).T
    orders = -np.diff(np.log(errors)) / np.diff(np.log(cells))
    measured = (
        f"{scheme}: orders {orders[0]:.2f} and {orders[1]:.2f} from {cells[0]:.0f} to {cells[-1]:.0f} cells, "
        f"where the error is {errors[-1]:.6f}"
    )
    if (np.abs(orders - 1) <= _ORDER_TOLERANCE).all():
        return measured, AGREES
    if errors.max() / 4 < 2 * reference.accuracy(scheme):  # what first order would leave on the finest grid
        return f"{measured}, too small for the reference to resolve", INCONCLUSIVE
    return measured, DISAGREES


def _reference_point(study: PaperStudy) -> Iterator[Finding]:
    for curve, rate in ((conserving(), -0.72), (annihilating(), -0.79)):
        yield _rate(study, curve, rate)
        yield _band_below_w_inf(study, curve)


def _distribution(study: PaperStudy) -> Iterator[Finding]:
    p_values = study.summary["lognormal_p"].fillna(0)  # equal samples, or W = 0, are not lognormal
    rejected, allowed = int((p_values < 0.05).sum()), inference.most_rejections(len(p_values))
    yield Finding(
        "The distance W is well modelled as lognormal.",
        f"the Shapiro–Wilk test rejects it at {rejected} of {len(p_values)} points, at the 5 % level",
        f"Agrees up to {allowed} points, the 99th percentile for exactly lognormal data.",
        _whether(rejected <= allowed),
    )
    trends = [inference.slope(study.n, list(table["sigma"])) for table in map(study.points, CURVES)]
    steady = sum(trend.low <= 0 <= trend.high for trend in trends)
    low, high = study.summary["sigma"].quantile([0.05, 0.95])
    yield Finding(
        "On most curves, σ does not depend significantly on n.",
        f"no trend on {steady} of {len(CURVES)} curves; nine in ten σ lie between {low:.2f} and {high:.2f}",
        "Agrees if, on more than half, the slope of σ against ln n is not significant at 5 %.",
        _whether(steady > len(CURVES) / 2),
    )
    metrics = (METRIC, "wasserstein2", "sobolev")
    falls = [_rate_in(study, curve, metric) for curve in (conserving(), annihilating()) for metric in metrics]
    rates = [f"{np.mean(fall):.2f}" if statistics.is_informative(*fall) else _UNCERTAIN for fall in falls]
    yield Finding(
        "Other metrics give qualitatively the same picture.",
        "at the reference point, from the first n to the last, the rates of the two rules are "
        + "; ".join(f"{rates[k]} and {rates[k + 3]} in {name}" for k, name in enumerate(metrics)),
        f"Agrees if all six intervals are below −{-_FLAT_RATE}, and disagrees if one is above.",
        _outcome(all(rate.high < _FLAT_RATE for rate in falls), any(rate.low > _FLAT_RATE for rate in falls)),
    )


def _no_collision(study: PaperStudy) -> Iterator[Finding]:
    yield _stops_falling(study, conserving(1.0))
    yield _band_below_w_inf(study, conserving(1.0))
    cold = conserving(1.3)
    points = study.points(cold)
    fit = statistics.fit_rates(points[points["n"] >= 50]).iloc[0]
    yield Finding(
        f"For {cold}, w increases after n = 50.",
        f"from n = {fit.n_min} on, the rate is {_rate_text(fit, 'rate', '+.2f')}",
        "Agrees if the interval is above 0.",
        _outcome(fit.rate_low > 0, fit.rate_high < 0),
    )
    yield _above_w_inf(study, cold, "rises beyond")
    yield _rate(study, CROSSED, -0.72)


def _fronts(study: PaperStudy) -> Iterator[Finding]:
    first, _, last = study.shown_n
    early, late = (study.samples(CROSSED, n) for n in (first, last))
    rho, kappa = map(study.solution, SCHEMES)
    expected = (rho.plus + rho.minus)[_near_front(rho.midpoints)].sum() / rho.cells
    shares = [[_near_front(sample.positions).sum() / sample.n for sample in group] for group in (early, late)]
    share, growth = inference.mean(shares[1]), inference.difference_of_means(shares[1], shares[0])
    yield Finding(
        "For no-collision at (1.5, 1.3), λ± gather at the fronts more than ρ± do, and more so as n grows.",
        f"the mass within {_FRONT_REACH} of x = 0 or 0.4 is {np.mean(shares[0]):.3f} at n = {first} and "
        f"{np.mean(shares[1]):.3f} at n = {last}, against {expected:.3f} for ρ±",
        "Agrees if both the excess and its growth are significant at 5 %.",
        _outcome(share.low > expected and growth.low > 0, share.high < expected or growth.high < 0),
    )
    (rho_early, kappa_early), (rho_late, kappa_late) = (
        [distance(averaged.measure(), limit, METRIC) for limit in (rho, kappa)]
        for averaged in map(diagnostics.statistical_densities, (early, late))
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
        "; ".join(f"{_rate_text(fit, 'rate', '.2f')} at (1.5, {fit.alpha_beta})" for fit in inner),
        f"Agrees if all are within 0.1 of −0.8, with half-widths below {_VAGUE_RATE}, and disagrees if an "
        "interval is wholly outside that.",
        _outcome(
            all(abs(fit.rate + 0.8) <= 0.1 and fit.rate_high - fit.rate < _VAGUE_RATE for fit in inner),
            any(fit.rate_low > -0.7 or fit.rate_high < -0.9 for fit in inner),
        ),
    )
    coarse, fine = study.fit(annihilating(alpha_eps=1.0)), inner[0]
    gap = inference.difference_of_rates(coarse, fine)
    yield Finding(
        "For annihilation, convergence slows as α_ε approaches 1.",
        f"the rate is {_rate_text(coarse, 'rate', '.2f')} at (1.0, 0.8) and "
        f"{_rate_text(fine, 'rate', '.2f')} at (1.5, 0.8)",
        "Agrees if the first is significantly slower, and disagrees if it is significantly faster.",
        _outcome(gap.low > 0, gap.high < 0),
    )
    yield _above_w_inf(study, annihilating(alpha_eps=1.0), "stays above")
    yield _stops_falling(study, annihilating(alpha_beta=1.5))
    hot = study.points(annihilating(alpha_beta=0.5))
    end = study.result.settings["times"][-1]
    ratios = hot["hops"] / [Model.scaled(n, 1.5, 0.5).expected_hops(end) for n in hot["n"]]
    yield Finding(
        "For annihilation at (1.5, 0.5), the cost exceeds the estimate.",
        f"the hops up to t = {end:g} are {ratios.min():.2f} to {ratios.max():.2f} times "
        "the estimate 2nt/(βε²)",
        f"Agrees if they exceed it by a tenth at any n. It takes a run that ends at t = {T}.",
        _whether(ratios.max() > 1.1) if end == T else INCONCLUSIVE,
    )


def _rate(study: PaperStudy, curve: Curve, claimed: float) -> Finding:
    fit = study.fit(curve)
    rerun = inference.rate_of_a_rerun(fit)
    low, high = rerun.low - 0.005, rerun.high + 0.005  # the paper rounds to two places
    return Finding(
        f"For {curve}, w falls as n^−{-claimed}.",
        f"the rate is {_rate_text(fit, 'rate', '.3f')}",
        "Agrees within √2 half-widths of the interval, since the paper's rate has a sampling error too, "
        f"provided that the half-width is below {_VAGUE_RATE}.",
        _outcome(
            low <= claimed <= high and fit.rate_high - fit.rate < _VAGUE_RATE, claimed < low or claimed > high
        ),
    )


def _band_below_w_inf(study: PaperStudy, curve: Curve) -> Finding:
    last = study.last(curve)
    return Finding(
        f"For {curve}, w and its spread end below w∞.",
        f"at n = {last.n}, w = {last.w:.4f} and w·exp(2σ) = {last.spread_high:.4f}; w∞ = {study.w_inf:.4f}",
        "Agrees if w·exp(2σ) is below w∞.",
        _whether(last.spread_high < study.w_inf),
    )


def _above_w_inf(study: PaperStudy, curve: Curve, verb: str) -> Finding:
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
        f"{found.verdict} ({found.reason}); the early slope is {_rate_text(found, 'early_slope', '.2f')}, "
        f"and the late one {_rate_text(found, 'late_slope', '.2f')}",
        "Agrees if the curve's verdict is levelling off, and disagrees if it is converging.",
        _outcome(found.verdict == verdicts.LEVELLING_OFF, found.verdict == verdicts.CONVERGING),
    )


def _rate_in(study: PaperStudy, curve: Curve, metric: str) -> inference.Interval:
    limit, ends = study.solution(curve.scheme), (study.n[0], study.n[-1])
    first, last = ([distance(sample, limit, metric) for sample in study.samples(curve, n)] for n in ends)
    return inference.rate_between(ends, first, last)


def _near_front(x: Vector) -> Any:
    return (np.abs((x[:, None] - _FRONTS + 0.5) % 1 - 0.5) <= _FRONT_REACH).any(axis=1)


def _rate_text(row: Any, name: str, spec: str) -> str:
    is_informative = statistics.is_informative(row[f"{name}_low"], row[f"{name}_high"])
    return _with_interval(row, name, spec) if is_informative else _UNCERTAIN


def _with_interval(row: Any, name: str, spec: str) -> str:
    return f"{row[name]:{spec}} ({row[f'{name}_low']:{spec}} to {row[f'{name}_high']:{spec}})"


def _outcome(agrees: bool, disagrees: bool) -> str:
    return AGREES if agrees else DISAGREES if disagrees else INCONCLUSIVE


def _whether(holds: bool) -> str:
    return _outcome(holds, not holds)
