"""Every method under a load, against the master equation in time and slip, at level SIGNIFICANCE."""

import dataclasses
import functools

import numpy as np
import pytest
import scipy.integrate
import scipy.sparse
import scipy.stats
from exact_law import SIGNIFICANCE, loaded_law, pearson, side_of, state_of, tan_force, transitions
from physics import Mixture, Scaled, ScaledTan, loaded

from disloc import Configuration, Loading, Model
from disloc.builtin.kernels import Edge, Screw
from disloc.initial import initial_data
from disloc.particles.plane.bounds import Boxes, PlanePlan
from disloc.particles.plane.leap_bounds import LeapPlan
from disloc.particles.ring.site_bounds import SitePlan, Tier
from disloc.particles.ring.slot_bounds import Layer, SlotPlan
from disloc.particles.sampler import Sampler


def quick_and_long(quick, long):
    return pytest.mark.parametrize("samples", [quick, pytest.param(long, marks=pytest.mark.validation)])


def coarse_and_fine(coarse, fine):
    """Each is a number of samples, and the factor of an error that they must catch."""
    return pytest.mark.parametrize(
        ("samples", "error"), [coarse, pytest.param(*fine, marks=pytest.mark.validation)]
    )


def finals(model, start, t, samples, legs=1, **engine):
    """The last states. A second leg begins within a ramp, and in the middle of a cycle."""
    sampler = Sampler(model, start, **engine)
    if legs == 1:
        return [sampler.sample(t, seed).final for seed in range(samples)]
    halfway = (sampler.sample(0.6 * t, seed).final for seed in range(samples))
    return [sampler.starting_from(state).sample(0.4 * t, seed).final for seed, state in enumerate(halfway)]


def slip_in_sites(state):
    return tuple(np.rint(np.atleast_1d(state.slip) * state.n * side_of(state)).astype(int).tolist())


def made_wrong(model, error):
    """The stiffness is too low by this factor. Without a spring, all changes of the load are."""
    loading = model.loading
    if loading.stiffness:
        wrong = Loading(loading.times, loading.values, loading.period, loading.stiffness / error)
    else:
        frozen = loading.at(0)
        wrong = Loading(loading.times, frozen + (loading.values - frozen) / error, loading.period)
    return dataclasses.replace(model, loading=wrong)


# Small systems, with all their states.

LOADS = {  # as `loaded` takes them
    "jump": {"times": [0, 0, 0.4, 0.4, 0.9], "fields": [9, 0.8, 0.8, -1.2, -0.2]},
    "cycle": {"times": [0.1, 0.2, 0.2, 0.4], "fields": [1.2, 0.6, -1, -0.7], "period": 0.45},
    "spring": {"times": [0, 0.8, 0.8], "fields": [0, 1.5, -0.5], "spring": 0.3},
    "soft-spring": {"times": [0.1, 0.3], "fields": [1, -0.2], "period": 0.5, "spring": 0.06},
}
RULE = Mixture(0.4, 0.3, 0.2, 0.1, radius=1)
SMALL = {
    "ring": (
        Model(3, 7, 3.0, RULE, stress=lambda x: 3 * np.cos(2 * np.pi * x)),
        Configuration([0, 3, 5], [1, -1, 1], 7),
    ),
    "plane": (
        Model(2, (4, 4), 3.0, RULE, Edge(), mobility=(1, 0.5)),
        Configuration([[0, 0], [2, 1]], [1, -1], (4, 4), locked=[0, 1]),
    ),
}
METHODS = {
    "ring-direct": ("direct", None),
    "ring-by-slot-sharp": ("thinning", [SlotPlan((Layer(1, 1), Layer(2, 0)), 32, 4.0)]),
    "ring-by-slot-skins": ("thinning", [SlotPlan((Layer(2, 1), Layer(4, 0)), 1, 4.0)]),
    "ring-by-site": ("thinning", [SitePlan((Tier(5, 1, 0.3),))]),
    "plane-direct": ("direct", None),
    "plane-thinning": ("thinning", [PlanePlan(Boxes(4, 0), Boxes(1, 0), 1)]),
    "plane-leaps": ("leaps", [LeapPlan(Boxes(1, 0), 1, 1)]),
}


@functools.cache
def small_case(space, load):
    model, start = SMALL[space]
    t, shape = 6 / model.expected_hops(1), LOADS[load]
    if space == "plane":
        t, shape = 1.5 * t, shape | {"fields": np.outer(shape["fields"], [1, -0.7])}
    model = loaded(model, t, **shape)
    states, matrices = transitions(model, start, tan_force if space == "ring" else model.kernel.force)
    reach = (12, 10) if load == "spring" else (24, 14)
    return model, start, t, loaded_law(model, states, matrices, t, reach[: model.ndim])


