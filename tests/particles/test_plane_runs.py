"""`Model` and `simulate` in the plane, as a user meets them."""

import numpy as np
import pytest
from physics import Mixture, Swirl

import disloc
from disloc import CollisionRule, Configuration, DislocError, Model, Outcome
from disloc.initial import initial_data
from disloc.particles.forces import tables_of
from disloc.particles.sampler import Checkpoint, Sampler

both_engines = pytest.mark.parametrize("engine", ["direct", "thinning"])


def test_the_defaults_follow_the_dimension():
    model = Model.scaled(20, coupling=1, ndim=2)
    assert model == Model(20, (27, 27), 20, "annihilation", "screw", (0, 0), (1, 1))
    run = disloc.simulate(model, seed=1)
    assert list(run) == list(disloc.simulate(model, "discs", 0.1, 1))
    assert (run.final.positions.shape, run.slip.shape) == ((len(run.final), 2), (1, 2))
    assert run.to_xarray().position.dims == ("t", "id", "axis")


@pytest.mark.parametrize(
    "mixed",
    [
        lambda: disloc.simulate(Model(4, (8, 8), 1), "paper"),
        lambda: disloc.simulate(Model(4, 8, 1), "discs"),
        lambda: disloc.simulate(Model(4, (8, 8), 1, kernel="tan")),
        lambda: disloc.simulate(Model(4, 8, 1, kernel="edge")),
        lambda: disloc.simulate(Model(1, 8, 1), Configuration([[0, 0]], [1], (8, 8))),
        lambda: Model(4, (8, 8), 1, stress=2.0),
        lambda: Model(4, 8, 1, mobility=(1, 0)),
    ],
)
def test_mixing_dimensions_names_both_sides(mixed):
    with pytest.raises(DislocError, match=r"ring.*plane|plane.*ring"):
        mixed()


@pytest.mark.parametrize(("n", "size"), [(100_002, (64, 64)), (4, (2**20 + 1,) * 2), (4, (8, 9))])
def test_a_model_past_the_limits_is_refused(n, size):
    with pytest.raises(DislocError, match=r"limit|square"):
        Model(n, size, 1)


@both_engines
def test_a_rule_is_told_the_site_and_the_step_of_the_hop(engine):
    class Watching(CollisionRule):
        needs = ("site", "direction", "ids", "time")

        def resolve(self, collision):
            seen.append(collision)
            return Outcome.PASS

    seen, model = [], Model(6, (5, 5), 3, Watching())
    with pytest.raises(DislocError, match=r"collision\.site.*declare dimensions"):
        disloc.simulate(model)
    Watching.dimensions = (2,)
    paths = disloc.simulate(model, t=2, seed=1, engine=engine, keep_paths=True).paths
    assert {hop.direction for hop in seen} >= {(1, 0), (-1, 0), (0, 1), (0, -1)}
    for hop in (hop for hop in seen if hop.time):
        path = paths[hop.ids[0]]
        k = np.abs(path.times - hop.time).argmin()
        before, after = np.rint(5 * path.positions[k - 1 : k + 1])
        assert (tuple(after % 5), tuple(after - before)) == (hop.site, hop.direction)


def test_pairs_within_a_euclidean_radius_meet_at_the_start():
    """Across the seam 3 and 4 sites make 5, and 4 and 4 make more."""
    start = Configuration([[1, 1], [38, 37], [20, 20], [24, 24]], [1, -1, 1, -1], (40, 40))
    model = Model(4, (40, 40), 1, Mixture(annihilates=1, radius=5))
    assert disloc.simulate(model, start, t=0).final.ids.tolist() == [2, 3]


def test_models_on_one_lattice_share_the_table_of_their_kernel():
    weak, strong = (tables_of(Model(10, (50, 50), beta)) for beta in (1, 2))
    assert weak.force is strong.force


@pytest.mark.parametrize(("engine", "hops"), [("direct", 5e3), ("thinning", 3e5)])
def test_a_run_that_pauses_at_every_checkpoint_is_the_same(engine, hops):
    """An engine that goes on keeps its far sums, and one that resumes makes them anew."""
    model = Model(30, (600, 600), 20.0, Mixture(0.9, annihilates=0.05, locks=0.05, radius=2))
    sampler = Sampler(model, initial_data("discs").configuration(30, (600, 600)), engine)
    times = hops / model.expected_hops(1) * np.array([0.3, 1])
    outcome, pauses = None, -1
    while outcome is None or isinstance(outcome, Checkpoint):
        outcome, pauses = sampler.sample(times, 3, resume=outcome, pause_after=0), pauses + 1
    whole = sampler.sample(times, 3)
    assert pauses > 2 and list(outcome) == list(whole) and np.array_equal(outcome.slip, whole.slip)


def test_models_on_one_lattice_share_a_users_tables_until_they_differ():
    height = [1.0]

    def tables(beta):
        model = disloc.Model(10, (24, 24), beta, kernel=Swirl(), stress=lambda x, y: (height[0] * y, x))
        return tables_of(model)

    first, second = tables(1.0), tables(2.0)
    height[0] = 2.0
    third = tables(2.0)
    assert first.force is second.force is third.force and first.stress is second.stress
    assert np.array_equal(third.stress.table[0], 2 * second.stress.table[0])


@pytest.mark.parametrize(("height", "seed"), [(525, 0), (700, 1)])
def test_a_log_does_not_change_when_an_engine_gives_way(height, seed):
    def stress(x, y):
        return height * np.sin(80 * np.pi * x) ** 9, 0 * x

    model = Model(60, (1024, 1024), 15.0, Mixture(0.2, 0.8, 0, 0, 24), stress=stress)
    sampler = Sampler(model, initial_data("discs").configuration(60, (1024, 1024)))
    assert sampler.sample(4e-4, seed).final == sampler.sample(4e-4, seed, keep_paths=True).final
