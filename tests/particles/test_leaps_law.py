"""Leaps against the master equation of one pair, and against the direct method, at level SIGNIFICANCE."""

import dataclasses
import functools

import numpy as np
import pytest
import scipy.sparse
import scipy.stats
from exact_law import SIGNIFICANCE
from physics import Mixture, Scaled, Swirl

from disloc import Configuration, Model, Outcome
from disloc.base import limits
from disloc.builtin.kernels import Edge, Screw
from disloc.initial import initial_data
from disloc.particles.plane.bounds import Boxes
from disloc.particles.plane.leap_bounds import LeapPlan
from disloc.particles.sampler import Sampler

SIZE = 95  # odd, so that no two images are equally near
ENDED = SIZE**2  # the state after an annihilation or a lock. Any other is the flat offset of the pair
PARTNER = np.array([90, 3])
PASSES, ANNIHILATES = Mixture(passes=1), Mixture(annihilates=1)


def case(offset, rule, coupling, sign=-1, is_locked=False, hops=500, **physics):
    """A positive dislocation at this offset from its partner. Free, each would make so many `hops`."""
    sites, size = [(PARTNER + offset) % SIZE, PARTNER], (SIZE, SIZE)
    model = Model(2, size, 2 * coupling, rule, **{"kernel": Screw()} | physics)
    return (
        model,
        Configuration(sites, [1, sign], size, locked=[0, is_locked]),
        2 * hops / model.expected_hops(1),
    )


def wavy_stress(x, y):
    return 5 * np.cos(2 * np.pi * y) + 3 * (x > 0.3), 6 * np.sin(2 * np.pi * (x + y))


CASES = {
    "annihilation": case((20, -14), ANNIHILATES, 3.0),
    "repulsion": case((5, 2), PASSES, 4.0, sign=1, hops=300),
    "bound": case((12, 9), PASSES, 2.5),
    "radius-and-locks": case((24, 10), Mixture(0.5, 0.2, locks=0.3, radius=6), 2.0),
    "blocks": case((20, 10), Mixture(blocks=1, radius=9), 4.0),
    "glide": case((30, 12), ANNIHILATES, 5.0, kernel=Edge(), mobility=(1, 0)),
    "slow-climb": case((25, 20), ANNIHILATES, 4.0, kernel=Edge(), mobility=(1.5, 0.2), stress=(-1.0, 2.0)),
    "stress-function": case((40, 30), ANNIHILATES, 2.0, is_locked=True, hops=1000, stress=wavy_stress),
    "own-kernel": case((40, -30), PASSES, 2.0, kernel=Swirl(core=0.5)),
}
# With few cells most of the force is a near pair's, and with many it is a far pair's.
PLANS = {"near": (Boxes(3, 8), 8), "far": (Boxes(6, 2), 4)}


