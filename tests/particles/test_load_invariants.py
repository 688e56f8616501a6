"""The random systems of the other audits, under random loads. The audit checks the load's bounds too."""

import itertools

import numpy as np
import pytest
import test_invariants as ring
import test_leaps_invariants as leaps
import test_plane_invariants as plane
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from physics import loaded

from disloc import Configuration
from disloc.particles.sampler import Checkpoint, Sampler

SYSTEMS = {
    "ring": ("thinning", st.tuples(ring.systems(), ring.methods).map(lambda both: (*both[0], both[1]))),
    "plane": ("thinning", plane.systems()),
    "leaps": ("leaps", leaps.systems()),
}


@st.composite
def loads(draw, ndim):
    """As `loaded` takes them. A stiff spring can hold a jump that is past the range of thinning."""
    rng, count = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.sampled_from([1, 2, 4, 200]))
    times = np.sort(rng.choice(np.linspace(0, 1, 2 * count + 1).repeat(2), count, replace=False))
    period = draw(st.sampled_from([None, None, 1.0, 0.3, 1e-7]))
    spring = draw(st.sampled_from([0, 0, 1e-3, 0.03, 1.0]))
    size = draw(st.sampled_from([0.05, 1.5, 30 if spring == 1 and count < 9 and not period else 0.3]))
    fields = rng.uniform(-size, size, (count, 2) if ndim == 2 else count)
    return {"times": times * (period or 1), "fields": fields, "period": period, "spring": spring}


def watched(sampler, times):
    """A random force can be so strong that proposals never end. Such a system is left out."""
    rounds = itertools.count()  # Each is a block of proposals, or a window of the load.
    outcome = sampler.sample(times, 0, keep_paths=True, poll=0, should_stop=lambda: next(rounds) > 1000)
    assume(not isinstance(outcome, Checkpoint))
    return outcome


def pausing(sampler, t):
    outcome = None
    while outcome is None or isinstance(outcome, Checkpoint):
        outcome = sampler.sample(t, 0, resume=outcome, pause_after=0)
    return outcome


@pytest.mark.parametrize(
    ("examples", "hops"), [(40, 300), pytest.param(600, 1000, marks=pytest.mark.validation)]
)
@pytest.mark.parametrize("space", SYSTEMS)
def test_invariants_hold_and_no_way_of_running_changes_a_trajectory(space, examples, hops):
    engine, systems = SYSTEMS[space]

    @settings(max_examples=examples, derandomize=True, deadline=None)
    @given(systems, loads(1 if space == "ring" else 2), st.sampled_from([None, 0.4]))
    def check(system, load, began):
        model, start, methods = system
        t = hops / model.expected_hops(1)
        model = loaded(model, t, **load)
        start = Configuration(start.sites, start.signs, start.lattice_size, time=began and began * t)
        sampler = Sampler(model, start, engine, methods=methods)
        logged = watched(sampler, np.unique([0, t / 3, t, *np.minimum(model.loading.times[:4], t)]))
        checked = Sampler(model, start, engine, methods=methods, checked=True).sample(t, 0)
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("DISLOC_PORTABLE", "1")
            portable = sampler.sample(t, 0)
        for other in portable, logged, pausing(sampler, t):
            assert (checked.final, checked.hops) == (other.final, other.hops)
            assert checked.final.slip == other.final.slip
        moved = sum(path.sign * (path.positions[-1] - path.positions[0]) for path in logged.paths)
        assert checked.slip[-1] == pytest.approx(moved / model.n, abs=1e-12)

    check()