def small_p_value(method, load, samples, legs=1, error=None):
    model, start, t, law = small_case(method.split("-")[0], load)
    engine, methods = METHODS[method]
    model = made_wrong(model, error) if error else model
    states = finals(model, start, t, samples, legs, engine=engine, methods=methods)
    return pearson([(slip_in_sites(state), state_of(state)) for state in states], law)


@quick_and_long(400, 20_000)
@pytest.mark.parametrize("load", LOADS)
@pytest.mark.parametrize("method", METHODS)
def test_a_small_system_follows_its_master_equation(method, load, samples):
    assert small_p_value(method, load, samples) > SIGNIFICANCE


@quick_and_long(400, 20_000)
@pytest.mark.parametrize("load", LOADS)
@pytest.mark.parametrize("method", METHODS)
def test_the_law_of_a_small_system_goes_on_in_a_second_leg(method, load, samples):
    assert small_p_value(method, load, samples, legs=2) > SIGNIFICANCE


@coarse_and_fine((400, 10), (20_000, 1.3))
@pytest.mark.parametrize("load", ["jump", "spring"])
@pytest.mark.parametrize("method", METHODS)
def test_a_wrong_load_is_caught_in_a_small_system(method, load, samples, error):
    assert small_p_value(method, load, samples, error=error) < SIGNIFICANCE


# Many dislocations without forces, on the tuned methods with their fast loops and long flights. Their slip
# along one axis is a Markov chain by itself, which depends only on their hops along that axis.

HOPS = 600
WALKERS = {
    "direct": (Model(20, 400, 1.0), "direct", None),
    "by-slot-skins": (Model(20, 4000, 1.0), "thinning", None),
    "by-slot-sharp": (Model(20, 400, 1.0), "thinning", [SlotPlan((Layer(1, 7), Layer(2, 0)), 16, 2.0)]),
    "by-site": (Model(20, 200, 1.0), "thinning", [SitePlan((Tier(5, 1, 0.3),))]),
    "plane-thinning": (Model(10, (64, 64), 1.0, mobility=(0.5, 1)), "thinning", None),
    "leaps": (Model(4, (600, 600), 1.0, mobility=(1, 0)), "leaps", [LeapPlan(Boxes(4, 8), 16, 0)]),
    "leaps-along-y": (Model(6, (600, 600), 1.0, mobility=(0.5, 1)), "leaps", None),
}
NOISE = np.random.default_rng(0).uniform(-0.3, 0.3, 100_000)
WALKS = {
    "ramp": {"times": [0.2, 0.9], "fields": [-0.3, 0.9]},
    "pulse": {"times": [0.5, 0.5, 0.505, 0.51], "fields": [0, 3.5, 3.5, 0]},
    "cycle": {"times": [0.05, 0.15, 0.15], "fields": [-0.5, 1.2, 0.1], "period": 0.45},
    "fast-cycle": {"times": [0, 1e-8, 1e-8], "fields": [-0.5, 1.2, 0.1], "period": 3e-8},
    "many-points": {
        "times": np.linspace(0, 1, NOISE.size),
        "fields": NOISE + np.linspace(0, 0.6, NOISE.size),
    },
    "soft-spring": {"times": [0, 1], "fields": [0, 0.8], "spring": 0.002},
    "spring": {"times": [0, 0.4, 0.8], "fields": [0, 1, -0.6], "period": 1.6, "spring": 0.012},
    "stiff-spring": {"times": [0, 0.999, 0.999], "fields": [-1, 1, 2], "spring": 0.5},
}


def walkers(name, load):
    """The model, its start, the time in which it makes HOPS along the load's axis, and that axis."""
    model, shape = WALKERS[name][0], WALKS[load]
    axis = int(np.argmax(model.mobility or 1))
    t = HOPS * sum(model.mobility or [1]) / model.expected_hops(1)
    if axis:
        shape = shape | {"fields": np.outer(shape["fields"], [0.5, 1])}
    kernel = ScaledTan(0) if model.ndim == 1 else Scaled(Screw(), 0)
    model = loaded(dataclasses.replace(model, rule="no-collision", kernel=kernel), t, **shape)
    return model, initial_data("uniform", model.ndim).configuration(model.n, model.lattice_size), t, axis


@functools.cache
def law_of_slip(load):
    model, _, t, _ = walkers("direct", load)
    if spring := WALKS[load].get("spring"):
        hops = scipy.sparse.csr_array([[HOPS / t / 2]])
        law = loaded_law(model, [None], {(0, 1): hops, (0, -1): hops}, t, (int(3 / spring**0.8) + 4,))
        return {slip: probability for ((slip,), _), probability in law.items()}
    # Without a spring, the hops in each direction are a Poisson number. The golden ratio visits every phase.
    clocks = t * (np.arange(10**6) * (5**0.5 - 1) / 2 % 1)
    fields = model.loading.at(clocks) * model.beta / model.lattice_size / 2
    slips = np.arange(-2 * HOPS, 2 * HOPS)
    law = scipy.stats.skellam(*(HOPS / 2 * np.exp(flux * fields).mean() for flux in (1, -1))).pmf(slips)
    return dict(zip(slips.tolist(), law.tolist(), strict=True))


