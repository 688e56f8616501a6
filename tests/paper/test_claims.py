"""The paper's claims: each can agree and disagree, at the paper's own points, by intervals that cover."""

import functools
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import lambertw

import disloc
from disloc.analysis import statistics
from disloc.builtin.schemes import Annihilation, Conservation
from disloc.paper import claims, inference, reference
from disloc.paper.claims import AGREES, DISAGREES, INCONCLUSIVE
from disloc.paper.study import CROSSED, CURVES, SCHEMES, PaperStudy, T, annihilating, conserving

N = [20, 24, 32, 44, 56, 72, 92, 120, 156, 200]
SITES = 2560


@functools.cache
def refinements(scheme, t=T):
    return [disloc.solve(scheme, t=t, cells=cells).final for cells in (160, 320, 640)]


class Invented(PaperStudy):
    def refinements(self, scheme):
        return self.result.refinements[scheme]


def table(curve, n, distances, cost=1):
    hops = cost * disloc.Model.scaled(n, curve.alpha_eps, curve.alpha_beta).expected_hops(T)
    columns = {"n": n, "sample": range(len(distances)), "distance": distances, "hops": hops}
    return pd.DataFrame(curve.where | columns)


def drawn_from(scheme, n, rng):
    """Independent dislocations. Those that have annihilated lie at the front, as dipoles."""
    densities = refinements(scheme)[-1]
    free = round(n * densities.plus.mean())
    sites = [
        np.append(4 * rng.choice(640, free, p=density / density.sum()), np.full(n // 2 - free, 1024))
        for density in (densities.plus, densities.minus)
    ]
    return disloc.Configuration(np.concatenate(sites), np.repeat([1, -1], n // 2), SITES)


def invented(distances, follows, cost, pde_time=T):
    """A stand-in for a result of the paper's size. Sampling one would take minutes."""
    rng = np.random.default_rng(1)
    tables = [table(curve, n, distances(curve, n, rng), cost) for curve in CURVES for n in N]
    grids = {scheme: refinements(scheme, pde_time) for scheme in SCHEMES}

    def configurations(rule, n, alpha_beta, **_):
        rng = np.random.default_rng(n)
        return [drawn_from(follows(rule, alpha_beta, n), n, rng) for _ in range(12)]

    return SimpleNamespace(
        settings={
            "initial": "paper",
            "placement": "quantiles",
            "kernel": "tan",
            "stress": "0",
            "times": [T],
            "cells": 5120,
        },
        samples=pd.concat(tables),
        solutions={scheme: grids[scheme][-1:] for scheme in SCHEMES},
        refinements=grids,
        pde_errors=None,
        pde_distances=None,
        configurations=configurations,
    )


def as_the_paper_says(**changes):
    laws = {
        conserving(): (0.026, -0.72),
        CROSSED: (0.026, -0.72),
        conserving(1.0): (0.01, 0),
        conserving(1.3): (0.015, 0.3),
        annihilating(alpha_eps=1.0): (0.05, -0.2),
        annihilating(alpha_beta=1.5): (0.01, 0),
    }

    def distances(curve, n, rng):
        first, rate = laws.get(curve, (0.023, -0.79))
        noise = rng.normal(0, 0.1, 50)
        return first * (n / 20) ** rate * np.exp(noise - noise.mean())

    def follows(rule, alpha_beta, n):
        return "annihilation" if rule == "annihilation" or (alpha_beta, n) == (1.3, 200) else "conservation"

    return invented(distances, follows, cost=1.5, **changes)


def against_the_paper():
    """Every rate is wrong, W has two modes that part as n grows, and large systems follow the wrong PDE."""

    def distances(curve, n, rng):
        first = 0.02 if curve in (conserving(1.3), annihilating(alpha_eps=1.0)) else 0.2
        rate = -1 if curve == annihilating(alpha_eps=1.0) else -0.5
        return first * (n / 20) ** rate * np.exp(0.02 * np.log(n) * (-1) ** np.arange(50))

    def follows(rule, alpha_beta, n):
        return "conservation" if rule == "annihilation" or (alpha_beta, n) == (1.3, 200) else "annihilation"

    result = invented(distances, follows, cost=0.7)
    drawn = result.configurations

    def configurations(rule, n, alpha_beta, **options):
        return drawn(rule, 200 if alpha_beta == 0.8 else n, alpha_beta, **options)

    result.configurations = configurations
    return result


def assess(result):
    return claims.assess(Invented.within(result))


@pytest.fixture(scope="module")
def findings():
    return assess(as_the_paper_says())


def test_each_claim_agrees_with_data_that_are_as_the_paper_says(findings):
    assert len({finding.claim for finding in findings}) == 22
    assert [finding for finding in findings if finding.outcome != AGREES] == []


def test_each_claim_disagrees_with_wrong_data():
    of_the_pdes = assess(as_the_paper_says(pde_time=0))[:3]
    of_the_particles = assess(against_the_paper())[3:]
    assert [finding for finding in of_the_pdes + of_the_particles if finding.outcome != DISAGREES] == []


def test_nothing_beyond_the_papers_points_changes_a_claim(findings):
    result, wrong = as_the_paper_says(), np.arange(1.0, 51)
    additions = [table(curve, n, wrong) for curve in CURVES for n in (10, 50, 400)]
    additions += [table(conserving(), 800, wrong[:1]), table(conserving(0.5), 20, wrong[:2])]
    wrong_samples = result.samples.assign(distance=1.0)
    others = {"rule": "mine", "scheme": "mine", "metric": "sobolev", "t": 0.02}
    additions += [wrong_samples.assign(**{name: value}) for name, value in others.items()]
    additions.append(wrong_samples.assign(sample=wrong_samples["sample"] + 50))
    result.samples = pd.concat([*additions, result.samples])
    assert assess(result) == findings


@pytest.mark.parametrize(
    ("kept", "n", "samples"),
    [
        ("sample < 49", N, 49),
        ("n < 200", N[:-1], 50),
        ("n != 120 or sample != 7 or alpha_beta != 1.4", [n for n in N if n != 120], 50),
        ("n <= 92 and sample < 8 or sample < 3", N[:7], 8),
    ],
)
def test_a_smaller_run_is_measured_where_it_is_evenly_sampled(kept, n, samples):
    result = as_the_paper_says()
    result.samples = result.samples.query(kept)
    study = Invented.within(result)
    assert (study.n, set(study.summary["samples"]), study.full_size) == (n, {samples}, False)


def test_fewer_cells_cannot_judge_but_keep_the_measured_values(findings):
    result = as_the_paper_says()
    result.settings["cells"] = 2560
    assert assess(result) == [
        claims.Finding(finding.claim, finding.measured, claims.CANNOT_JUDGE, INCONCLUSIVE)
        for finding in findings
    ]


def test_a_run_that_goes_past_the_papers_time_cannot_judge_the_cost(findings):
    result = as_the_paper_says()
    result.settings["times"] = [T, 0.1]
    *others, cost = assess(result)
    assert (others, cost.outcome) == (findings[:-1], INCONCLUSIVE)


class Scaled(Conservation):
    def __init__(self, speed):
        self.speed = speed

    def fluxes(self, flow, h):
        return [self.speed * flux for flux in flow.upwind()]


class HalfOrder(Annihilation):
    def fluxes(self, flow, h):
        jumps = (rho - np.roll(rho, 1) for rho in (flow.plus, flow.minus))
        return [flux - 0.2 * jump / flow.dx**0.5 for flux, jump in zip(flow.upwind(), jumps, strict=True)]


@pytest.mark.parametrize(
    ("name", "wrong"),
    [
        ("conservation", Scaled(0)),
        ("conservation", Scaled(0.95)),
        ("conservation", Scaled(1.05)),
        ("conservation", Annihilation()),
        ("annihilation", HalfOrder()),
    ],
    ids=["no flux", "slow", "fast", "the other PDE", "half order"],
)
def test_a_wrong_scheme_is_not_of_first_order(name, wrong):
    right = {scheme: refinements(scheme) for scheme in SCHEMES}
    assert claims.first_order(right | {name: refinements(wrong)}).outcome == DISAGREES


def test_an_order_that_cannot_be_measured_is_inconclusive():
    as_good_as_the_reference = [reference.solve("annihilation", cells) for cells in (320, 480, 560)]
    for grids in (as_good_as_the_reference, refinements("annihilation")[1:]):
        assert claims.first_order({"annihilation": grids}).outcome == INCONCLUSIVE


def test_the_reference_is_of_second_order_against_a_closed_form():
    """With one sign, Lambert's W solves the PDE."""

    def exact(cells, t):
        x, tau = (np.arange(8 * cells) + 0.5) / (8 * cells), 2 * np.pi**2 * t
        plus = 1 + lambertw(tau * 0.5 * np.exp(2j * np.pi * x - tau)).real / tau
        return disloc.Densities(plus.reshape(cells, 8).mean(axis=1), np.zeros(cells))

    coarse, fine = (
        np.abs(
            reference.evolve(exact(cells, 0.01), annihilate=False).plus - exact(cells, 0.01 + T).plus
        ).mean()
        for cells in (64, 256)
    )
    assert fine < min(coarse / 4**1.8, 1e-5)


@pytest.mark.validation
@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_reference_is_as_accurate_as_it_says(scheme):
    assert reference.error(reference.solve(scheme, 2560), scheme) < min(reference.accuracy(scheme), 5e-6)


def shares(rng, n, share):
    return rng.binomial(n, share, 50) / n


def fit(rng, rate, sigma):
    noise = rng.normal(0, sigma, (len(N), 50))
    w = np.power(N, rate) * np.exp(noise.mean(axis=1))
    summary = pd.DataFrame({"n": N, "w": w, "sigma": noise.std(axis=1, ddof=1), "samples": 50})
    return statistics.fit_rates(summary).iloc[0]


INTERVALS_AND_TRUTHS = {
    "mean": lambda rng: (inference.mean(shares(rng, 200, 0.4)), 0.4),
    "difference of means": lambda rng: (
        inference.difference_of_means(shares(rng, 200, 0.4), shares(rng, 44, 0.3)),
        0.1,
    ),
    "rate between two n": lambda rng: (
        inference.rate_between((20, 200), rng.lognormal(0, 0.2, 50), 10**-0.7 * rng.lognormal(0, 0.3, 50)),
        -0.7,
    ),
    "difference of rates": lambda rng: (
        inference.difference_of_rates(fit(rng, -0.7, 0.3), fit(rng, -0.8, 0.2)),
        0.1,
    ),
    "rate of a rerun": lambda rng: (inference.rate_of_a_rerun(fit(rng, -0.7, 0.2)), fit(rng, -0.7, 0.2).rate),
    "slope": lambda rng: (inference.slope(N, rng.normal(0, 0.2, (len(N), 50)).std(axis=1, ddof=1)), 0),
}


@pytest.mark.parametrize("trials", [100, pytest.param(3000, marks=pytest.mark.validation)])
@pytest.mark.parametrize("name", INTERVALS_AND_TRUTHS)
def test_an_interval_covers_95_percent(name, trials):
    """At the level 0.001. The same interval at half the width fails."""
    rng = np.random.default_rng(2)
    draws = [INTERVALS_AND_TRUTHS[name](rng) for _ in range(trials)]
    misses = np.array([abs(2 * truth - low - high) / (high - low) for (low, high), truth in draws])
    assert (misses > 1).sum() <= stats.binom.ppf(0.999, trials, 0.05) < (misses > 0.5).sum()


def test_lognormal_data_seldom_exceed_the_allowed_rejections():
    """At the level 0.001. Data with a rejection rate of 20 % exceed them."""
    rng, points, trials = np.random.default_rng(3), len(CURVES) * len(N), 500
    p_values = np.array([statistics.lognormal_p(rng.lognormal(0, 0.2, 50)) for _ in range(2000)])
    studies = rng.choice(p_values, (trials, points))
    right, wrong = (
        ((p < 0.05).sum(axis=1) > inference.most_rejections(points)).sum() for p in (studies, studies / 4)
    )
    assert right <= stats.binom.ppf(0.999, trials, 0.01) < wrong
