import dataclasses
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from physics import Mixture, Waves

import disloc
from disloc import Configuration, DislocError, Model, simulate
from disloc.initial import initial_data
from disloc.particles.sampler import Checkpoint, Sampler

both_engines = pytest.mark.parametrize("engine", ["direct", "thinning"])
MODEL = Model.scaled(44, 1.5, 0.8, rule=Mixture(passes=0.9, blocks=0.05, annihilates=0.05))
START = initial_data("paper").configuration(MODEL.n, MODEL.lattice_size)


@both_engines
def test_observing_does_not_change_a_trajectory(engine):
    plain = simulate(MODEL, t=0.04, seed=5, engine=engine)
    watched = simulate(MODEL, t=np.linspace(0, 0.04, 301), seed=5, engine=engine, keep_paths=True)
    assert (watched.final, watched.hops, watched.slip[-1]) == (plain.final, plain.hops, plain.slip[-1])
    assert watched[0] == START
    assert watched[150] == simulate(MODEL, t=watched.times[150], seed=5, engine=engine).final


class Dice(disloc.CollisionRule):
    needs = ("rng", "time")

    def resolve(self, collision):
        gone = collision.opposite and collision.rng.random() < collision.time
        return disloc.Outcome.ANNIHILATE if gone else disloc.Outcome.PASS


@both_engines
@pytest.mark.parametrize("rule", [MODEL.rule, Dice()])
def test_resuming_from_every_checkpoint_changes_nothing(rule, engine):
    model = dataclasses.replace(MODEL, rule=rule)
    times, outcome, pauses = [0.0, 0.01, 0.03, 0.3], None, -1
    whole = Sampler(model, START, engine).sample(times, 1, b"key")
    while not isinstance(outcome, disloc.Run):
        outcome = Sampler(model, START, engine).sample(times, 1, b"key", resume=outcome, pause_after=0)
        pauses += 1
    assert pauses > 2
    assert outcome.configurations == whole.configurations
    assert (outcome.hops, outcome.slip.tolist()) == (whole.hops, whole.slip.tolist())


@pytest.mark.parametrize(("alpha_eps", "coupling"), [(1.1, 0.5), (1.7, 9.0)], ids=["dense", "dipoles"])
def test_checkpoints_and_observing_change_nothing_where_sites_are_crowded(alpha_eps, coupling):
    model = disloc.Model.scaled(60, alpha_eps, coupling=coupling, rule="no-collision")
    start, t = initial_data("paper").configuration(60, model.lattice_size), 1e5 / model.expected_hops(1)
    whole, outcome, pauses = Sampler(model, start).sample(t, 1), None, -1
    while not isinstance(outcome, disloc.Run):
        outcome = Sampler(model, start).sample([t / 7, t / 2, t], 1, resume=outcome, pause_after=0)
        pauses += 1
    assert pauses > 2
    assert (outcome.final, outcome.hops, outcome.slip[-1]) == (whole.final, whole.hops, whole.slip[-1])


def test_a_checkpoint_of_another_model_or_version_is_refused():
    sampler = Sampler(MODEL, START)
    checkpoint = sampler.sample(1.0, 1, pause_after=0)
    small = Sampler(Model(2, 8, 1.0), Configuration([0, 3], [1, -1], 8))
    with pytest.raises(DislocError, match="another model"):
        small.sample(1.0, 1, resume=checkpoint)
    with pytest.raises(DislocError, match="unknown version"):
        sampler.sample(1.0, 1, resume=Checkpoint(0.0, {**checkpoint.arrays, "version": np.array(99)}))


def test_seeds_are_kept_whole():
    drawn = simulate(MODEL)
    assert simulate(MODEL, seed=drawn.seed).final == drawn.final
    low, high = simulate(MODEL, seed=1), simulate(MODEL, seed=1 + 2**200)
    assert high.seed == 1 + 2**200
    assert low.final != high.final


@both_engines
def test_paths_hold_every_hop_and_the_slip(engine):
    run = simulate(MODEL, t=0.04, seed=2, engine=engine, keep_paths=True)
    size = MODEL.lattice_size
    assert sum(np.count_nonzero(np.diff(path.positions)) for path in run.paths) == run.hops
    assert all((np.diff(path.times) >= 0).all() for path in run.paths)
    left = {path.id: round(path.positions[-1] * size) % size for path in run.paths if not path.annihilated}
    assert left == dict(zip(run.final.ids, run.final.sites, strict=True))
    assert len(left) == run.survivors[-1] < MODEL.n
    slip = sum(path.sign * (path.positions[-1] - path.positions[0]) for path in run.paths) / MODEL.n
    assert run.slip[-1] == pytest.approx(slip)


@both_engines
@pytest.mark.parametrize(("rule", "left"), [("annihilation", 0), (Mixture(locks=1), 2)])
def test_an_empty_or_stuck_system_reaches_any_time(rule, left, engine):
    run = simulate(Model(2, 8, 2.0, rule), Configuration([0, 3], [1, -1], 8), [0, 1e300], 0, engine=engine)
    assert run.survivors.tolist() == [2, left]
    assert run.final.locked.all()


