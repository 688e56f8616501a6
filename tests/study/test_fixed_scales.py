"""Studies that give their dimension, their lattice or β outright."""

import json

import pytest
from click.testing import CliRunner

import disloc
from disloc.cli import main
from disloc.report import overview

pytestmark = pytest.mark.filterwarnings("error::disloc.DislocWarning")


def test_each_fixed_lattice_and_beta_makes_a_curve_of_its_own(study, tmp_path):
    points = [{"lattice_size": [40, 60], "beta": 5}, {"alpha_eps": 1.5}, {"coupling": 1}]
    result = study(
        rules="annihilation", schemes="annihilation", points=points, lattice_size=50, store=tmp_path
    )
    assert result.points["lattice_size"].tolist() == [40, 40, 60, 60, 32, 89, 50, 50]
    assert result.points["beta"].tolist() == pytest.approx([5, 5, 5, 5, 10**0.8, 20**0.8, 10, 20])
    assert result.fits["points"].tolist() == [2] * 4 and len(result.verdicts) == 4
    assert {state.lattice_size for state in result.configurations(n=10, lattice_size=60)} == {60}
    assert "$K$ = 40" in " ".join(result.plot().get_legend_handles_labels()[1])
    assert disloc.load(tmp_path).summary.equals(result.summary)
    assert json.loads((tmp_path / "study.json").read_text())["format_version"] == 3


def test_a_model_has_the_same_samples_however_it_is_given(study):
    scaled, fixed = study(n=16, alpha_eps=1.5, coupling=0.5), study(n=16, lattice_size=64, beta=8)
    assert fixed.samples["distance"].equals(scaled.samples["distance"])
    assert "fixed_beta" not in scaled.summary and fixed.to_xarray()["distance"].notnull().all()


MIXED = [{"beta": 5, "lattice_size": 32}, {"beta": 5}, {"coupling": 0.5}, {"alpha_beta": 0.5}]
"""At n = 10 the first three are the same model."""


def test_xarray_has_each_sample_under_its_own_labels(study):
    result = study(rules="annihilation", schemes="annihilation", points=MIXED)
    found = result.to_xarray()["distance"].to_dataframe().dropna().reset_index()
    assert len(found) == len(result.samples.merge(found)) == len(result.samples)


def test_a_point_is_found_as_it_was_given(study):
    points = [point | {"samples": count} for count, point in enumerate(MIXED, 1)]
    result = study(rules="annihilation", schemes="annihilation", points=points)
    wanted = [MIXED[0], {"beta": 5, "alpha_eps": 1.5}, *MIXED[2:]]
    assert [len(result.configurations(n=10, **point)) for point in wanted] == [1, 2, 3, 4]


@pytest.mark.parametrize("ndim", [1, 2])
def test_a_report_draws_fixed_scales_beside_others(study, ndim):
    result = study(rules="annihilation", points=MIXED, n=10, ndim=ndim, cells=8, t=[0.005, 0.01])
    assert {"densities", "history-1"} <= {drawing.name for drawing in overview.draw_all(result)}


@pytest.mark.parametrize(
    "given",
    [
        {"ndim": 2, "lattice_size": 16},
        {"lattice_size": (16, 16)},
        {"lattice_size": [16, 16]},
        {"lattice_size": [(16, 16)], "initial": "uniform"},
        {"points": [{"lattice_size": (16, 16)}]},
    ],
)
def test_the_plane_is_asked_for_by_ndim_or_by_its_lattice(study, given):
    result = study(rules="annihilation", n=10, samples=1, cells=4, **given)
    assert [state.lattice_size for state in result.configurations()] == [(16, 16)]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"lattice_size": 50, "alpha_eps": 1}, "only one of alpha_eps and lattice_size"),
        ({"beta": 5, "coupling": 1}, "only one of coupling and beta"),
        ({"beta": -1}, "beta must be positive"),
        ({"lattice_size": (16, 32)}, "square"),
        ({"lattice_size": (16, 16), "initial": "paper"}, "dimensions differ"),
        ({"ndim": 1, "initial": "discs"}, "ndim = 1"),
        ({"ndim": 1, "kernel": "edge"}, "dimensions differ"),
        ({"beta": [None, 2]}, "beta must hold numbers"),
        ({"lattice_size": [[32, [1]]]}, "lattice_size must be a whole number"),
        ({"ndim": 3}, "ndim must be 1"),
    ],
)
def test_contradictions_are_refused(study, given, message):
    with pytest.raises(disloc.DislocError, match=message):
        study(**given)


def test_solve_the_commands_and_study_files_take_them(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert disloc.solve("conservation", "uniform", cells=4, ndim=2).final.ndim == 2
    (tmp_path / "s.toml").write_text(
        'rules = "annihilation"\nn = [4, 8]\ncells = 4\nsamples = 2\nndim = 2\nbeta = 3\nlattice_size = 12'
    )
    for command, printed in (
        ("solve --ndim 2 --cells 4", "4 × 4 cells"),
        ("simulate --ndim 2 --n 4 --lattice-size 12", "12 × 12 sites"),
        ("run s.toml --out results", "(lattice_size 12, beta 3)"),
    ):
        assert printed in CliRunner().invoke(main, command.split()).output
    assert (tmp_path / "results/pde_errors.csv").read_text() == (tmp_path / "results/floors.csv").read_text()