def walk_p_value(name, load, samples, legs=1, error=None):
    (model, start, t, axis), (_, engine, methods) = walkers(name, load), WALKERS[name]
    model = made_wrong(model, error) if error else model
    states = finals(model, start, t, samples, legs, engine=engine, methods=methods)
    return pearson([slip_in_sites(state)[axis] for state in states], law_of_slip(load))


@quick_and_long(100, 5000)
@pytest.mark.parametrize("load", WALKS)
@pytest.mark.parametrize("name", WALKERS)
def test_the_slip_of_free_dislocations_follows_its_master_equation(name, load, samples):
    assert walk_p_value(name, load, samples) > SIGNIFICANCE


@quick_and_long(100, 5000)
@pytest.mark.parametrize("load", ["cycle", "spring"])
@pytest.mark.parametrize("name", WALKERS)
def test_the_slip_of_free_dislocations_goes_on_in_a_second_leg(name, load, samples):
    assert walk_p_value(name, load, samples, legs=2) > SIGNIFICANCE


@coarse_and_fine((100, 1.5), (5000, 1.05))
@pytest.mark.parametrize("load", ["ramp", "fast-cycle", "soft-spring"])
@pytest.mark.parametrize("name", WALKERS)
def test_a_wrong_load_is_caught_in_the_slip(name, load, samples, error):
    assert walk_p_value(name, load, samples, error=error) < SIGNIFICANCE


@coarse_and_fine((100, 2), (3000, 1.1))
@pytest.mark.parametrize(
    ("size", "engine"), [(400, "direct"), (400, "thinning"), ((400, 400), "thinning"), ((400, 400), "leaps")]
)
def test_the_mean_slip_of_a_lone_dislocation_solves_a_linear_ode(size, engine, samples, error):
    """It is slip' = s − stiffness·slip, where the field is weak. Here that is off by less than 0.2 %."""
    loading, times = Loading([0, 0.1, 0.1], [0, 4, 2], stiffness=30), np.array([0.05, 0.1, 0.15])
    model = Model(1, size, 40.0, mobility=None if size == 400 else (1, 0), loading=loading)
    start = Configuration(np.zeros((1, *np.shape(size)), int), [-1], size)
    ode = scipy.integrate.solve_ivp(
        lambda t, slip: loading.at(t) - 30 * slip, (0, 0.15), [0.0], t_eval=times, rtol=1e-7, atol=1e-9
    )

    def p_value(model):
        sampler = Sampler(model, start, engine)
        slips = [sampler.sample(times, seed).slip.reshape(3, -1)[:, 0] for seed in range(samples)]
        return 3 * scipy.stats.ttest_1samp(slips, ode.y).pvalue.min()

    assert p_value(model) > SIGNIFICANCE > p_value(made_wrong(model, error))


# Many dislocations with their forces and collisions.

CROWDS = {
    "by-slot": (Model(40, 400, 16.0), "paper", "thinning"),
    "by-site": (Model(60, 100, 40.0, "no-collision"), "paper", "thinning"),
    "plane-thinning": (Model(24, (80, 80), 30.0), "discs", "thinning"),
    "leaps": (Model(16, (300, 300), 40.0, RULE, Edge(), mobility=(1, 0.3)), "discs", "leaps"),
}


@coarse_and_fine((25, 1.5), (1500, 1.05))
@pytest.mark.parametrize("name", CROWDS)
def test_a_crowd_agrees_with_direct(name, samples, error):
    """Welch's test of the slip at three times, the spread of the survivors, and the hops."""
    model, initial, engine = CROWDS[name]
    t = 5000 / model.expected_hops(1)
    model = loaded(model, t, [0, 0.3, 0.3], [0, 0.8, -0.4], period=0.7, spring=0.001)
    start = initial_data(initial).configuration(model.n, model.lattice_size)

    def outcomes(model, engine):
        sampler = Sampler(model, start, engine)
        runs = (sampler.sample(t * np.array([0.3, 0.5, 1]), seed, engine.encode()) for seed in range(samples))
        return [[*run.slip.ravel(), np.cos(2 * np.pi * run.final.positions).sum(), run.hops] for run in runs]

    def least_p(model):
        p = scipy.stats.ttest_ind(direct, outcomes(model, engine), equal_var=False).pvalue
        return p.min() * p.size

    direct = outcomes(model, "direct")
    assert least_p(model) > SIGNIFICANCE > least_p(made_wrong(model, error))
