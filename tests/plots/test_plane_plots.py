import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import disloc
from disloc import Configuration, Densities, plots

TIMES = [0, 0.05, 0.1]
START = np.array([[1, 0.6], [0.2, 0.2]]), np.array([[0, 0.2], [0.4, 1.4]])
PHYSICS = {"kernel": "edge", "stress": (8, -12)}


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="module")
def run():
    return disloc.simulate(disloc.Model(40, (12, 12), 4, **PHYSICS), START, TIMES, seed=1, keep_paths=True)


@pytest.fixture(scope="module")
def solution():
    return disloc.solve("recombination", initial=START, t=TIMES, cells=8, **PHYSICS)


@pytest.fixture(scope="module")
def result():
    metrics = ["sobolev:modes=2", "sobolev:s=1,modes=2"]
    study = {"n": 10, "samples": 2, "cells": 8, "t": TIMES, "initial": START, "metrics": metrics}
    return disloc.compare("annihilation", "recombination", **study, **PHYSICS)


def points(ax, marker):
    return np.array(
        [point for line in ax.lines if line.get_marker() == marker for point in line.get_xydata()]
    )


def test_dislocations_lie_over_the_cells_that_hold_their_sign(ax):
    state = Configuration([[6, 2], [2, 2], [2, 6]], [1, -1, -1], (8, 8), locked=[0, 0, 1])
    plots.configuration(state, Densities([[0, 0], [2, 0]], [[1, 1], [0, 0]]), ax=ax)
    assert points(ax, "+").tolist() == [[0.75, 0.25]] and len(points(ax, "_")) == 2
    assert points(ax, "o").tolist() == [[0.25, 0.75]]
    [image] = ax.images
    assert image.origin == "lower" and image.get_array().tolist() == [[-1, 2], [-1, 0]]
    assert image.get_clim() == (-2, 2) and image.colorbar


def test_edges_have_their_own_symbols_and_a_crowd_has_dots(run, ax):
    up, down = (line.get_marker().vertices for line in plots.configuration(run, ax=ax).lines)
    assert up[0, 1] == up[1, 1] < up[-1, 1] and np.array_equal(down, -up)
    ax.clear()
    plots.configuration(Configuration(list(np.ndindex(100, 100)), [1, -1] * 5000, (100, 100)), ax=ax)
    assert len(points(ax, "o")) == 10_000 and 0.5 < ax.lines[0].get_markersize() < 2


def test_densities_share_a_scale_and_replace_earlier_ones(ax):
    plus, minus = plots.densities(Densities(*START), ax=ax).images
    assert np.array_equal(plus.get_array(), START[0].T) and np.array_equal(minus.get_array(), -START[1].T)
    assert (plus.get_clim(), minus.get_clim()) == ((-1.4, 1.4), (-1.4, 0))
    [image] = plots.densities(Densities(*START), ax=ax, show="minus", periods=2, vmax=3, label="own").images
    [bar] = ax.child_axes
    assert image.get_array().shape == (4, 4) and image.get_clim() == (0, 3) and bar.get_ylabel() == "own"
    for style in {"color": "black"}, {"cmap": "gray"}:
        with pytest.raises(disloc.DislocError, match=next(iter(style))):
            plots.densities(Densities(*START), ax=ax, **style)


def test_statistical_densities_take_the_mass_of_a_solution(run, solution, ax):
    [image] = plots.statistical_densities(run, like=solution, show="plus", ax=ax).images
    assert image.get_array().mean() == pytest.approx(solution.final.plus.mean())


def test_paths_show_every_hop_inside_the_square(run, ax):
    plots.paths(run, ax=ax)
    tracks = [line.get_xydata() for line in ax.lines if line.get_linestyle() == "-"]
    for track, path in zip(tracks, run.paths, strict=True):
        steps = np.diff(track, axis=0)
        assert np.allclose(steps[~np.isnan(steps[:, 0])], np.diff(path.positions, axis=0))
        assert np.nanmin(track) >= 0 and np.nanmax(track) <= 1
        assert np.allclose((track[0] - path.positions[0] + 0.5) % 1, 0.5)
    assert any(np.isnan(track).any() for track in tracks)
    assert len(points(ax, "x")) == 40 - len(run.final) > 0 and len(points(ax, ".")) == len(run.final)


