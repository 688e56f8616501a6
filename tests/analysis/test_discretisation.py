"""The estimated discretisation error against the distance to a much finer solution."""

import functools
import itertools
import math

import numpy as np
import pytest

import disloc
from disloc.analysis.discretisation import discretisation_error, resolutions

METRICS = ("wasserstein", "sobolev", "sobolev:s=3,modes=16")


def estimate_and_truth(scheme, initial, cells, t, metrics=METRICS, stress=0.0):
    def solution(size):
        return disloc.solve(scheme, initial, t=t, cells=size, stress=stress).final

    solved, exact = {size: solution(size) for size in resolutions(cells)}, solution(500 if t else 4000)
    for metric in metrics:
        distance = functools.partial(disloc.distance, metric=metric)
        yield discretisation_error(cells, solved, distance), distance(solved[cells], exact)


@pytest.mark.parametrize("cells", [3, 19, 64])
@pytest.mark.parametrize(
    ("scheme", "initial", "t", "stress"),
    [
        ("conservation", "paper", 0, 0.0),
        ("annihilation", "paper", 0.02, 0.0),
        ("conservation", "blocks", 0.01, 8.0),
        ("annihilation", disloc.Configuration([13, 240, 555, 810], [1, -1, 1, -1], 1000), 0.002, 0.0),
    ],
)
def test_the_floor_errs_on_the_high_side(scheme, initial, t, stress, cells):
    rows = list(estimate_and_truth(scheme, initial, cells, t, stress=stress))
    assert all(error["floor"] >= truth for error, truth in rows)
    error, truth = rows[0]
    assert error["floor"] < 10 * truth


def test_a_wave_that_every_grid_mistakes_for_a_longer_one():
    wave = (lambda x: (1 + np.sin(30 * np.pi * x)) / 2, 0.5)
    ((error, truth),) = estimate_and_truth("conservation", wave, 16, 0, ["wasserstein"])
    assert error["floor"] >= truth


@pytest.mark.parametrize("scheme", ["conservation", "annihilation"])
def test_a_dipole_inside_a_cell_is_marked_as_unresolved(scheme):
    dipole = disloc.Configuration([10, 40], [1, -1], 1000)
    for error, truth in estimate_and_truth(scheme, dipole, 16, 0):
        assert error["floor"] >= truth > 0 and math.isnan(error["order"])


@pytest.mark.parametrize(
    ("scheme", "physics"),
    [("annihilation", {}), ("conservation", {"kernel": "edge", "mobility": (1, 0), "stress": (3, 0)})],
)
def test_the_floor_errs_on_the_high_side_in_the_plane(scheme, physics):
    start = disloc.solve(scheme, "discs", 0, 512).final
    solved = functools.cache(lambda cells: disloc.solve(scheme, start, 0.02, cells, order=1, **physics).final)
    for cells, metric in itertools.product((8, 19), ("sobolev", "wasserstein:grid=24")):
        distance = functools.partial(disloc.distance, metric=metric)
        error = discretisation_error(cells, {size: solved(size) for size in resolutions(cells)}, distance)
        assert 1 < error["floor"] / distance(solved(cells), solved(128)) < 20
