"""Both engines against the matrix exponential of the generator, by Pearson's test at level SIGNIFICANCE."""

import dataclasses

import numpy as np
import pytest
from exact_law import SIGNIFICANCE, exact_law, goodness_of_fit, tan_force
from physics import Counting, Mixture, ScaledTan, Waves

from disloc import Configuration, Model
from disloc.builtin.rules import Annihilation, NoCollision
from disloc.particles.ring.site_bounds import SitePlan, Tier
from disloc.particles.ring.slot_bounds import Layer, SlotPlan
from disloc.particles.sampler import Sampler


def thinning(*methods):
    return {"engine": "thinning", "methods": methods}


ENGINES = {
    "direct": {"engine": "direct"},
    "by-slot-sharp": thinning(SlotPlan((Layer(1, 1), Layer(2, 2), Layer(4, 0)), floor=32)),
    "by-slot-skins": thinning(SlotPlan((Layer(2, 1), Layer(4, 2), Layer(8, 0)), floor=1)),
    "by-site": thinning(SitePlan((Tier(5, 1, 0.3),))),
}


def case(size, sites, signs, rule, coupling, hops=2.0, locked=None, **physics):
    """`hops` is how many each free dislocation would make."""
    start = Configuration(sites, signs, size, locked=locked)
    model = Model(len(sites), size, coupling * len(sites), rule, **physics)
    return model, start, hops * model.beta / (2 * size**2)


def wavy_stress(x):
    return 6 * np.cos(2 * np.pi * x) + 2


# Two mobile dislocations among locked ones: few states, but pairs on all three levels, and many hops.
OBSTACLES = {
    "sites": [39, 12, 2, 7, 17, 22, 28, 33],
    "signs": [1, -1, 1, -1, -1, 1, 1, -1],
    "locked": [0, 0, 1, 1, 1, 1, 1, 1],
}
CASES = {
    **{
        f"{rule.name}-{name}": case(size, sites, signs, rule, coupling)
        for rule in (Annihilation(), NoCollision())
        for name, size, sites, signs, coupling in [
            ("weak", 7, [0, 2, 6], [1, -1, 1], 0.4),
            ("strong", 7, [0, 3, 6], [1, -1, 1], 5.0),
            ("stacked-across-the-seam", 6, [5, 5, 0, 0], [1, 1, -1, -1], 1.5),
            ("two-sites", 2, [0, 0, 1], [1, 1, -1], 1.0),
            ("three-sites", 3, [0, 1, 1], [1, -1, -1], 2.0),
        ]
    },
    "block": case(6, [0, 1, 3], [1, -1, 1], Mixture(blocks=1), 1.5, hops=4),
    "lock": case(7, [0, 2, 5], [1, -1, 1], Mixture(locks=1), 1.0),
    "mixture": case(5, [0, 1, 3, 4], [1, -1, 1, -1], Mixture(0.4, 0.3, 0.2, 0.1), 1.0),
    "counts": case(4, [0, 0, 1, 3], [1, 1, -1, -1], Counting(), 0.7, hops=4),
    "radius": case(12, [0, 3, 9, 8], [1, -1, -1, -1], Mixture(annihilates=1, radius=2), 1.0),
    "radius-mixture": case(9, [0, 2, 7], [1, -1, -1], Mixture(0.4, 0.2, 0.2, 0.2, radius=1), 1.0),
    "radius-round-the-ring": case(4, [0, 1, 2], [1, 1, 1], Mixture(0.6, 0.2, locks=0.2, radius=9), 1.0),
    "constant-stress": case(8, [0, 4], [1, -1], Annihilation(), 1.0, hops=3, stress=5.0),
    "varying-stress": case(9, [0, 4], [1, -1], NoCollision(), 1.5, hops=6, stress=wavy_stress),
    "wavy-kernel": case(11, [0, 4, 5], [1, -1, 1], NoCollision(), 1.0, kernel=Waves()),
    "all-levels-weak": case(41, **OBSTACLES, rule=NoCollision(), coupling=0.6, hops=100),
    "all-levels-strong": case(41, **OBSTACLES, rule=NoCollision(), coupling=2.5, hops=40),
    "all-levels-annihilation": case(41, **OBSTACLES, rule=Annihilation(), coupling=0.6, hops=40),
    "all-levels-all-mobile": case(5, [0, 0, 1, 2, 3, 4], [1, 1, -1, 1, -1, -1], NoCollision(), 1.0),
}