def test_an_animation_keeps_its_scale_and_its_one_colour_bar(run, solution, ax):
    plots.animation(run, solution, ax=ax).to_jshtml()
    [image], [_bar] = ax.images, ax.child_axes
    assert np.array_equal(image.get_array(), solution.final.kappa.T)
    assert image.get_clim()[1] == max(np.abs(state.kappa).max() for state in solution)
    assert sum(len(line.get_xydata()) for line in ax.lines) == len(run.final)


def test_slip_has_both_components_and_survivors_one(run, solution, result, ax):
    plots.slip(run, solution, ax=ax)
    assert np.array_equal([line.get_ydata() for line in ax.lines], [*run.slip.T, *solution.slip.T])
    assert [line.get_label()[-1] for line in ax.lines] == list("xyxy")
    ax.clear()
    plots.slip(result.summary, ax=ax)
    means = result.samples.groupby("t")[["slip", "slip_y"]].mean().to_numpy()
    assert np.allclose(np.array([line.get_ydata() for line in ax.lines], float), means.T)
    ax.clear()
    assert len(plots.survivors(run, solution, result, ax=ax).lines) == 4


def test_a_metric_is_chosen_by_what_it_means_in_the_plane(result, ax):
    plots.distance_over_time(result, ax=ax, metric="sobolev:s=1,modes=2")
    assert "s=1" in ax.get_title()
    with pytest.raises(disloc.DislocError, match="No row"):
        plots.convergence(result.summary.query("metric == 'sobolev(modes=2)'"), metric="sobolev:s=1,modes=2")


def test_mixed_dimensions_are_refused(run, solution, result):
    ring_run = disloc.simulate(disloc.Model(4, 16, 1), t=TIMES, seed=1)
    ring_solution = disloc.solve("conservation", t=TIMES, cells=8)
    for mixed in (
        lambda: plots.configuration(run, ring_solution),
        lambda: plots.configuration(ring_run, solution),
        lambda: plots.animation(ring_run, solution),
        lambda: plots.statistical_densities([run.final, ring_run.final]),
        lambda: plots.statistical_densities(run, like=ring_solution),
        lambda: plots.slip(run, ring_solution),
        lambda: plots.survivors(ring_run, result),
    ):
        with pytest.raises(disloc.DislocError, match=r"on the ring.*in the plane|in the plane.*on the ring"):
            mixed()


def mean_colour(draw, plus, minus):
    """Of the inside of the axes."""
    canvas = FigureCanvasAgg(Figure((2, 2)))
    draw(canvas.figure.add_axes((0, 0, 1, 1)), plus, minus)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[20:-20, 20:-20, :3].mean(axis=(0, 1))


def draw_densities(ax, plus, minus, **style):
    plots.densities(Densities(np.full((4, 4), plus / 2), np.full((4, 4), minus / 2)), ax=ax, **style)


def crowd(plus, minus, ndim=2):
    """Two dislocations on each of many sites. In an even mixture they are a pair of opposite signs."""
    sites = np.random.default_rng(0).integers(1000, size=(400, 2)[:ndim])
    signs = np.repeat([1 if plus else -1, -1 if minus else 1], 400)
    return Configuration(np.concatenate([sites, sites]), signs, (1000, 1000) if ndim == 2 else 1000)


def draw_paths(ax, plus, minus, ndim, keep_paths):
    state = crowd(plus, minus, ndim)
    model = disloc.Model(800, state.lattice_size, 1, rule="no-collision")
    plots.paths(disloc.simulate(model, state, [0, 1e-12, 2e-12], seed=1, keep_paths=keep_paths), ax=ax)


@pytest.mark.parametrize(
    "draw",
    [
        draw_densities,
        lambda *arguments: draw_densities(*arguments, alpha=0.5),
        lambda ax, *signs: plots.configuration(crowd(*signs), ax=ax),
        lambda *arguments: draw_paths(*arguments, ndim=1, keep_paths=False),
        lambda *arguments: draw_paths(*arguments, ndim=1, keep_paths=True),
        lambda *arguments: draw_paths(*arguments, ndim=2, keep_paths=False),
    ],
)
def test_an_even_mixture_is_as_far_from_the_colour_of_each_sign(draw):
    even, plus, minus = (mean_colour(draw, *signs) for signs in ((1, 1), (2, 0), (0, 2)))
    assert 0.7 < np.linalg.norm(even - plus) / np.linalg.norm(even - minus) < 1 / 0.7
