import io

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import cbook, pyplot
from matplotlib.figure import Figure
from PIL import Image

import disloc
from disloc import plots
from disloc.analysis.statistics import summarise
from disloc.storage.csvfiles import write_csv

matplotlib.use("Agg")
TIMES = [0, 0.02, 0.04]


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="module")
def run():
    return disloc.simulate(disloc.Model.scaled(20, 1.5, 0.8), t=TIMES, seed=1, keep_paths=True)


@pytest.fixture(scope="module")
def solution():
    return disloc.solve("annihilation", t=TIMES, cells=64)


@pytest.fixture(scope="module")
def result():
    return disloc.compare(
        rules="annihilation",
        schemes=["conservation", "annihilation"],
        n=[10, 20],
        alpha_eps=1.5,
        coupling=[0.5, 1],
        samples=3,
        t=TIMES,
        cells=64,
    )


@pytest.fixture
def summary():
    """Weak coupling converges to the scheme a, and strong coupling to b."""
    rows = [
        (scheme, coupling, n, factor * (1 / n if (scheme == "a") == (coupling < 1) else 0.2))
        for scheme in "ab"
        for coupling in (0.1, 10)
        for n in (10, 20, 40, 80)
        for factor in (0.99, 1, 1 / 0.99)
    ]
    return summarise(pd.DataFrame(rows, columns=["scheme", "coupling", "n", "distance"]).assign(rule="r"))


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def levels(ax):
    return [line.get_ydata()[0] for line in ax.lines if line.get_gid()]


def test_paths_cover_the_ring_and_mark_each_annihilation(run, ax):
    assert plots.paths(run, ax=ax, periods=2) is ax
    crosses = np.concatenate([line.get_ydata() for line in ax.lines if line.get_marker() == "x"])
    assert ((crosses >= 0) & (crosses < 2)).sum() == 2 * (20 - len(run.final))


def test_paths_fall_back_on_the_recorded_times(ax):
    run = disloc.simulate(disloc.Model.scaled(8, 1.5, 0.8), t=TIMES, seed=1)
    assert sum(len(line.get_xdata()) for line in plots.paths(run, ax=ax).lines) == run.survivors.sum()


def test_densities_show_the_negative_ones_below_the_axis(solution, ax):
    plus, minus = plots.densities(solution, ax=ax, periods=2).lines
    assert plus.get_ydata() == pytest.approx(np.tile(solution.final.plus, 2))
    assert minus.get_ydata() == pytest.approx(-np.tile(solution.final.minus, 2))


def test_a_configuration_has_a_tick_for_each_dislocation(run, solution, ax):
    plus, minus, pde = plots.configuration(run, solution, ax=ax).lines
    assert sorted([*plus.get_xdata(), *minus.get_xdata()]) == sorted(run.final.positions)
    assert pde.get_ydata() == pytest.approx(solution.final.kappa)


def test_statistical_densities_take_the_mass_beside_them(run, solution, ax):
    [line] = plots.statistical_densities([run[0]], like=solution, show="plus", ax=ax).lines
    assert line.get_ydata().mean() == pytest.approx(solution.final.plus.mean())


def test_an_animation_has_a_frame_for_each_time(run, solution, ax, tmp_path):
    plots.animation(run, solution, ax=ax).save(tmp_path / "run.gif", writer="pillow", dpi=30)
    with Image.open(tmp_path / "run.gif") as gif:
        assert gif.n_frames == len(TIMES)
    with pytest.raises(disloc.DislocError, match="different times"):
        plots.animation(run, disloc.solve("annihilation", cells=16), ax=ax)


def test_survivors_of_particles_and_pdes_share_a_scale(run, solution, result, ax):
    plots.survivors(run, solution, result, ax=ax, n=20, coupling=1)
    assert [line.get_ydata()[0] for line in ax.lines] == pytest.approx([1] * 5, abs=0.01)


def test_slip_and_distance_follow_time(run, result, ax):
    assert plots.slip(run, ax=ax).lines[0].get_ydata() == pytest.approx(run.slip)
    ax.clear()
    plots.distance_over_time(result, ax=ax, n=20)
    assert [list(bars.lines[0].get_xdata()) for bars in ax.containers] == [TIMES] * 4


def test_a_result_plots_its_last_time_with_its_references():
    result = disloc.compare(
        rules="annihilation",
        schemes=["conservation", "annihilation"],
        n=10,
        alpha_eps=1.5,
        alpha_beta=0.8,
        samples=1,
        t=[0.01, 0.04],
        cells=16,
    )
    ax = result.plot()
    pyplot.close(ax.figure)
    assert [bars.lines[0].get_ydata()[0] for bars in ax.containers] == list(
        result.summary.query("t == 0.04").w
    )
    assert levels(ax)[0] == result.yardsticks.query("t == 0.04").w_inf.item()


def test_convergence_is_redrawn_from_a_folder_of_tables(summary, ax, tmp_path):
    write_csv(summary, tmp_path / "summary.csv")
    write_csv(pd.DataFrame({"scheme": ["a"], "other_scheme": "b", "w_inf": 0.3}), tmp_path / "yardsticks.csv")
    write_csv(pd.DataFrame({"scheme": ["a", "b"], "floor": [0.004, 0.005]}), tmp_path / "floors.csv")
    plots.convergence(tmp_path, ax=ax, fit="floor", coupling=0.1)
    assert legend(ax) == ["→ a: converging", "→ b: levelling off"]
    assert levels(ax) == [0.3, 0.005]


