"""Schemes that need β, the coupling or the spacing have a solution for each value, everywhere in a study."""

from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import disloc
from disloc.cli.solve import command
from disloc.continuum.solver import Solver
from disloc.report import overview
from disloc.study.result_tables import write_tables

pytestmark = pytest.mark.filterwarnings("error::disloc.DislocWarning")
BOTH = {"rules": "no-collision", "schemes": ["conservation", "relaxation"]}
PDE = {"t": 0.02, "cells": 32}


class Slowed(disloc.PDEScheme):
    def __init__(self, needs):
        self.needs = needs

    def fluxes(self, flow, h):
        slowing = 1 + sum(getattr(flow.after(flow.upwind(), 0), name) for name in self.needs)
        return tuple(flux / slowing for flux in flow.upwind())


@pytest.fixture
def solved(monkeypatch):
    """The scheme of each solution on 32 cells."""
    schemes, solve = [], Solver.solve

    def spy(self, *arguments, **keywords):
        schemes.extend([self.scheme.name] * (self.grid.size == 32))
        return solve(self, *arguments, **keywords)

    monkeypatch.setattr(Solver, "solve", spy)
    return schemes


def yardstick(coupling):
    return disloc.distance(*(disloc.solve(s, **PDE, coupling=coupling).final for s in BOTH["schemes"]))


def dashed(ax):
    return [line.get_ydata() for line in ax.lines if str(line.get_gid()).startswith("w_inf")]


@pytest.mark.parametrize(
    ("needs", "count"), [(("coupling",), 2), (("spacing",), 3), (("beta",), 6), (("spacing", "coupling"), 6)]
)
def test_each_distinct_value_is_solved_once(study, solved, needs, count):
    scheme = Slowed(needs)
    result = study(rules="no-collision", schemes=scheme, n=[6, 10, 14], coupling=[0.1, 0.7], samples=1)
    assert len(solved) == len(result.floors) == count and set(result.floors.columns[5:]) == set(needs)
    for point in result.points.itertuples():
        given = {"beta": point.beta, "coupling": point.coupling, "spacing": 1 / point.lattice_size}
        pde = disloc.solve(scheme, **PDE, **given)
        assert result.solution(scheme, point.n, coupling=point.coupling).slip == pde.slip
        [sample] = result.configurations(n=point.n, coupling=point.coupling)
        stored = result.samples.query("n == @point.n and coupling == @point.coupling").distance.item()
        assert stored == disloc.distance(sample, pde.final)
    with pytest.raises(disloc.DislocError, match="6 points match"):
        result.solution(scheme)


def test_each_coupling_has_its_own_references(study, tmp_path):
    result = study(**BOTH, coupling=[0.6, 0.1], t=[0.02])
    assert result.yardsticks[["coupling", "w_inf"]].values.tolist() == [[c, yardstick(c)] for c in (0.1, 0.6)]
    write_tables(result, tmp_path)
    for coupling in (0.1, 0.6):
        alone = study(**BOTH, coupling=coupling)
        assert result.verdicts.query("coupling == @coupling").pde_error.tolist() == list(alone.floors.floor)
        for source in (result, tmp_path):
            [line] = dashed(disloc.plots.convergence(source, coupling=coupling))
            assert line[0] == pytest.approx(yardstick(coupling))
        pdes = [line for line in disloc.plots.slip(result, coupling=coupling).lines if line.get_gid()]
        assert [line.get_ydata()[0] for line in pdes] == [pde.slip[0] for pde in alone.solutions.values()]
    for ax, coupling in zip(overview._densities(result).figure.axes, (0.6, 0.1), strict=True):
        assert rf"relaxation (PDE, $\gamma$ = {coupling})" in ax.get_legend_handles_labels()[1]


def test_the_yardstick_follows_n_where_the_coupling_does(study):
    [line] = dashed(study(**BOTH, alpha_beta=0.8).plot())
    np.testing.assert_allclose(line, [yardstick(n**-0.2) for n in (10, 20)])


def test_a_folder_reuses_each_value_and_still_warns(study, solved, tmp_path):
    study(**BOTH, coupling=0.2, store=tmp_path)
    for _ in range(2):
        with pytest.warns(disloc.DislocWarning, match="at coupling 0.9"):
            result = study(**BOTH, coupling=[0.2, 0.9], store=tmp_path)
    loaded = disloc.load(tmp_path)
    assert solved == ["conservation", "relaxation", "relaxation"] and not loaded.partial
    for table in ("samples", "yardsticks", "floors"):
        assert getattr(loaded, table).equals(getattr(result, table))


def test_load_adds_a_scheme_for_each_value(study, tmp_path):
    study(rules="no-collision", schemes="conservation", store=tmp_path)
    added, whole = disloc.load(tmp_path, schemes="relaxation"), study(**BOTH)
    np.testing.assert_allclose(added.samples.distance, whole.samples.distance)
    np.testing.assert_allclose(added.yardsticks.w_inf, whole.yardsticks.w_inf)


def test_a_failure_at_one_value_leaves_the_others(study):
    class Fragile(Slowed):
        def max_step(self, flow):
            return flow.coupling - 0.3

    with pytest.warns(disloc.DislocWarning, match="coupling = 0.1"):
        result = study(schemes=Fragile(("coupling",)), coupling=[0.1, 0.6])
    assert result.partial and set(result.summary.coupling) == set(result.floors.coupling) == {0.6}


def test_an_older_folder_has_its_references_at_the_largest_beta():
    result = disloc.load(Path(__file__).parents[1] / "storage" / "formats" / "folder-v1-beta")
    assert not result.partial and len(result.samples) == 8
    assert result.yardsticks.beta.tolist() == result.floors.beta.dropna().tolist() == [8]
    assert (result.verdicts.pde_error > 0).all()
    assert not dashed(result.plot(coupling=1)) and dashed(result.plot(coupling=2))


def test_the_command_takes_them_and_goes_on_from_its_file(tmp_path):
    out = str(tmp_path / "out.csv")
    options = ["--scheme", "relaxation", "--coupling", "0.3", "--spacing", "0.01", "--cells", "32"]
    assert CliRunner().invoke(command, [*options, "--t", "0.02", "--out", out]).exit_code == 0
    saved = disloc.solve("relaxation", out, t=0, cells=32, coupling=0.3).final
    np.testing.assert_allclose(
        saved.plus, disloc.solve("relaxation", **PDE, coupling=0.3).final.plus, atol=1e-12
    )
