"""Both engines of the plane against the matrix exponential and each other, at level SIGNIFICANCE."""

import dataclasses
import functools

import numpy as np
import pytest
import scipy.stats
from exact_law import SIGNIFICANCE, exact_law, goodness_of_fit
from physics import Counting, Mixture, Scaled, Swirl

from disloc import Configuration, Model
from disloc.builtin.kernels import Edge, Screw
from disloc.builtin.rules import Annihilation, NoCollision
from disloc.initial import initial_data
from disloc.particles.plane.bounds import Boxes, PlanePlan
from disloc.particles.sampler import Sampler


def case(size, sites, signs, rule, coupling, hops=3.0, locked=None, **physics):
    """`hops` is how many each free dislocation would make."""
    start = Configuration(sites, signs, (size, size), locked=locked)
    model = Model(len(sites), (size, size), coupling * len(sites), rule, **{"kernel": Screw()} | physics)
    return model, start, hops * model.n / model.expected_hops(1)


def wavy_stress(x, y):
    return 5 * np.cos(2 * np.pi * y) + 1, 4 * np.sin(2 * np.pi * (x + y))


PAIR = {"sites": [[0, 0], [2, 5]], "signs": [1, -1]}
THREE = {"sites": [[0, 0], [1, 3], [3, 1]], "signs": [1, -1, 1]}
# One mobile dislocation among locked ones: few states, but many pairs, both near and far, and many hops.
OBSTACLES = {
    "sites": [[15, 8], [2, 3], [5, 12], [9, 9], [10, 9], [13, 1], [16, 14], [7, 5]],
    "signs": [1, -1, 1, -1, -1, 1, -1, 1],
    "locked": [0] + [1] * 7,
}
CASES = {
    "weak": case(7, **PAIR, rule=Annihilation(), coupling=0.6),
    "strong": case(7, **PAIR, rule=NoCollision(), coupling=4.0, hops=5),
    "edge": case(6, **PAIR, rule=NoCollision(), coupling=3.0, hops=5, kernel=Edge()),
    "glide": case(5, **THREE, rule=Annihilation(), coupling=2.0, kernel=Edge(), mobility=(1, 0)),
    "only-climb": case(5, **THREE, rule=NoCollision(), coupling=2.0, mobility=(0, 2)),
    "slow-climb": case(6, **PAIR, rule=Annihilation(), coupling=2.0, hops=5, mobility=(1.5, 0.2)),
    "two-sites": case(2, [[0, 0], [0, 0], [1, 1]], [1, 1, -1], Annihilation(), 1.0, hops=1, stress=(2, -1)),
    "three-sites": case(3, [[0, 0], [2, 2], [2, 2]], [1, -1, -1], NoCollision(), 3.0, hops=1),
    "mixture": case(4, **THREE, rule=Mixture(0.4, 0.3, 0.2, 0.1), coupling=1.5),
    "counts": case(3, [[0, 0], [0, 1], [2, 1]], [1, -1, -1], Counting(), 1.0, hops=5),
    "radius": case(9, [[0, 0], [3, 7]], [1, -1], Mixture(0.4, 0.2, 0.2, 0.2, radius=2), 1.0),
    "radius-round-the-torus": case(3, [[0, 0], [1, 1]], [1, 1], Mixture(0.6, 0.2, locks=0.2, radius=9), 1.0),
    "constant-stress": case(6, **PAIR, rule=Annihilation(), coupling=1.0, stress=(5.0, -3.0)),
    "varying-stress": case(6, **PAIR, rule=NoCollision(), coupling=1.5, hops=6, stress=wavy_stress),
    "far-field": case(8, [[0, 0], [3, 4]], [1, -1], NoCollision(), 1.0, hops=8, kernel=Swirl()),
    "obstacles": case(17, **OBSTACLES, rule=NoCollision(), coupling=2.5, hops=100),
    "obstacles-far": case(
        17, **OBSTACLES, rule=Mixture(blocks=1, radius=1), coupling=1.0, hops=60, kernel=Swirl()
    ),
}


