"""The estimated discretisation error against the distance to a much finer solution."""

import functools
import itertools

import numpy as np
import pytest

import disloc
from disloc.analysis.discretisation import discretisation_error, resolutions, subcell_share
from disloc.initial import initial_data

both_orders = pytest.mark.parametrize("order", [1, 3])
SPIKES = disloc.Configuration([13, 240, 555, 810], [1, -1, 1, -1], 1000)


class Sine(disloc.ForceKernel):
    """It is too smooth to flatten a front or a spike."""

    def force(self, x):
        return np.sin(2 * np.pi * x)


@functools.cache
def solved(scheme, initial, t, cells, order, **physics):
    return disloc.solve(
        scheme, SPIKES if initial == "spikes" else initial, t, cells, order=order, **physics
    ).final


def estimate(scheme, initial, t, cells, order, metric, **physics):
    states = {size: solved(scheme, initial, t, size, order, **physics) for size in resolutions(cells)}
    stress = physics.get("stress")
    stresses = [stress(np.arange(size) / size) for size in states] if callable(stress) else []
    share = subcell_share(initial_data(SPIKES if initial == "spikes" else initial), cells, stresses)
    return discretisation_error(
        cells, states, functools.partial(disloc.distance, metric=metric), order, share
    )


def ratio(scheme, initial, t, cells, order, metric, finest=512, **physics):
    """The estimate over the true error."""
    own, exact = (
        solved(scheme, initial, t, cells, order, **physics),
        solved(scheme, initial, t, finest, 3, **physics),
    )
    return estimate(scheme, initial, t, cells, order, metric, **physics)["floor"] / disloc.distance(
        own, exact, metric
    )


@both_orders
@pytest.mark.parametrize(
    ("scheme", "t"), [("conservation", 0), ("conservation", 0.02), ("annihilation", 0.02)]
)
def test_on_smooth_data_it_is_above_the_error_and_within_ten_times(scheme, t, order):
    for cells, metric in itertools.product((12, 19, 64), ("wasserstein", "sobolev")):
        assert 1 < ratio(scheme, "paper", t, cells, order, metric) < 10


@both_orders
@pytest.mark.parametrize(
    ("scheme", "physics"),
    [("annihilation", {}), ("conservation", {"kernel": "edge", "mobility": (1, 0), "stress": (3, 0)})],
)
def test_so_it_is_in_the_plane(scheme, physics, order):
    for cells in 12, 19:
        assert 1 < ratio(scheme, "discs", 0.02, cells, order, "sobolev", finest=96, **physics) < 10
    # Its bins hide a part of the true error.
    assert ratio(scheme, "discs", 0.02, 19, order, "wasserstein:grid=16", finest=96, **physics) > 1


@both_orders
@pytest.mark.parametrize(
    ("scheme", "initial", "t", "stress"),
    [("conservation", "blocks", 0.01, -8.0), ("annihilation", "spikes", 0.002, 0.0)],
)
def test_on_rough_data_it_is_above_the_error(scheme, initial, t, stress, order):
    for cells, metric in itertools.product((37, 64), ("wasserstein", "sobolev")):
        assert ratio(scheme, initial, t, cells, order, metric, stress=stress) > 1


@both_orders
def test_a_wave_as_short_as_a_cell_is_counted_though_no_solution_shows_it(order):
    data = (lambda x: 1 + 0.2 * np.sin(2 * np.pi * x) + 0.5 * np.cos(128 * np.pi * x), 0)
    assert ratio("conservation", data, 0, 64, order, "wasserstein", finest=2048) > 1


def test_it_is_above_the_error_in_a_metric_that_sees_only_long_waves():
    ripples = (lambda x: (1 + np.sin(30 * np.pi * x)) / 2, 0.5)
    assert ratio("annihilation", ripples, 0.04, 128, 1, "sobolev:s=3") > 1
    assert ratio("annihilation", "blocks", 0.01, 32, 1, "sobolev:s=3", kernel=Sine(), stress=9.0) > 1


def test_it_is_above_the_error_where_mass_piles_up_at_a_jump_of_the_stress():
    def stress(x):
        return np.where((x > 0.21) & (x < 0.68), 6.0, -2.0)

    wave = (lambda x: 1 + 0.8 * np.sin(4 * np.pi * x), 0)
    assert ratio("conservation", wave, 0.04, 128, 3, "wasserstein", finest=600, stress=stress) > 1


@both_orders
@pytest.mark.parametrize("initial", [(0.5, 0.5), (lambda x, y: 0.5 + 0.1 * np.sin(2 * np.pi * y),) * 2])
def test_an_even_mixture_has_no_error_to_speak_of(initial, order):
    assert estimate("recombination", initial, 0.01, 19, order, "sobolev")["floor"] < 1e-5


def test_a_wave_that_numerical_diffusion_has_wiped_out_gets_no_number():
    wave = (lambda x: 0.5 + 0.3 * np.sin(4 * np.pi * x), 0.5)
    assert np.isnan(
        estimate("conservation", wave, 0.5, 16, 1, "sobolev", kernel=Sine(), stress=99.0)["floor"]
    )


def test_the_observed_order_follows_that_of_the_solver():
    orders = [estimate("conservation", "paper", 0.02, 64, order, "wasserstein")["order"] for order in (1, 3)]
    assert orders == pytest.approx([1, 2], abs=0.3)


@both_orders
@pytest.mark.parametrize(
    "initial",
    [
        disloc.Configuration([10, 40], [1, -1], 1000),
        disloc.Configuration([100, 103, 400, 700], [1, -1, 1, -1], 1000),
        (lambda x: (1 + np.sin(30 * np.pi * x)) / 2, 0.5),
    ],
)
def test_what_the_grids_do_not_resolve_gets_no_number_and_no_verdict(initial, order, tmp_path):
    study = {"n": getattr(initial, "n", 4), "samples": 2, "t": 0.001, "cells": 16, "order": order}
    disloc.compare("no-collision", "conservation", initial=initial, store=tmp_path, **study)
    result = disloc.load(tmp_path, schemes="annihilation")
    assert len(result.pde_errors) == 2 and result.pde_errors[["floor", "order"]].isna().all(axis=None)
    assert set(result.verdicts.verdict) == {"undecided"}


def test_a_study_allows_for_a_jump_of_the_stress():
    def stress(x):
        return np.where((x > 0.21) & (x < 0.68), 6.0, -2.0)

    result = disloc.compare(
        "no-collision", "conservation", n=4, samples=2, t=0.001, cells=64, order=3, stress=stress
    )
    expected = estimate("conservation", "paper", 0.001, 64, 3, "wasserstein", stress=stress)["floor"]
    assert result.pde_errors.floor[0] == pytest.approx(expected)


def test_a_net_charge_does_not_hide_a_wave_that_the_grids_have_smoothed_away():
    class NoForce(disloc.ForceKernel):
        def force(self, x):
            return 0 * x

    wave = (lambda x: 1 + 0.8 * np.sin(4 * np.pi * x), 0)
    physics = {"kernel": NoForce(), "stress": 20, "beta": 0.1, "lattice_size": 4}
    result = disloc.compare(
        "no-collision", "conservation", initial=wave, t=0.5, cells=32, n=1, samples=1, **physics
    )
    assert result.pde_errors["floor"].isna().all()
