"""How densities become dislocations."""

from collections import Counter

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats

import disloc
from disloc.cli import main

pytestmark = pytest.mark.filterwarnings("error::disloc.DislocWarning")

RAMP = (lambda x: 1.5 * x, 0.25)  # three quarters are positive


def start(seed, model=None, initial=RAMP):
    model = model or disloc.Model(400, 100_000, 1.0, "no-collision")
    return disloc.simulate(model, initial, t=0, seed=seed, placement="random").final


BANDS = (lambda x, y: 0.5 + 0.5 * np.cos(2 * np.pi * x), lambda x, y: 0.5 - 0.5 * np.cos(2 * np.pi * x))
WAVE = (lambda x: 0.5 + 0.4 * np.sin(2 * np.pi * x), 0.5)


def placed(initial, n, size, placement=None, seed=0):
    model = disloc.Model(n, size, 1.0, "no-collision")
    return disloc.simulate(model, initial, t=0, seed=seed, placement=placement).final


def shared(state):
    """How many opposite pairs share a site, and in the plane a column and a row."""
    sites = state.sites.reshape(len(state), -1)
    lines = [sites @ [1, 2**20], *sites.T] if state.ndim == 2 else sites.T
    by_sign = [[Counter(line[state.signs == sign].tolist()) for sign in (1, -1)] for line in lines]
    return np.array([(plus & minus).total() for plus, minus in by_sign])


@pytest.mark.parametrize(
    ("initial", "n", "size"),
    [
        ("uniform", 200, 2000),
        ("uniform", 200, 101),
        (WAVE, 200, 200),
        ((0.75, 0.25), 200, 100),
        ((np.tile([1.0, 0], 500), np.tile([0, 1.0], 500)), 200, 400),
        ("uniform", 1800, (256, 256)),
        ("discs", 60, (32, 32)),
        ("uniform", 512, (1024, 1024)),
        ("uniform", 200, (128, 128)),
        (BANDS, 200, (1024, 1024)),
        ("discs", 200, (1024, 1024)),
    ],
)
def test_opposite_signs_are_paired_no_more_than_by_chance(initial, n, size):
    """At most 1.5 standard deviations above the mean of 20 random starts. The quantiles exceed that."""
    chance = np.array([shared(placed(initial, n, size, "random", seed)) for seed in range(20)])
    bound = chance.mean(axis=0) + 1.5 * chance.std(axis=0)
    assert (shared(placed(initial, n, size)) <= bound).all()
    if initial == "uniform" or isinstance(size, tuple):
        assert (shared(placed(initial, n, size, "quantiles")) > bound).any()


@pytest.mark.parametrize(("initial", "size"), [(WAVE, 5000), (BANDS, (1024, 1024)), ("discs", (1024, 1024))])
@pytest.mark.parametrize("n", [50, 400])
def test_the_default_is_fixed_and_about_as_near_as_the_quantiles(initial, size, n):
    densities = disloc.solve("conservation", initial, t=0, cells=64 if np.ndim(size) else 4096).final
    start = placed(initial, n, size)
    assert start == placed(initial, n, size, seed=1) and start.net_charge == 0
    quantiles = placed(initial, n, size, "quantiles")
    assert disloc.distance(start, densities) < 2 * disloc.distance(quantiles, densities)


def test_no_dislocation_lies_where_its_sign_has_no_density():
    plus, minus = np.array([2, 0, 0, 1, 1, 0, 0, 0]), np.array([1, 0, 2, 0, 1, 0, 0, 0])
    for n in range(2, 60, 2):
        start = placed((plus, minus), n, 80_000)
        cell = (start.positions * 8 - 1e-9).astype(int)
        assert np.where(start.signs > 0, plus[cell], minus[cell]).all() and start.net_charge == 0


@pytest.mark.parametrize("name", ["paper", "blocks"])
@pytest.mark.parametrize(("n", "size"), [(2, 3), (20, 89), (200, 20), (200, 200), (2000, 89_443)])
def test_the_papers_data_keep_their_quantiles(name, n, size):
    assert placed(name, n, size) == placed(name, n, size, "quantiles")


