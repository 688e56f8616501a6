"""What a run under a load records, and the loads that are hard to sample."""

import itertools
import pickle
from dataclasses import replace

import numpy as np
import pytest
from physics import Mixture, loaded

from disloc import Configuration, DislocError, DislocWarning, Loading, Model, simulate
from disloc.particles.forces import check_rates
from disloc.particles.forecast import hop_gain
from disloc.particles.sampler import Checkpoint, Sampler

RAMP = Loading([0, 0.02], [0, 3], stiffness=5)
RING, PLANE = Model(20, 200, 1.0, "no-collision"), Model(8, (100, 100), 0.1, "no-collision")
METHODS = {
    "ring-direct": (RING, "direct"),
    "by-slot": (RING, "thinning"),
    "by-site": (replace(RING, lattice_size=30), "thinning"),
    "plane-direct": (PLANE, "direct"),
    "plane-thinning": (PLANE, "thinning"),
    "leaps": (PLANE, "leaps"),
}
every_method = pytest.mark.parametrize(("model", "engine"), METHODS.values(), ids=METHODS)


def sites_slipped(run):
    """Along x, at each time."""
    return run.slip.reshape(len(run), -1)[:, 0] * run.model.n * np.max(run.model.lattice_size)


def test_a_model_without_a_load_stores_and_shows_none():
    assert "loading" not in repr(RING) and b"loading" not in pickle.dumps(RING)
    assert pickle.loads(pickle.dumps(RING)).loading is None
    model = Model.scaled(20, 1.5, 0.8, loading=RAMP)
    assert repr(model).endswith(f"loading={RAMP!r})") and pickle.loads(pickle.dumps(model)) == model


def test_a_load_of_pairs_is_for_the_plane():
    pairs = Loading([0], [(1, 2)])
    assert Model.scaled(20, alpha_beta=0.8, loading=pairs).ndim == 2
    with pytest.raises(DislocError, match="a loading of pairs"):
        replace(RING, loading=pairs)
    with pytest.raises(DislocError, match=r"must be a disloc\.Loading"):
        replace(RING, loading=2.0)


@pytest.mark.parametrize("loading", [None, RAMP])
@pytest.mark.parametrize("model", [replace(RING, stress=0.5), replace(PLANE, beta=5.0, stress=(0.5, 0))])
def test_the_slip_and_the_applied_stress_go_on_across_legs(model, loading):
    model = replace(model, loading=loading)
    first = simulate(model, t=0.01, seed=1)
    second = simulate(model, first.final, [0, 0.005, 0.02], seed=1)
    assert type(second.final.slip) is (float if model.ndim == 1 else tuple)
    assert not second.slip[0].any() and second.slip[-1].any()
    total = first.slip[-1] + second.slip
    assert np.array_equal([state.slip for state in second], total)
    along_x = 1 if model.ndim == 1 else [1, 0]
    expected = (
        np.multiply.outer([2, 2.75, 3.5] if loading else [0.5] * 3, along_x) - bool(loading) * 5 * total
    )
    assert second.applied_stress == pytest.approx(expected)
    assert np.array_equal(second.to_xarray().applied_stress, second.applied_stress)


def test_a_spring_warns_if_the_start_has_lost_its_slip():
    start = Configuration([0, 9], [1, -1], 200, n=20, time=0.01)
    with pytest.warns(DislocWarning, match="does not record its slip"):
        run = simulate(replace(RING, loading=RAMP), start, seed=1)
    assert run.final.slip == run.slip[-1]


def test_a_changed_load_is_never_served_the_sampler_of_another():
    up, down = (replace(RING, loading=Loading([0], [stress])) for stress in (50, -50))
    assert simulate(up, t=0.01, seed=1).slip[0] > 0.3 > -0.3 > simulate(down, t=0.01, seed=1).slip[0]


@every_method
@pytest.mark.parametrize("field", [40, 600])
def test_a_spring_takes_up_a_step_that_is_past_the_range_of_thinning(model, engine, field):
    """Its first hops are quicker than one double of the clock resolves. Then it holds within a few sites."""
    t = 500 / model.expected_hops(1)
    model = loaded(model, t, [0.5, 0.5], [0, field], spring=0.5)
    run = simulate(model, t=t * np.array([0.5, 0.501, 1]), seed=1, engine=engine)
    assert sites_slipped(run) == pytest.approx([0, 2 * field, 2 * field], abs=6)


@every_method
def test_a_jump_at_the_start_of_a_leg_has_been_made(model, engine):
    t = 300 / model.expected_hops(1)
    model = loaded(model, t, [1, 1, 1.0001, 1.0001], [0, 10, 10, 0])
    first = simulate(model, t=t, seed=1, engine=engine)
    expected = 300 / 2 / model.ndim * 1e-4 * np.exp(10)
    assert abs(sites_slipped(first)[0]) < 80
    second = simulate(model, first.final, 2e-4 * t, seed=1, engine=engine)
    assert abs(sites_slipped(second)[0] - expected) < 4 * expected**0.5  # at the level 6e-5


@every_method
def test_a_ramp_whose_slope_overflows_is_soon_passed(model, engine):
    t = 100 / model.expected_hops(1)
    model = replace(model, loading=Loading([0, 1e-315], [0, 1]))
    sampler, rounds = Sampler(model, simulate(model, t=0).final, engine), itertools.count()
    assert not isinstance(sampler.sample(t, 0, poll=0, should_stop=lambda: next(rounds) > 100), Checkpoint)


