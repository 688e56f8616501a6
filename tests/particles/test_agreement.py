"""The engines against each other, and against closed forms, in distribution."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.stats
from exact_law import SIGNIFICANCE
from physics import Mixture, ScaledTan

from disloc import Configuration, Model
from disloc.initial import initial_data
from disloc.particles.ring.site_bounds import SitePlan, Tier
from disloc.particles.ring.slot_bounds import Layer, SlotPlan
from disloc.particles.sampler import Sampler

ENGINES = ["direct", "thinning"]
METHODS = {
    "tuned": None,
    # Wide bounds, so that single pairs and vetoes decide many hops.
    "skins": [SlotPlan((Layer(3, 7), Layer(12, 23), Layer(48, 0)), floor=4)],
    "by-site": [SitePlan((Tier(5, 1, 0.15), Tier(6, 1, 0.1), Tier(7, 1, 0.05)))],
}


def observe(model, engine, t, samples, methods=None):
    """For each sample: hops, survivors, slip, three Fourier modes of the charge, and their energy."""
    start = initial_data("paper").configuration(model.n, model.lattice_size)
    sampler = Sampler(model, start, engine, methods=methods)

    def row(seed):
        run = sampler.sample(t, seed, engine.encode())
        modes = np.exp(2j * np.pi * np.outer([1, 2, 3], run.final.positions)) @ run.final.signs
        return [
            run.hops,
            len(run.final),
            run.slip[0],
            *modes.real,
            *modes.imag,
            np.abs(modes) ** 2 @ [1, 1 / 2, 1 / 3],
        ]

    with ThreadPoolExecutor(2) as pool:
        return np.array(list(pool.map(row, range(samples))))


def smallest_p_value(first, second):
    """Welch's test of the means and the Kolmogorov-Smirnov test of each column, Bonferroni-corrected."""
    varies = first.std(axis=0) > 0
    first, second = first[:, varies], second[:, varies]
    means = scipy.stats.ttest_ind(first, second, equal_var=False).pvalue
    shapes = scipy.stats.ks_2samp(first, second, method="asymp").pvalue
    return min(1.0, min(*means, *shapes) * 2 * varies.sum())


def agreement(n, alpha_beta, rule, t, samples, error, methods):
    """For each method, its p-values against direct: as it is, and with its force wrong by `error`."""
    reference = observe(Model.scaled(n, 1.5, alpha_beta, rule=rule), "direct", t, samples)
    models = [Model.scaled(n, 1.5, alpha_beta, rule=rule, kernel=k) for k in ("tan", ScaledTan(1 + error))]
    return {
        name: [smallest_p_value(reference, observe(m, "thinning", t, samples, METHODS[name])) for m in models]
        for name in methods
    }


@pytest.mark.parametrize("rule", ["annihilation", "no-collision"])
@pytest.mark.parametrize(
    ("alpha_beta", "t", "methods"), [(0.8, 0.01, ["tuned", "skins"]), (1.3, 0.04, ["tuned", "by-site"])]
)
def test_the_engines_agree_and_a_wrong_force_shows(rule, alpha_beta, t, methods):
    for right, wrong in agreement(60, alpha_beta, rule, t, 100, 0.3, methods).values():
        assert right > SIGNIFICANCE > wrong


@pytest.mark.validation
@pytest.mark.parametrize(
    ("rule", "alpha_beta", "t", "samples", "methods"),
    # The samples make a shift by 1 % of the force at least seven standard errors.
    [
        ("annihilation", 0.8, 0.005, 8000, ["tuned", "skins"]),
        ("no-collision", 0.8, 0.005, 8000, ["tuned", "skins"]),
        ("no-collision", 1.0, 0.01, 4000, ["tuned", "by-site"]),
        ("no-collision", 1.3, 0.02, 2000, ["tuned", "by-site"]),
        ("annihilation", 1.5, 0.02, 2000, ["tuned", "by-site"]),
        (Mixture(0.9, 0.05, 0.05, radius=1), 1.0, 0.01, 5000, ["tuned", "by-site"]),
    ],
)
def test_the_engines_agree_and_a_force_wrong_by_one_percent_shows(rule, alpha_beta, t, samples, methods):
    p_values = agreement(100, alpha_beta, rule, t, samples, 0.01, methods)
    for name, (right, wrong) in p_values.items():
        print(f"\n{rule}, {alpha_beta}, {name}: p = {right:.2g}; with the force 1 % off, p = {wrong:.2g}")
    assert all(right > SIGNIFICANCE > wrong for right, wrong in p_values.values())


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("stress", [0.05, 1.0, 8.0])
def test_a_lone_dislocation_drifts_exactly(stress, sign, engine):
    """Its steps to either side are Poisson counts, so one long run tests both rates, and the clock."""
    model, t = Model(1, 10, beta=5.0, stress=stress), 10_000.0
    run = Sampler(model, Configuration([9], [sign], 10), engine).sample(t, seed=3)
    along = round(run.slip[0] * 10)
    assert run.final.sites[0] == (9 + sign * along) % 10

    def p_value(stress):
        expected = t * 100 / 5.0 * np.exp(np.array([1, -1]) * 5.0 / 10 * stress / 2)
        counts = np.array([run.hops + along, run.hops - along]) / 2
        return scipy.stats.chi2.sf(((counts - expected) ** 2 / expected).sum(), 2)

    assert p_value(stress) > SIGNIFICANCE > p_value(stress + 0.05)


@pytest.mark.parametrize("methods", [[], METHODS["skins"], METHODS["by-site"]])
def test_hops_are_a_poisson_process(methods):
    """Over single waits, and over several blocks of proposals, whose lengths are drawn as a whole."""
    sampler = Sampler(Model(1, 10, beta=2.0), Configuration([0], [1], 10), "thinning", methods=methods)
    times = sampler.sample(4000.0, seed=0, keep_paths=True).paths[0].times[:-1]
    right, wrong = (scipy.stats.kstest(np.diff(times) * rate, "expon").pvalue for rate in (100, 103))
    assert right > SIGNIFICANCE > wrong
    squares = ((np.histogram(times[1:], 800, (0, 4000))[0] - 500) ** 2).sum()
    right, wrong = (scipy.stats.chi2.cdf(squares / variance, 800) for variance in (500, 700))
    assert min(right, 1 - right) > SIGNIFICANCE / 2 > wrong


@pytest.mark.parametrize("engine", ENGINES)
def test_a_pair_on_one_site_meets_the_rule_once_at_the_start(engine):
    model = Model(2, 8, 1.0, Mixture(passes=0.7, annihilates=0.3))
    sampler = Sampler(model, Configuration([3, 3], [1, -1], 8), engine)
    gone = sum(len(sampler.sample(0.0, seed).final) == 0 for seed in range(1000))
    once, twice = (scipy.stats.binomtest(gone, 1000, p).pvalue for p in (0.3, 1 - 0.7**2))
    assert once > SIGNIFICANCE > twice
