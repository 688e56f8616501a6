"""Random starts."""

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
