"""What a user gives is used, refused or warned of, but never dropped in silence."""

import math
import warnings

import numpy as np
import pytest

import disloc

pytestmark = pytest.mark.filterwarnings("error")

MASKED = np.ma.masked_greater([1.0, 1, 9999, 1], 100)


class MaskedKernel(disloc.ForceKernel):
    def force(self, x):
        return np.ma.masked_inside(x, -0.2, 0.2)


@pytest.mark.parametrize(
    "call",
    [
        lambda: disloc.solve("conservation", (MASKED, np.ones(4)), 0, 4),
        lambda: disloc.solve("conservation", ([MASKED] * 4, np.ones((4, 4))), 0, 4),
        lambda: disloc.solve("conservation", (lambda x: np.ma.sqrt(x - 0.5), 1), 0, 4),
        lambda: disloc.solve("conservation", (lambda x, y: np.ma.sqrt(x - y), 1), 0, 4),
        lambda: disloc.solve("conservation", cells=4, stress=lambda x: np.ma.log(x - 0.5)),
        lambda: disloc.solve("conservation", cells=8, kernel=MaskedKernel()),
        lambda: disloc.Densities(MASKED, np.ones(4)),
        lambda: disloc.SignedMeasure([0, 0.1, 0.2, 0.3], MASKED),
        lambda: disloc.Configuration(MASKED, [1, 1, 1, 1], 10_000),
    ],
)
def test_masked_values_are_refused(call):
    with pytest.raises(disloc.DislocError, match="mask"):
        call()


def test_a_mask_that_hides_nothing_is_accepted():
    assert disloc.Densities(np.ma.masked_greater([1.0, 2], 5), [0, 0]).mass == 1.5


@pytest.mark.parametrize(
    "initial",
    [
        disloc.Densities([1, 1, -1e-17, 0], [0, -1e-17, 1, 1]),
        ([1, 1], [1e-17, -1e-17]),
        ([[2, -1e-16], [0, 2]], 0),
        (lambda x: np.where(x < 0.5, 2, -1e-17), 0),
        (lambda x, y: np.where(x < 0.5, 2, -1e-17), 0),
    ],
)
def test_round_off_below_zero_is_zero(initial):
    start = disloc.solve("conservation", initial, 0, 4).final
    assert min(start.plus.min(), start.minus.min()) == 0 and start.mass == pytest.approx(1)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e12])
def test_a_density_that_is_truly_negative_is_refused(scale):
    with pytest.raises(disloc.DislocError, match="not be negative"):
        disloc.solve("conservation", ([scale, -1e-6 * scale], 0), 0, 4)


class Clocked(disloc.CollisionRule):
    """Annihilates only after t = 0.05."""

    needs = ("time",)

    def resolve(self, collision):
        late = collision.opposite and collision.time > 0.05
        return disloc.Outcome.ANNIHILATE if late else disloc.Outcome.PASS


@pytest.mark.parametrize("placement", [None, "quantiles", "random"])
def test_particles_take_the_clock_of_densities(placement):
    state = disloc.Densities([0.5, 0.5], [0.5, 0.5], time=0.1)
    run = disloc.simulate(
        disloc.Model.scaled(20, 1.5, 0.8, rule=Clocked()), state, [0, 0.05], 1, placement=placement
    )
    assert [each.time for each in run] == pytest.approx([0.1, 0.15]) and run.survivors[-1] < 20
    # The quantiles put both signs on the same sites, where they meet the rule at once.
    assert placement != "quantiles" or run.survivors[0] == 0
    result = disloc.compare(Clocked(), initial=state, n=20, t=0.05, samples=1, cells=8, placement=placement)
    states = [*result.configurations(), result.solutions["conservation"].final]
    assert [each.time for each in states] == pytest.approx([0.15, 0.15])


@pytest.mark.parametrize(
    "function",
    [
        lambda x, t: x * t,
        lambda time, x: x,
        lambda x, y, t: (x, t),
        lambda x, tau: (x, tau),
        lambda x, simTime: x,
    ],
)
def test_a_function_of_position_and_time_is_refused(function):
    with pytest.raises(disloc.DislocError, match="cannot depend on time"):
        disloc.Model.scaled(20, 1.5, 0.8, stress=function)
    with pytest.raises(disloc.DislocError, match="cannot depend on time"):
        disloc.solve("conservation", (function, 0), cells=4)


@pytest.mark.parametrize("stress", [lambda t: t, lambda t_now: t_now, lambda x, t=0: x + t])
def test_a_stress_that_may_be_meant_as_one_of_time_warns(stress):
    with pytest.warns(disloc.DislocWarning, match="cannot depend on time"):
        disloc.solve("conservation", cells=4, stress=stress)


def test_other_parameters_of_a_stress_are_no_times():
    assert disloc.solve("conservation", cells=4, stress=lambda theta, tau=2, T=300: tau * theta / T).steps


def test_stored_samples_from_densities_depend_on_the_clock_only_if_the_rule_reads_it(sampled, tmp_path):
    for time in None, 0.1:
        state = disloc.Densities([1, 0], [0, 1], time=time)
        with warnings.catch_warnings(action="ignore"):
            disloc.compare(
                [Clocked(), "annihilation"], initial=state, n=4, samples=1, cells=4, store=tmp_path
            )
    assert len(sampled) == 3


def mass_left(scheme, t=0.1, **physics):
    return disloc.solve(scheme, "uniform", t, 4, **physics).final.mass


def test_the_default_rate_of_recombination_follows_the_mobility():
    assert mass_left("recombination", mobility=(3, 3)) == pytest.approx(1 / (1 + 12 * math.pi * 0.1 / 2))
    given = {"name": "recombination", "rate": 4 * math.pi}
    assert mass_left(given, mobility=(3, 3)) == pytest.approx(1 / (1 + 4 * math.pi * 0.1 / 2))


@pytest.mark.parametrize("physics", [{"kernel": "edge"}, {"mobility": (1, 0)}])
def test_recombination_warns_where_no_default_rate_is_derived(physics):
    with pytest.warns(disloc.DislocWarning, match="Give a rate"):
        mass_left("recombination", **physics)
    with pytest.warns(disloc.DislocWarning, match="Give a rate"):
        disloc.compare("annihilation", "recombination", n=4, samples=1, cells=4, t=1e-3, **physics)
    assert mass_left("recombination:rate=2", **physics) == pytest.approx(1 / 1.1)


@pytest.mark.parametrize(
    ("physics", "ratio"),
    [
        ({"stress": 8}, "6.82"),
        ({"stress": lambda x: -1.2 * (x > 0.5)}, "1.06"),
        ({"stress": lambda x: 8.0 * (x == 0.5)}, "6.82"),
        ({"stress": (0, 8)}, "6.82"),
        ({"stress": 1}, None),
        ({"stress": (0, 8), "mobility": (1, 0)}, None),
    ],
)
def test_a_study_says_when_the_lattice_speeds_up_the_drift(physics, ratio):
    study = {"n": 8, "alpha_eps": 1, "coupling": 1, "samples": 1, "cells": 4, "t": 1e-3}
    if ratio is None:
        disloc.compare("annihilation", **study, **physics)
        return
    with pytest.warns(disloc.DislocWarning, match=f"{ratio} times as fast"):
        disloc.compare("annihilation", **study, **physics)
