"""Past 4096 sites a side the forces are patches, and a site needs more than 32 bits."""

import re

import numpy as np
import pytest
from exact_law import pair_force
from physics import Swirl

import disloc
from disloc import Configuration, DislocError, ForceKernel, Model, Outcome
from disloc.base import limits
from disloc.builtin.kernels import Edge
from disloc.particles.core import _kmc
from disloc.particles.forces import tables_of
from disloc.particles.plane.tables import stress_patches
from disloc.particles.sampler import Checkpoint, Sampler
from disloc.storage.reuse import forces_key

LARGEST = limits.MAX_PLANE_SITES


class Radial(ForceKernel):
    """x times a function of r²."""

    dimensions = (2,)

    def __init__(self, profile):
        self.profile = profile

    def force(self, x):
        return x * self.profile((x**2).sum(axis=1, keepdims=True))


def offsets(size, count=2000):
    """At every scale and of both signs, with the axes and the seams."""
    rng = np.random.default_rng(0)
    found = np.exp(rng.uniform(-1, np.log(size / 2), (count, 2))).astype(int)
    found[:20, 0] = found[10:30, 1] = size // 2
    return found * rng.choice([-1, 1], found.shape)


@pytest.mark.parametrize(
    ("kernel", "size", "tolerance"),
    [
        (Edge(), 99_999, 1e-12),
        (Swirl(core=1), LARGEST, 1e-11),  # it jumps at the seams
        (Radial(lambda square: (1 / square).astype(np.float32)), 2**17, 1e-6),
        (Radial(lambda square: (square < 0.01**2) / square), 5000, 1e-12),
        (Radial(lambda square: (square < (20 / 2**17) ** 2) / square), 2**17, 1e-12),
        (Radial(lambda square: np.exp(-square / 0.001**2) / square), 2**17, 1e-12),
    ],
    ids=["edge", "not-periodic", "single-precision", "cut-off", "core-only", "short-range"],
)
def test_patches_match_the_kernel_to_its_rounding_error(kernel, size, tolerance):
    points = offsets(size, 500)
    exact = np.array([pair_force(kernel.force, point, size) for point in points.tolist()])
    found = tables_of(Model(2, (size, size), 1.0, kernel=kernel)).force_at(points)
    assert (np.abs(found - exact).max(axis=1) < tolerance * (np.abs(exact).max(axis=1) + 1)).all()


def test_patches_find_the_very_site_of_a_step_and_of_a_thin_wall():
    size = 2**17 + 1

    def stress(x, y):
        return 2.0 * (y > 0.3), 5.0 * (np.abs(x - 0.7003) < 5e-5)

    sites = np.repeat(np.arange(size, dtype=np.int32), 2).reshape(-1, 2)
    with pytest.warns(disloc.DislocWarning, match="narrower than 1/1024"):
        patches = stress_patches(stress, size)
    found = _kmc.Patches(patches, size).at_sites(sites)
    assert np.allclose(found, np.transpose(stress(*sites.T / size)), rtol=0, atol=1e-12)
    assert len(patches.values) < 3000


def test_the_range_over_a_box_holds_at_each_of_its_sites_and_is_tight():
    size, rng = 6000, np.random.default_rng(1)
    tables = tables_of(Model(2, (size, size), 1.0, kernel=Swirl(core=1)))
    reach = rng.integers(0, 25, (300, 2))
    centres, slopes = offsets(size, 300), rng.normal(0, 0.01, (300, 2, 2))
    boxes = np.hstack((centres - reach, centres + reach)).astype(np.int32)
    bounds = _kmc.Patches(tables.force, size).deviations(boxes, slopes)
    for centre, half, slope, (lowest, highest) in zip(
        centres, reach, slopes, bounds.swapaxes(1, 2), strict=True
    ):
        steps = np.indices(2 * half + 1).reshape(2, -1).T - half
        deviations = tables.force_at(centre + steps) - steps @ slope.T
        assert (lowest - 1e-12 <= deviations).all() and (deviations <= highest + 1e-12).all()
        assert (highest - lowest).max() <= 1.5 * np.ptp(deviations, axis=0).max() + 1e-6