def test_a_stored_study_goes_on_with_its_quantiles_but_other_data_do_not(study, sampled, tmp_path):
    options = {"rules": "no-collision", "n": 10, "initial": WAVE, "store": tmp_path}
    study(**options, placement="quantiles")
    sampled.clear()
    assert study(**options).settings["placement"] == "quantiles" and not sampled
    with pytest.warns(disloc.DislocWarning, match="Changed since"):
        assert study(**options | {"initial": "uniform"}).settings["placement"] == "interleaved"


def test_a_file_called_uniform_is_still_read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "uniform").write_text("position,sign\n0.25,1\n0.5,1\n")
    assert placed("uniform", 2, 8).sites.tolist() == [2, 4]


def test_each_sign_is_drawn_independently_from_its_density():
    """Kolmogorov–Smirnov at the level 0.001. Quantiles would fit too well, and another density too badly."""
    starts = [start(seed) for seed in range(20)]
    assert {state.net_charge for state in starts} == {200}
    plus, minus = ([state.positions[state.signs == sign] for state in starts] for sign in (1, -1))
    right = [stats.kstest(x**2, "uniform").pvalue for x in plus] + [
        stats.kstest(x, "uniform").pvalue for x in minus
    ]
    assert stats.kstest(right, "uniform").pvalue > 0.001
    assert stats.kstest(np.concatenate(plus) ** 1.8, "uniform").pvalue < 0.001


def test_numpys_sources_are_seeds_and_the_run_keeps_a_number():
    model = disloc.Model.scaled(20, 1.5, 0.8)
    generator = np.random.default_rng(0)
    first, second = (disloc.simulate(model, seed=generator) for _ in range(2))
    assert first.seed != second.seed and disloc.simulate(model, seed=first.seed).final == first.final
    assert len({disloc.simulate(model, seed=np.random.SeedSequence(5)).seed for _ in range(2)}) == 1
    result = disloc.compare("annihilation", n=4, samples=1, cells=4, seed=np.random.default_rng(0))
    assert result.settings["seed"] == first.seed


def test_a_samples_start_depends_on_its_identity_alone(study, assert_same, eager_saving, tmp_path):
    options = {"rules": "no-collision", "n": 60, "t": [0, 0.02], "placement": "random"}
    study(**options, samples=2, store=tmp_path, workers=1)
    result = study(**options, store=tmp_path)
    assert_same(result, study(**options, workers=3))
    assert len({state.sites.tobytes() for state in result.configurations(t=0)}) == 4
    with pytest.warns(disloc.DislocWarning, match="Changed since.*placement"):
        fixed = study(**options | {"placement": "quantiles"}, store=tmp_path)
    assert len({state.sites.tobytes() for state in fixed.configurations(t=0)}) == 1


def test_densities_with_the_same_quantiles_do_not_share_random_samples(study, tmp_path):
    options = {"rules": "no-collision", "n": 2, "alpha_eps": 4, "placement": "random", "store": tmp_path}
    study(initial=([0.5, 0.5, 0.5], 0.5), **options)
    with pytest.warns(disloc.DislocWarning, match="Changed since"):
        study(initial=([0, 1.5, 0], 0.5), **options)


def test_listed_dislocations_cannot_be_drawn():
    with pytest.raises(disloc.DislocError, match="Give densities"):
        start(0, disloc.Model(1, 8, 1.0), disloc.Configuration([1], [1], 8))


def test_commands_and_study_files_take_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    CliRunner().invoke(
        main, ["simulate", "--n", "20", "--seed", "1", "--placement", "random", "--out", "a.csv"]
    )
    model = disloc.Model.scaled(20, 1.5, 0.8)
    assert (
        disloc.simulate(model, "a.csv", t=0).final == disloc.simulate(model, seed=1, placement="random").final
    )
    (tmp_path / "s.toml").write_text('rules = "annihilation"\nn = 4\ncells = 4\nplacement = "random"')
    for folder, options in (("random", []), ("quantiles", ["--placement", "quantiles"])):
        CliRunner().invoke(main, ["run", "s.toml", "--out", folder, *options])
        assert disloc.load(folder).settings["placement"] == folder