@every_method
def test_a_pulse_is_not_missed_when_hops_are_rare(model, engine):
    t = 1e-6 / model.expected_hops(1)
    model = loaded(model, t, [0.5, 0.5, 0.6, 0.6], [0, 22, 22, 0])
    expected = 1e-7 / 2 / model.ndim * np.exp(22)
    assert abs(simulate(model, t=t, seed=1, engine=engine).hops - expected) < 4 * expected**0.5  # 6e-5


@every_method
def test_a_strong_and_fast_cycle_makes_its_hops(model, engine):
    t = 1e-2 / model.expected_hops(1)
    model = loaded(model, t, [0, 5e-10], [-14, 14], period=1e-9)
    expected = 1e-2 / model.ndim * np.sinh(14) / 14
    assert abs(simulate(model, t=t, seed=1, engine=engine).hops - expected) < 4 * expected**0.5  # 6e-5


@every_method
@pytest.mark.parametrize(
    "load", [{"times": [0, 1], "fields": [0, 900]}, {"times": [0.5, 0.5], "fields": [0, 900], "spring": 1}]
)
def test_a_load_whose_rates_overflow_is_refused(model, engine, load):
    t = 100 / model.expected_hops(1)
    model = loaded(model, t, **load)
    assert simulate(model, t=t / 200, seed=1, engine=engine).hops < 100
    with pytest.raises(DislocError, match=r"overflow.*the loading"):
        simulate(model, t=t, seed=1, engine=engine)


@every_method
def test_a_run_that_pauses_at_every_checkpoint_is_the_same(model, engine):
    model = replace(model, n=4)
    t = (3e5 if engine == "leaps" else 6e4) / model.expected_hops(1)
    model = loaded(model, t, [0, 0.1, 0.1], [0, 0.5, -0.2], period=0.3, spring=1e-4)
    sampler = Sampler(model, simulate(model, t=0).final, engine)
    outcome, pauses = None, -1
    while outcome is None or isinstance(outcome, Checkpoint):
        outcome, pauses = sampler.sample([t / 3, t], 3, resume=outcome, pause_after=0), pauses + 1
    whole = sampler.sample(t, 3)
    assert pauses > 1
    assert (outcome.final, outcome.final.slip, outcome.hops) == (whole.final, whole.final.slip, whole.hops)


@every_method
def test_the_audit_catches_wrong_bounds_on_the_load(model, engine):
    t = 100 / model.expected_hops(1)
    model = loaded(model, t, [0, 1e-6], [0, 1], period=2e-6)
    sampler = Sampler(model, simulate(model, t=0).final, engine, checked=True)
    sampler._load = replace(sampler._load, most=[0.7, 0.0])
    with pytest.raises(AssertionError, match="The load's ENCLOSURE"):
        sampler.sample(t, 0)


def test_an_overflow_is_found_without_a_run():
    model, start = loaded(RING, 1.0, [0, 1], [0, 900]), simulate(RING, t=0).final
    check_rates(model, start, end=0.5)
    with pytest.raises(DislocError, match="overflow"):
        check_rates(model, start, end=0.9)
    check_rates(loaded(RING, 1.0, [1, 1], [0, 900]), start, end=1.0)


def test_a_load_along_an_axis_with_no_mobility_does_nothing():
    model = replace(PLANE, mobility=(1, 0), loading=Loading([0, 1e-4], [(0, 0), (0, 1e30)]))
    assert simulate(model, t=1e-3, seed=1).slip[0, 1] == 0


def test_more_cycles_than_the_clock_resolves_are_refused():
    with pytest.raises(DislocError, match="cycles"):
        simulate(replace(RING, loading=Loading([0, 1e-20], [0, 1], period=2e-20)))


@every_method
@pytest.mark.parametrize("rule", ["annihilation", Mixture(locks=1)])
def test_a_run_ends_at_once_when_nothing_can_move(model, engine, rule):
    loading = Loading([0, 0.5], [-30, 30], period=1, stiffness=3)
    size = 6 if model.ndim == 1 else (6, 6)
    run = simulate(Model(2, size, 1.0, rule, loading=loading), t=[1e3, 1e9], seed=1, engine=engine)
    assert run.final.locked.all() and run[0].slip == run[1].slip


@every_method
def test_a_run_among_endless_corners_can_be_stopped(model, engine):
    t = 1e-9 / model.expected_hops(1)
    model = loaded(model, t, [0, 0.5], [-25, 25], period=1)
    sampler = Sampler(model, simulate(model, t=0).final, engine)
    assert isinstance(sampler.sample(1e11 * t, 0, should_stop=lambda: True, poll=0.001), Checkpoint)


def test_the_forecast_counts_the_hops_that_a_load_adds():
    t = 2000 / RING.expected_hops(1)
    for load in {"fields": [0, 5]}, {"fields": [0, 500], "spring": 0.05}:
        model = loaded(RING, t, [0, 1], **load)
        run = simulate(model, t=[0, t], seed=1)
        assert 2000 * hop_gain(model, run[0], 0, t) == pytest.approx(run.hops, rel=0.2)