@pytest.mark.parametrize("physics", ["kernel", "stress"])
def test_what_no_subdivision_fits_is_refused_with_its_place(physics, monkeypatch):
    monkeypatch.setattr(limits, "MAX_PATCHES", 400)
    rough = {
        "kernel": Radial(lambda square: square < 0.25**2),
        "stress": lambda x, y: (1.0 * (x**2 + y**2 < 0.25**2), 0 * y),
    }
    with pytest.raises(DislocError, match="too rough") as refusal:
        disloc.simulate(Model(2, (2**17, 2**17), 1.0, **{physics: rough[physics]}), t=0)
    place = re.search(r"near the \w+ \((.+?), (.+?)\)", str(refusal.value)).groups()
    assert np.hypot(*map(float, place)) == pytest.approx(0.25, abs=0.02)


def test_a_stress_that_is_scaled_by_its_own_mean_is_refused():
    with pytest.raises(DislocError, match="depends on the other points"):
        stress_patches(lambda x, y: (x / np.mean(x), 0 * y), 5000)


def test_the_key_of_a_stress_changes_with_its_values_alone():
    def key(height):
        stress = lambda x, y: (height * np.sin(2 * np.pi * x) + 2, y + 1)  # noqa: E731
        return forces_key(tables_of(Model(2, (2**17, 2**17), 1.0, stress=stress)))

    assert key(1.0) == key(1.0) != key(1.0001)


class Recording(disloc.CollisionRule):
    needs, radius, dimensions = ("site",), 1, (2,)

    def __init__(self, sites):
        self.sites = sites

    def resolve(self, collision):
        self.sites.add(collision.site)
        return Outcome.LOCK


@pytest.mark.parametrize("engine", ["direct", "leaps"])
def test_a_rule_is_told_a_site_at_the_far_end_of_the_largest_lattice(engine):
    seen, size = set(), (LARGEST, LARGEST)
    start = Configuration([[LARGEST - 9, LARGEST - 7], [LARGEST - 9, LARGEST - 5]], [1, -1], size)
    model = Model(2, size, 60.0, Recording(seen))
    final = disloc.simulate(model, start, 50 / model.expected_hops(1), 0, engine=engine).final
    assert final.locked.all() and len(seen) == 1 and seen <= set(map(tuple, final.sites.tolist()))


def test_the_largest_radius_does_not_overflow():
    size = (LARGEST, LARGEST)
    start = Configuration([[0, 0], [300_000, 400_000]], [1, -1], size)
    rules = [type("Wide", (Recording,), {"radius": radius})(set()) for radius in (499_999, 500_000)]
    finals = [disloc.simulate(Model(2, size, 1.0, rule), start, 0, engine="direct").final for rule in rules]
    assert [final.locked.all() for final in finals] == [False, True]


def test_a_checkpoint_keeps_large_sites():
    model = Model(2, (LARGEST, LARGEST), 2.0)
    start = Configuration([[LARGEST - 9, 5], [LARGEST - 20, LARGEST - 30]], [1, 1], model.lattice_size)
    sampler, t = Sampler(model, start, "direct"), 2000 / model.expected_hops(1)
    paused = sampler.sample(t, 0, pause_after=0)
    assert isinstance(paused, Checkpoint) and paused.arrays["version"] == 2
    assert sampler.sample(t, 0, resume=paused).final == sampler.sample(t, 0).final


@pytest.mark.parametrize(
    ("n", "size", "coupling", "engine"),
    [(2, 4097, 30, "leaps"), (4, 2048, 1, "leaps"), (4, 2048, 4, "direct"), (20, 2048, 1, "thinning")],
)
def test_auto_takes_leaps_on_a_large_or_a_very_sparse_lattice(n, size, coupling, engine):
    assert disloc.simulate(Model(n, (size, size), n * coupling), t=0).engine == engine


@pytest.mark.parametrize(("size", "engine"), [(100, "leaps"), ((4097, 4097), "thinning")])
def test_an_engine_is_refused_where_it_cannot_run(size, engine):
    with pytest.raises(DislocError, match=f'engine "{engine}"'):
        disloc.simulate(Model(2, size, 1.0), engine=engine)
    with pytest.raises(DislocError, match=f'engine "{engine}"'):
        disloc.compare("annihilation", "annihilation", n=2, lattice_size=[size], coupling=1, engine=engine)