def transitions(model, start):
    """The rates between the states: rows of (rates, targets), each with an entry for every offset."""
    offsets = np.stack(np.divmod(np.arange(ENDED), SIZE), axis=1)
    nearest = (offsets + SIZE // 2) % SIZE - SIZE // 2
    sign, answer = start.signs[1], model.rule.answer
    pair = np.vstack(([0, 0], sign * model.kernel.force(nearest[1:] / SIZE) / 2))
    stress = model.stress
    stress = np.transpose(stress(*((PARTNER + offsets) % SIZE).T / SIZE)) if callable(stress) else stress
    # A step of the partner changes the offset the other way.
    forces = [pair + stress] + [pair - sign * np.array(stress)] * (not start.locked[1])
    for step in np.array([[1, 0], [-1, 0], [0, 1], [0, -1]]):
        rate = sum(np.exp(model.beta / SIZE / 2 * force @ step) for force in forces)
        rate *= abs(step) @ model.mobility * SIZE**2 / model.beta
        target = (offsets + step) % SIZE @ [SIZE, 1]
        meets = (nearest[target] ** 2).sum(axis=1) <= model.rule.radius**2
        yield rate * np.where(meets, answer[Outcome.PASS], 1), target
        yield rate * meets * (answer[Outcome.ANNIHILATE] + answer[Outcome.LOCK]), np.full(ENDED, ENDED)


def state_of(configuration):
    if len(configuration) < 2 or configuration.locked[0]:
        return ENDED
    x, y = (configuration.sites[0] - configuration.sites[1]) % SIZE
    return x * SIZE + y


@functools.cache
def law_of(name):
    """By uniformisation: a Poisson number of steps of a chain that may also stay where it is."""
    model, start, t = CASES[name]
    rates, targets = map(np.array, zip(*transitions(model, start), strict=True))
    leaving = np.append(rates.sum(axis=0), 0)
    sources = np.tile(np.arange(ENDED), len(rates))
    chain = scipy.sparse.csr_array((rates.ravel(), (targets.ravel(), sources)), (ENDED + 1,) * 2)
    chain = (chain / leaving.max() + scipy.sparse.diags_array(1 - leaving / leaving.max())).tocsr()
    steps = scipy.stats.poisson(leaving.max() * t)
    now, law = np.eye(1, ENDED + 1, state_of(start))[0], 0
    for weight in steps.pmf(np.arange(steps.isf(1e-12))):
        now, law = chain @ now, law + weight * now
    return law


def p_value(name, plan, samples, **errors):
    """The least of Pearson's p-values for the offset along x, that along y and the distance, times 3."""
    model, start, t = CASES[name]
    methods = [LeapPlan(*PLANS[plan], model.rule.radius)]
    sampler = Sampler(dataclasses.replace(model, **errors), start, "leaps", methods=methods)
    states, law = [state_of(sampler.sample(t, seed).final) for seed in range(samples)], law_of(name)
    assert law[states].all(), "sampled a state that the chain cannot reach"
    x, y = (np.array(np.divmod(np.arange(ENDED), SIZE)) + SIZE // 2) % SIZE - SIZE // 2
    found = []
    for quantity in x, y, x**2 + y**2:
        order = np.append(np.argsort(quantity, kind="stable"), ENDED)
        pools = np.empty(ENDED + 1, int)  # twelve, of about equal probability
        pools[order] = np.minimum(12 * (law[order].cumsum() - law[order] / 2), 11)
        expected, observed = np.bincount(pools, law), np.bincount(pools[states], minlength=pools.max() + 1)
        is_used = expected > 1e-9
        found.append(scipy.stats.chisquare(observed[is_used], samples * expected[is_used]).pvalue)
    return 3 * min(found)


@pytest.mark.parametrize("samples", [500, pytest.param(30_000, marks=pytest.mark.validation)])
@pytest.mark.parametrize("plan", PLANS)
@pytest.mark.parametrize("name", CASES)
def test_a_pair_follows_its_master_equation(name, plan, samples):
    assert p_value(name, plan, samples) > SIGNIFICANCE


@pytest.mark.parametrize(
    ("samples", "factor"), [(250, 2.5), pytest.param(30_000, 1.1, marks=pytest.mark.validation)]
)
@pytest.mark.parametrize("name", CASES)
def test_a_wrong_rate_is_caught(name, samples, factor):
    wrong = {"kernel": Scaled(CASES[name][0].kernel, factor)}
    if name == "stress-function":
        wrong = {"stress": lambda x, y: tuple(factor * part for part in wavy_stress(x, y))}
    assert p_value(name, "far", samples, **wrong) < SIGNIFICANCE


@pytest.mark.parametrize("samples", [500, pytest.param(30_000, marks=pytest.mark.validation)])
def test_a_pair_follows_its_master_equation_on_patches(samples, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TABLE_SITES", 16)
    assert p_value("stress-function", "far", samples, kernel=Scaled(Screw(), 1)) > SIGNIFICANCE


def outcomes(model, engine, samples, **chosen):
    """The slip and the spread along both axes, the survivors and the hops: a row for each sample."""
    start = initial_data("discs").configuration(model.n, model.lattice_size)
    sampler = Sampler(model, start, engine, **chosen)
    runs = (sampler.sample(0.05, seed, engine.encode()) for seed in range(samples))
    return np.array(
        [
            [*run.slip[0], *np.cos(2 * np.pi * run.final.positions).sum(axis=0), len(run.final), run.hops]
            for run in runs
        ]
    )


@pytest.mark.parametrize(
    ("samples", "factor"), [(30, 2), pytest.param(1500, 1.1, marks=pytest.mark.validation)]
)
@pytest.mark.parametrize(
    ("kernel", "mobility"), [(Screw(), (1, 1)), (Edge(), (1, 0.3))], ids=["screw", "edge"]
)
def test_leaps_agree_with_direct_where_the_far_field_drives_the_flow(kernel, mobility, samples, factor):
    """Welch's test of each outcome. The two discs are many cells apart."""
    model = Model(24, (500, 500), 120.0, kernel=kernel, mobility=mobility)
    wrong = dataclasses.replace(model, kernel=Scaled(kernel, factor))
    methods = [LeapPlan(Boxes(16, 6), 8, 0)]
    direct = outcomes(model, "direct", samples)

    def least_p(other, **chosen):
        p = scipy.stats.ttest_ind(direct, outcomes(other, "leaps", samples, **chosen), equal_var=False).pvalue
        return p.min() * p.size

    assert min(least_p(model), least_p(model, methods=methods)) > SIGNIFICANCE
    assert least_p(wrong, methods=methods) < SIGNIFICANCE