def test_the_legend_gives_the_rate(summary, ax):
    assert "n^{-1.00}" in legend(plots.convergence(summary, ax=ax, scheme="a", coupling=0.1))[0]


def test_zero_distances_stay_in_view(ax):
    plots.convergence(pd.DataFrame({"n": [2, 4], "distance": [0.0, 0.1]}), ax=ax)
    assert ax.get_ylim()[0] <= 0


def test_the_phase_diagram_leans_to_the_nearer_scheme(summary, ax, tmp_path):
    write_csv(summary, tmp_path / "summary.csv")
    squares = plots.phase_diagram(tmp_path / "summary.csv", ax=ax, schemes=["b", "a"]).collections[0]
    gamma, colours = squares.get_offsets()[:, 1], squares.get_facecolors()
    assert len(gamma) == 8
    assert list(colours[:, 0] > colours[:, 2]) == list(gamma < 1)  # the second scheme is orange
    assert [label.get_text() for label in ax.figure.axes[1].get_yticklabels()][::2] == ["on\nb", "on\na"]


def test_the_phase_diagram_converts_alpha_beta(summary, ax):
    table = summary[summary.coupling < 1].assign(coupling=np.nan, alpha_beta=1.5)
    n, gamma = plots.phase_diagram(table, ax=ax).collections[0].get_offsets().T
    assert list(gamma) == pytest.approx(list(n**0.5))


def test_the_exponent_map_shows_a_fixed_coupling_at_one(result, ax):
    assert plots.exponent_map(result, ax=ax).lines[-1].get_xydata().tolist() == [[1.5, 1.0]]


@pytest.mark.parametrize("label", ["_hidden", r"$\oops$", "a $ b", r"5\$ {x} 100% \ "])
def test_labels_stay_text(summary, ax, label):
    table = pd.concat([summary, summary.assign(rule=label)])
    plots.convergence(table, ax=ax, fit=None, scheme="a", coupling=10)
    shown = legend(ax)[1]
    assert not cbook.is_math_text(shown)
    assert shown.replace(r"\$", "$").lstrip() == label
    plots.convergence(table, ax=ax, rule=label)  # now beside our own mathematics
    ax.figure.draw_without_rendering()


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda table: plots.convergence(table, scheme="c"), "rows have a, b"),
        (lambda table: plots.convergence(table, rules="r"), "no option or column 'rules'"),
        (lambda table: plots.convergence(table, fit="cubic"), "fit must be"),
        (lambda table: plots.convergence(table[:0]), "no finished samples"),
        (lambda table: plots.convergence(3), "not a int"),
        (lambda table: plots.phase_diagram(table, scheme="a"), "two schemes"),
        (lambda table: plots.phase_diagram(pd.concat([table, table.assign(rule="s")])), "one rule"),
        (plots.paths, "must be a Run"),
    ],
)
def test_bad_input_is_named(summary, draw, message):
    with pytest.raises(disloc.DislocError, match=message):
        draw(summary)


def test_labels_that_the_font_lacks_give_one_warning(summary, ax, caplog):
    table = summary.assign(rule="粘", scheme=summary["scheme"].map({"a": "甲é", "b": "乙"}))
    with pytest.warns(disloc.DislocWarning, match="font lacks .*粘") as caught:
        plots.convergence(table, ax=ax).figure.savefig(io.BytesIO())
    assert len(caught) == 1 and not caplog.records
    assert r"\u7532é" in legend(ax)[0]


def test_pde_solutions_differ_in_colour_and_dashes(solution, ax):
    plots.survivors(solution, solution, ax=ax)
    plots.survivors(solution, solution, ax=ax)
    assert len({line.get_color() for line in ax.lines}) == 4
    assert len({tuple(line._unscaled_dash_pattern[1]) for line in ax.lines}) == 4


def test_a_misspelt_entry_of_a_list_is_named(summary, ax):
    with pytest.warns(disloc.DislocWarning, match="No row has scheme = 'c'"):
        plots.convergence(summary, ax=ax, scheme=["a", "c"], coupling=0.1)


@pytest.mark.parametrize("w", [[0.1, 0.05], [0.1, 0.06, 0.08]])
def test_the_legend_gives_no_rate_that_the_data_do_not_fix(w, ax):
    table = pd.DataFrame({"n": [10, 20, 40][: len(w)], "w": w, "sigma": 0.2, "samples": 50})
    assert legend(plots.convergence(table, ax=ax)) == ["rate uncertain"]


def test_a_verdict_in_the_legend_knows_of_schemes_that_are_not_drawn(summary, ax):
    alone = summary.query("scheme == 'a' and coupling < 1")
    floors = pd.DataFrame({"floor": [1e-4]})
    plots.convergence(alone, ax=ax, fit="floor", floors=floors)
    plots.convergence(
        pd.concat([alone, alone.assign(scheme="b")]), ax=ax, fit="floor", floors=floors, scheme="a"
    )
    plots.convergence(alone, ax=ax, fit="floor")
    assert legend(ax) == ["converging", "undecided", "converging, if the PDE's error is small"]


def test_an_unknown_pde_error_is_said_to_be_so(summary, ax):
    floors = pd.DataFrame({"scheme": ["a", "b"], "floor": [np.nan, 0.005]})
    plots.convergence(summary, ax=ax, fit="floor", floors=floors, coupling=0.1)
    assert legend(ax) == ["→ a: undecided", "→ b: levelling off"]
    assert [text.get_text() for text in ax.texts] == ["PDE error unknown"]