def options(engine, model):
    size, radius = model.lattice_size[0], model.rule.radius
    if engine == "direct":
        return {"engine": "direct"}
    skin = int(engine == "skins" and size // 4 - 2 > radius)
    side = size // (radius + 1 + 2 * skin) if engine == "sharp" else min(size // (radius + 1), 4)
    nodes = Boxes(size, 0) if engine == "sharp" else Boxes(max(size // 2, 1), 1)
    return {
        "engine": "thinning",
        "methods": [PlanePlan(nodes, Boxes(max(side, 1), skin), radius, terms_in_margin=2)],
    }


ENGINES = ["direct", "sharp", "skins"]


@functools.cache
def law_of(name):
    model, start, t = CASES[name]
    return exact_law(model, start, t, model.kernel.force)


def p_value(name, engine, samples, **errors):
    model, start, t = CASES[name]
    sampler = Sampler(dataclasses.replace(model, **errors), start, **options(engine, model))
    return goodness_of_fit(sampler, t, law_of(name), samples)


@pytest.mark.parametrize("samples", [800, pytest.param(20_000, marks=pytest.mark.validation)])
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("name", CASES)
def test_samples_follow_the_exact_law(name, engine, samples):
    assert p_value(name, engine, samples) > SIGNIFICANCE


ERRORS = {
    "strong": lambda model, factor: {"kernel": Scaled(model.kernel, factor)},
    "obstacles-far": lambda model, factor: {"kernel": Scaled(model.kernel, factor)},
    "slow-climb": lambda model, factor: {"mobility": (1.5, 0.2 * factor**2)},
    "constant-stress": lambda model, factor: {"stress": (5.0 / factor**2, -3.0)},
}


@pytest.mark.parametrize(
    ("samples", "factor"), [(800, 1.8), pytest.param(20_000, 1.15, marks=pytest.mark.validation)]
)
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("name", ERRORS)
def test_a_wrong_rate_is_caught(name, engine, samples, factor):
    assert p_value(name, engine, samples, **ERRORS[name](CASES[name][0], factor)) < SIGNIFICANCE


def outcomes(model, engine, samples, **chosen):
    """The slip and the spread along both axes, the survivors and the hops: a row for each sample."""
    sampler = Sampler(
        model, initial_data("discs").configuration(model.n, model.lattice_size), engine, **chosen
    )
    runs = [sampler.sample(0.03, seed, engine.encode()) for seed in range(samples)]
    spreads = [np.cos(2 * np.pi * run.final.positions).sum(axis=0) for run in runs]
    return np.array(
        [[*run.slip[0], *spread, len(run.final), run.hops] for run, spread in zip(runs, spreads, strict=True)]
    )


@pytest.mark.parametrize(
    ("samples", "factor"), [(100, 1.3), pytest.param(4000, 1.04, marks=pytest.mark.validation)]
)
@pytest.mark.parametrize(
    ("kernel", "mobility"), [(Screw(), (1, 1)), (Edge(), (1, 0.3))], ids=["screw", "edge"]
)
def test_the_engines_agree_where_the_far_field_drives_the_flow(kernel, mobility, samples, factor):
    """Welch's test of each outcome. The two discs are many cells apart."""
    model = Model(40, (120, 120), 60.0, kernel=kernel, mobility=mobility)
    wrong = dataclasses.replace(model, kernel=Scaled(kernel, factor))
    methods = [PlanePlan(Boxes(40, 1), Boxes(15, 2), 0)]
    direct = outcomes(model, "direct", samples)

    def least_p(other, **chosen):
        p = scipy.stats.ttest_ind(
            direct, outcomes(other, "thinning", samples, **chosen), equal_var=False
        ).pvalue
        return p.min() * p.size

    assert (
        min(least_p(model), least_p(model, methods=methods)) > SIGNIFICANCE > least_p(wrong, methods=methods)
    )
