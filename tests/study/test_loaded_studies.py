import dataclasses

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import disloc
from disloc import DislocError, DislocWarning, Loading, plots
from disloc.cli import main
from disloc.report.overview import _stress_strain_curves
from disloc.study.studyfile import read_study

SPRING = Loading([0, 0.04], [0, 4], stiffness=50)
STUDY = {"rules": "no-collision", "schemes": "conservation", "n": 20, "samples": 3, "cells": 32}
STUDY |= {"t": [0.01, 0.02], "loading": SPRING}


def command(line):
    result = CliRunner().invoke(main, line.split())
    assert result.exit_code == 0, result.output
    return result.output


@pytest.mark.parametrize(("ndim", "stress"), [(1, 0.5), (2, (0.5, 0.25))])
def test_a_study_goes_on_with_the_clock_and_the_slip_of_its_start(ndim, stress, tmp_path):
    model = disloc.Model.scaled(20, alpha_beta=0.8, rule="no-collision", stress=stress, loading=SPRING)
    start = disloc.simulate(model, t=0.01, seed=1).final
    disloc.compare(**STUDY, initial=start, stress=stress, store=tmp_path)
    result = disloc.load(tmp_path, schemes="annihilation")
    assert result.settings["loading"] == SPRING

    rows = result.samples.query("t == 0.02 and scheme == 'conservation'")
    totals = np.array([state.slip for state in result.configurations()]).reshape(3, ndim)
    for axis, suffix in enumerate(["", "_y"][:ndim]):
        np.testing.assert_allclose(totals[:, axis], np.ravel(start.slip)[axis] + rows[f"slip{suffix}"])
        np.testing.assert_allclose(rows[f"total_slip{suffix}"], totals[:, axis])
        expected = np.ravel(stress)[axis] + 3 * (axis == 0) - 50 * totals[:, axis]
        np.testing.assert_allclose(rows[f"applied_stress{suffix}"], expected)

    for scheme, stored in result.solutions.items():
        alone = disloc.solve(scheme, start, t=STUDY["t"], cells=32, stress=stress, loading=SPRING)
        np.testing.assert_allclose(stored.applied_stress, alone.applied_stress)
        np.testing.assert_allclose(stored.final.slip, alone.final.slip)


def test_the_samples_of_a_study_feel_its_load():
    slips = [disloc.compare(**STUDY | {"loading": Loading(0, s)}).samples["slip"].mean() for s in (-4, 4)]
    assert slips[1] - slips[0] == pytest.approx(8 * 0.015, rel=0.4)


@pytest.mark.parametrize(
    "other",
    [
        None,
        Loading([0, 0.04], [0, 4]),
        Loading([0, 0.04], [0, 4], 0.05, 50),
        Loading([0, 0.04], [0, 5], None, 50),
    ],
)
def test_a_changed_load_reuses_nothing(other, tmp_path):
    disloc.compare(**STUDY, store=tmp_path)
    with pytest.warns(DislocWarning, match="Changed since the last run .*: loading"):
        changed = disloc.compare(**STUDY | {"loading": other}, store=tmp_path)
    pd.testing.assert_frame_equal(changed.samples, disloc.compare(**STUDY | {"loading": other}).samples)


@pytest.mark.filterwarnings("ignore:Changed since")
@pytest.mark.parametrize("changed", [{"time": 0.02, "slip": 0}, {"time": 0.01, "slip": 0.03}])
def test_another_clock_or_slip_of_the_start_reuses_nothing(changed, tmp_path):
    def study(store, **past):
        start = disloc.Densities(np.full(4, 0.5), np.full(4, 0.5), **past)
        return disloc.compare(**STUDY, initial=start, store=store).samples

    study(tmp_path, time=0.01, slip=0)
    pd.testing.assert_frame_equal(study(tmp_path, **changed), study(None, **changed))


@pytest.mark.parametrize(
    "loading",
    [
        Loading([0, 0.04], [0, -30]),
        Loading([0, 0.04], [0, -30], stiffness=1),
        Loading([0, 0.005], [0, 15], period=0.005),
        Loading([0, 0.005], [15, 0], stiffness=1),
    ],
)
def test_a_load_that_is_too_strong_for_the_lattice_is_warned_of(loading):
    with pytest.warns(DislocWarning, match="drift over 5 % faster"):
        disloc.compare(**STUDY | {"loading": loading})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("loading", [Loading([0, 1], [0, 50]), Loading([0, 1], [0, 50], period=2)])
def test_a_load_that_comes_after_the_study_is_not_warned_of(loading):
    disloc.compare(**STUDY | {"loading": loading})


