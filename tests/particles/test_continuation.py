"""Legs that go on from each other have the law of one run."""

import collections
import pickle

import numpy as np
import pytest
from scipy import stats

import disloc
from disloc import Outcome

pytestmark = pytest.mark.filterwarnings("error::disloc.DislocWarning")


class Rare(disloc.CollisionRule):
    def resolve(self, collision):
        return {Outcome.ANNIHILATE: 0.05, Outcome.PASS: 0.95} if collision.opposite else Outcome.PASS


class Late(disloc.CollisionRule):
    needs = ("time",)

    def resolve(self, collision):
        return Outcome.ANNIHILATE if collision.opposite and collision.time > 0.02 else Outcome.PASS


class SecondMeeting(disloc.CollisionRule):
    needs = ("ids", "state")

    def new_state(self):
        return collections.defaultdict(lambda: 0)

    def resolve(self, collision):
        collision.state[frozenset(collision.ids)] += 1
        is_due = collision.opposite and collision.state[frozenset(collision.ids)] >= 2
        return Outcome.ANNIHILATE if is_due else Outcome.PASS


MIXED = disloc.Configuration(np.arange(20) % 3, np.repeat([1, -1], 10), 3)


def model_of(rule):
    return disloc.Model(20, 3, 1.0, rule=rule)


def forgetting_the_past(state):
    return disloc.Configuration(state.sites, state.signs, state.lattice_size, ids=state.ids, n=state.n)


def left_after(model, legs, seed, *, forgetting=False):
    state = MIXED
    for leg in range(legs):
        start = forgetting_the_past(state) if forgetting else state
        state = disloc.simulate(model, start, t=0.04 / legs, seed=seed + 1000 * leg * forgetting).final
    return len(state)


@pytest.mark.filterwarnings("ignore:Precision loss")
@pytest.mark.parametrize("rule", [Rare(), Late(), SecondMeeting()], ids=lambda rule: rule.label)
@pytest.mark.parametrize(("count", "runs"), [(8, 20), pytest.param(20, 100, marks=pytest.mark.validation)])
def test_legs_with_one_seed_have_the_law_of_one_run(rule, count, runs):
    """Welch's test at the level 0.001, which legs that forget their past fail."""
    model = model_of(rule)
    whole = [left_after(model, 1, seed) for seed in range(1000, 1000 + 2 * runs)]
    legs = [left_after(model, count, seed) for seed in range(runs)]
    wrong = [left_after(model, count, seed, forgetting=True) for seed in range(runs)]
    right_p, wrong_p = (stats.ttest_ind(whole, other, equal_var=False).pvalue for other in (legs, wrong))
    assert wrong_p < 0.001 < right_p


@pytest.mark.parametrize("t", [0, 0.04])
def test_a_leg_of_length_zero_changes_nothing(t):
    class Half(disloc.CollisionRule):
        radius = 1

        def resolve(self, collision):
            return {Outcome.LOCK: 0.1, Outcome.PASS: 0.9} if collision.opposite else Outcome.PASS

    model = model_of(Half())
    for seed in range(10):
        state = disloc.simulate(model, (0.5, 0.5), t=t, seed=seed).final
        later = disloc.simulate(model, state, t=0, seed=seed + 1).final
        assert later == state and later.time == state.time == t


def test_legs_with_one_seed_do_not_repeat_their_noise():
    model, state = disloc.Model(1, 1000, 1.0), disloc.Configuration([0], [1], 1000)
    slips = []
    for _ in range(10):
        run = disloc.simulate(model, state, t=[0.01], seed=1)
        slips.append(run.slip[0])
        state = run.final
    assert len(set(slips)) > 7 and run.times.tolist() == [0.01] and state.time == pytest.approx(0.1)


def test_a_state_can_be_continued_twice_and_after_pickling():
    model = model_of(SecondMeeting())
    state = disloc.simulate(model, t=[0.01, 0.04], seed=1)[0]
    starts = state, state, pickle.loads(pickle.dumps(state)), disloc.simulate(model, t=0.01, seed=1).final
    first, *others = (disloc.simulate(model, start, seed=2).final for start in starts)
    assert others == [first] * 3


def test_a_study_hands_on_its_states_and_goes_on_from_them(tmp_path):
    options = {"rules": Rare(), "alpha_beta": 1.3, "samples": 4, "cells": 32, "store": tmp_path}
    state = disloc.compare(n=24, alpha_eps=1.1, **options).configurations()[0]
    assert state.time == 0.04
    with pytest.warns(disloc.DislocWarning, match="Changed since"):
        onward = disloc.compare(initial=state, t=[0, 0.01], **options)
    for result in (onward, disloc.load(tmp_path, schemes="annihilation")):
        assert result.points[["n", "alpha_eps"]].values.tolist() == [[24, 1.1]]
        assert result.configurations(t=0) == [state] * 4
        assert result.configurations()[0].time == result.solutions["conservation"].final.time == 0.05


def test_a_memory_that_a_study_did_not_keep_is_missed_aloud():
    result = disloc.compare(SecondMeeting(), n=24, alpha_eps=1.0, alpha_beta=1.3, samples=1, cells=16)
    with pytest.warns(disloc.DislocWarning, match="forgotten"):
        disloc.simulate(disloc.Model.scaled(24, 1.0, 1.3, rule=SecondMeeting()), result.configurations()[0])


def test_a_scheme_that_reads_the_time_sees_one_clock():
    class Starting(disloc.PDEScheme):
        def fluxes(self, flow, h):
            return tuple((flow.time >= 0.02) * flux for flux in flow.upwind())

    whole = disloc.solve(Starting(), t=[0.02, 0.04], cells=64)
    second = disloc.solve(Starting(), whole[0], t=0.02, cells=64)
    assert np.array_equal(second.final.kappa, whole.final.kappa)
    assert not np.array_equal(whole[0].kappa, whole.final.kappa)