# Each takes a path that the cases above are too small for.
ROW = {
    "sites": [19, 22, *range(1, 17, 2), *range(25, 41, 2)],
    "signs": [1, -1, *[1, -1, -1, 1] * 4],
    "locked": [0, 0, *[1] * 16],
}
APART = {"sites": [12, 80], "signs": [1, -1], "rule": NoCollision(), "kernel": Waves(2, 40.0)}
LARGER = {
    "near-kernels-sharp": (
        case(41, **ROW, rule=NoCollision(), coupling=0.8, hops=30, stress=wavy_stress),
        SlotPlan((Layer(1, 7), Layer(2, 0)), floor=16),
    ),
    "near-kernels-skins": (
        case(41, **ROW, rule=Annihilation(), coupling=0.15, hops=30, stress=wavy_stress),
        SlotPlan((Layer(2, 7), Layer(4, 0)), floor=2),
    ),
    # The two are outside each other's region, so they feel each other move through the vetoes alone.
    "vetoes": (case(130, **APART, coupling=4.0, hops=40), SitePlan((Tier(5, 1, 1.5),))),
    "flushes": (case(130, **APART, coupling=4.0, hops=40), SitePlan((Tier(5, 1, 0.2),))),
}
RUNS = {f"{name}-{engine}": (CASES[name], ENGINES[engine]) for name in CASES for engine in ENGINES}
RUNS |= {name: (system, thinning(method)) for name, (system, method) in LARGER.items()}
LAWS = {}


def law_of(model, start, t):
    key = repr(model), t, start.sites.tobytes(), start.signs.tobytes()
    if key not in LAWS:
        LAWS[key] = exact_law(model, start, t, tan_force if model.kernel == "tan" else model.kernel.force)
    return LAWS[key]


@pytest.mark.parametrize("samples", [800, pytest.param(20_000, marks=pytest.mark.validation)])
@pytest.mark.parametrize("name", RUNS)
def test_samples_follow_the_exact_law(name, samples):
    (model, start, t), engine = RUNS[name]
    assert (
        goodness_of_fit(Sampler(model, start, **engine), t, law_of(model, start, t), samples) > SIGNIFICANCE
    )


ERRORS = {
    "no-collision-strong": lambda model, factor: {"kernel": ScaledTan(factor)},
    "all-levels-strong": lambda model, factor: {"kernel": ScaledTan(factor)},
    "annihilation-weak": lambda model, factor: {"beta": factor * model.beta},
    "mixture": lambda model, factor: {"rule": Mixture(0.4, 0.3, 0.3 - 0.1 * factor**2, 0.1 * factor**2)},
    "constant-stress": lambda model, factor: {"stress": model.stress / factor},
}


@pytest.mark.parametrize(
    ("samples", "factor"), [(800, 1.6), pytest.param(20_000, 1.1, marks=pytest.mark.validation)]
)
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("name", ERRORS)
def test_a_wrong_rate_is_caught(name, engine, samples, factor):
    model, start, t = CASES[name]
    sampler = Sampler(dataclasses.replace(model, **ERRORS[name](model, factor)), start, **ENGINES[engine])
    assert goodness_of_fit(sampler, t, law_of(model, start, t), samples) < SIGNIFICANCE


@pytest.mark.parametrize("name", ["near-kernels-sharp", "near-kernels-skins"])
def test_a_wrong_stress_is_caught_on_the_near_kernels(name):
    (model, start, t), engine = RUNS[name]
    sampler = Sampler(dataclasses.replace(model, stress=lambda x: -wavy_stress(x)), start, **engine)
    assert goodness_of_fit(sampler, t, law_of(model, start, t), 800) < SIGNIFICANCE


def test_the_law_is_wrong_without_the_vetoes_of_the_cells():
    class Unthinned(SitePlan):
        def bounds(self, tables, n):
            right, without_cells = super().bounds(tables, n), SitePlan((Tier(5, 1, 0.0),)).bounds(tables, n)
            return dataclasses.replace(without_cells, levels=right.levels)

    (model, start, t), method = LARGER["vetoes"]
    sampler = Sampler(model, start, **thinning(Unthinned((*method.tiers, Tier(9, 1, 0.0)))))
    assert goodness_of_fit(sampler, t, law_of(model, start, t), 800) < SIGNIFICANCE