def test_opposite_signs_on_one_site_annihilate_in_pairs_at_the_start():
    run = simulate(Model(4, 8, 1.0), Configuration([2, 2, 2, 5], [1, -1, 1, -1], 8), t=0)
    assert (run.final.sites.tolist(), run.final.signs.tolist(), run.hops) == ([2, 5], [1, -1], 0)


def test_the_partner_at_the_start_is_the_nearest():
    model = Model(3, 20, 1.0, Mixture(annihilates=1, radius=2))
    assert simulate(model, Configuration([0, 2, 19], [-1, 1, 1], 20), t=0).final.sites.tolist() == [2]


def test_a_run_continues_from_its_final_configuration():
    first = simulate(MODEL, t=0.02, seed=0).final
    second = simulate(MODEL, first, t=0.02, seed=1).final
    assert second.n == MODEL.n
    assert set(second.ids) < set(first.ids)


def test_xarray_marks_the_annihilated():
    run = simulate(MODEL, t=[0, 0.04], seed=0)
    assert run.to_xarray().position.notnull().sum("id").values.tolist() == run.survivors.tolist()


@pytest.mark.parametrize("arguments", ["2000, 1.5, 0.5", "400_000, 1.1, 0.8"])
@both_engines
def test_ctrl_c_stops_the_compiled_loop(engine, arguments):
    """Left alone, each run would take hours."""
    program = (
        # A shell starts its background jobs with SIGINT ignored, and their children inherit that.
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        f"import disloc; model = disloc.Model.scaled({arguments}); simulate = disloc.simulate\n"
        f"print(flush=True); simulate(model, t=10, engine={engine!r})"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", program], **pipes) as process:
        try:
            process.stdout.readline()
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.7)
            os.kill(process.pid, signal.SIGINT)
            assert "KeyboardInterrupt" in process.communicate(timeout=20)[1]
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Model(0, 8, 1.0), "n must be at least 1"),
        (lambda: Model(2.5, 8, 1.0), "n must be a whole number"),
        (lambda: Model(10**9, 8, 1.0), "n = .* past the limit"),
        (lambda: Model(2, 1, 1.0), "lattice_size must be at least 2"),
        (lambda: Model(2, 8, -1.0), "beta must be positive"),
        (lambda: Model(2, 8, np.inf), "beta must be a finite"),
        (lambda: Model(2, 8, 1.0, stress=np.nan), "stress must be a finite"),
        (lambda: Model.scaled(200, 1.5), "exactly one of alpha_beta"),
        (lambda: Model.scaled(200, 9.0, 1.0), "Lower n or alpha_eps"),
        (lambda: Model.scaled(200, 1.5, 999.0), "Lower alpha_beta"),
        (lambda: Configuration([8], [1], 8), "sites must lie in 0..7"),
        (lambda: Configuration([0.5], [1], 8), "sites must be whole"),
        (lambda: Configuration([0], [0], 8), "signs must be"),
        (lambda: Configuration([0, 1], [1], 8), "equally long"),
        (lambda: Configuration([0, 1], [1, 1], 8, ids=[4, 4]), "ids must all differ"),
        (lambda: simulate("annihilation"), "model must be a disloc.Model"),
        (lambda: simulate(Model.scaled(21, 1.5, 0.8)), "20"),
        (lambda: simulate(MODEL, t=-1), "t must not be negative"),
        (lambda: simulate(MODEL, t=np.nan), "t must be finite"),
        (lambda: simulate(MODEL, t=[0.2, 0.1]), "increasing"),
        (lambda: simulate(MODEL, t=[]), "t is empty"),
        (lambda: simulate(MODEL, seed=-1), "seed must be at least 0"),
        (lambda: simulate(MODEL, engine="fast"), "auto, direct, thinning"),
        (lambda: simulate(MODEL, Configuration([0], [1], 8)), "n = 1"),
        (lambda: simulate(MODEL, t=1e6, keep_paths=True), "keep_paths"),
        (lambda: simulate(Model.scaled(20_000, 1.5, 0.8), t=np.arange(10**5)), "fewer times"),
        (lambda: simulate(dataclasses.replace(MODEL, rule="anihilation")), "no-collision"),
        (lambda: simulate(dataclasses.replace(MODEL, stress=lambda x: 1 / x)), "inf at x = 0"),
        (lambda: simulate(dataclasses.replace(MODEL, kernel=Waves(height=1e300))), "overflow"),
        (lambda: simulate(Model(2, 8, 1e-320)), "Raise beta"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(DislocError, match=message):
        call()


@both_engines
@pytest.mark.parametrize("beta", [1e6, 1e12])
def test_rates_that_overflow_are_refused(beta, engine):
    with pytest.raises(DislocError, match=r"overflow at beta .* Lower beta"):
        simulate(Model(20, 89, beta), engine=engine)