def test_a_study_file_takes_a_load(tmp_path):
    (tmp_path / "a.toml").write_text("n = 10\n[loading]\ntimes = [0, 1]\nvalues = [0, [1, 2]]\nperiod = 2")
    assert read_study(tmp_path / "a.toml")["loading"] == Loading([0, 1], [(0, 0), (1, 2)], period=2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("loading = 3", "loading must be a table"),
        ("loading = { times = [0] }", "values in loading is missing"),
        ("loading = { times = [0], values = [1], stifness = 2 }", "Did you mean 'stiffness'"),
        ("loading = { times = [0], values = ['a'] }", "values in loading must be a list of numbers"),
        ("loading = { times = [1, 0], values = [0, 1] }", "a.toml: The times of a loading must be in"),
        ("[loading]\ntimes = [0]\nvalues = [1]\nn = 10", r"move it above \[loading\]"),
        ("[[points]]\nloading = { times = [0], values = [1] }", "holds for the whole study"),
    ],
)
def test_a_bad_load_in_a_study_file_is_named(text, message, tmp_path):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(DislocError, match=message):
        read_study(tmp_path / "a.toml")


@pytest.mark.parametrize("ndim", [1, 2])
@pytest.mark.parametrize("line", ["simulate --n 20 --seed 1", "solve --cells 16"])
def test_a_file_carries_the_slip_to_the_next_leg(line, ndim, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    load = "--loading 0:0,0.04:4,stiffness=50"
    command(f"{line} {load} --ndim {ndim} --t 0.005,0.01 --out first.csv --history one.csv")
    command(f"{line} {load} --initial first.csv:snapshot=-1 --t 0,0.02 --history two.csv")
    before, after = pd.read_csv("one.csv").iloc[-1], pd.read_csv("two.csv")
    carried = [name for name in after if name.startswith(("total_slip", "applied_stress"))]
    assert len(carried) == 2 * ndim and before["slip"] != 0
    np.testing.assert_allclose(after[carried].iloc[0], before[carried])
    np.testing.assert_allclose(after["applied_stress"], [1, 3] - 50 * (before["slip"] + after["slip"]))
    assert f"was made with {load}," in command(f"{line} --initial first.csv:snapshot=-1 --t 0").replace(
        ", but", ","
    )

    pd.read_csv("first.csv").filter(regex="^(?!total_slip)").to_csv("old.csv", index=False)
    assert "does not record its slip" in command(f"{line} {load} --initial old.csv:snapshot=-1 --t 0")


def test_a_file_of_a_load_with_many_points_can_be_read_back(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    load = ",".join(f"{t}:{np.sin(100 * t)}" for t in np.linspace(0, 1, 500))
    command(f"solve --cells 4 --t 0.01 --loading {load} --out first.csv")
    assert "was made with --loading 0:0," in command("solve --initial first.csv --t 0")


@pytest.mark.parametrize("text", ["2", "0:1;2:3", "0:1,periode=2", "0:a", "0:1,period=2,period=3", ""])
def test_an_unreadable_load_on_the_command_line_is_refused(text):
    result = CliRunner().invoke(main, ["solve", "--loading", text])
    assert result.exit_code == 2 and "Give points as T:S" in result.output


def test_the_plot_joins_the_legs_and_shows_the_pdes_of_a_study():
    first = disloc.solve("conservation", "discs", t=[0, 0.01], cells=8, loading=SPRING)
    second = disloc.solve("conservation", first.final, t=[0, 0.01], cells=8, loading=SPRING)
    one, two = (line.get_xydata() for line in plots.stress_strain(first, second).lines)
    np.testing.assert_allclose(one, np.column_stack([first.slip[:, 0], first.applied_stress[:, 0]]))
    np.testing.assert_allclose(one[-1], two[0])

    result = disloc.compare(**STUDY)
    particles, pde = (line.get_xydata() for line in plots.stress_strain(result).lines)
    np.testing.assert_allclose(particles, result.summary[["slip", "applied_stress"]])
    np.testing.assert_allclose(pde[:, 1], result.solutions["conservation"].applied_stress)
    with pytest.raises(DislocError, match="The ring has no axis y"):
        plots.stress_strain(result, axis="y")
    of_a_release = dataclasses.replace(first, applied_stress=None)
    for source in disloc.compare(**STUDY | {"loading": None}), of_a_release:
        with pytest.raises(DislocError, match="has no load"):
            plots.stress_strain(source)


def test_the_report_shows_a_load_along_y():
    result = disloc.compare(**STUDY | {"loading": Loading([0, 0.02], [0, (0, 1)]), "cells": 8})
    [drawing] = _stress_strain_curves(result)
    np.testing.assert_allclose(drawing.figure.axes[1].lines[0].get_xydata()[:, 1], [0.5, 1])
