"""The schemes and the metric of the package in plugins/."""

import numpy as np
import pytest
from scipy.special import lambertw

import disloc
import disloc.testing

pytestmark = [pytest.mark.usefixtures("extras"), pytest.mark.filterwarnings("error::disloc.DislocWarning")]


class Zero(disloc.ForceKernel):
    dimensions = (1, 2)

    def force(self, x):
        return 0 * x


def wave(amplitude):
    return lambda x: 1 + amplitude * np.cos(2 * np.pi * x), 0


def test_limited_is_second_order_against_a_closed_form():
    """The Lambert-W solution of the complex Burgers equation, moved by a stress so time errors count."""
    t, stress = 0.03, 5.0
    tau, errors = 2 * np.pi**2 * t, []
    for cells in (64, 128, 256):
        final = disloc.solve("limited", wave(0.5), t, cells, stress=stress).final
        x = final.midpoints[:, None] + np.array([-0.5, 0.5]) / (np.sqrt(3) * cells) - stress * t
        exact = 1 + lambertw(tau * 0.5 * np.exp(2j * np.pi * x - tau)).real.mean(axis=1) / tau
        errors.append(np.abs(final.plus - exact).mean())
    # Its fluxes are of order 3 and its steps of order 2, so the order falls to 2 from above.
    coarse, fine = -np.diff(np.log2(errors))
    assert 2 < fine < coarse < 2.5


@pytest.mark.parametrize(("annihilate", "limit"), [(False, "conservation"), (True, "annihilation")])
def test_limited_reaches_the_papers_limits_on_fewer_cells(annihilate, limit):
    fine = disloc.solve(limit, cells=1280).final
    fine = disloc.solve("conservation", fine, t=0, cells=160).final
    limited = disloc.solve({"name": "limited", "annihilate": annihilate}, cells=160).final
    assert disloc.distance(limited, fine) < 0.5 * disloc.distance(disloc.solve(limit, cells=160).final, fine)


@pytest.mark.parametrize("scheme", ["limited", "thermal:beta=0.5", "thermal:beta=1000"])
def test_spikes_under_strong_stress_stay_non_negative(scheme):
    start = disloc.Configuration([0, 1, 1, 5], [1, -1, -1, 1], 16)
    solution = disloc.solve(scheme, start, np.linspace(0, 0.003, 30), 64, stress=200)
    assert min(min(densities.plus.min(), densities.minus.min()) for densities in solution) >= 0
    np.testing.assert_allclose(solution.survivors, 1)


@pytest.mark.parametrize(
    ("scheme", "beta"), [("thermal", 2), ("thermal:beta=2", None), ("thermal:beta=2", 9)]
)
def test_thermal_adds_diffusion_to_the_decay_of_a_mode(scheme, beta):
    first, last = disloc.solve(scheme, wave(1e-4), [0, 0.02], 64, beta=beta)
    rate = 2 * np.pi**2 + 4 * np.pi**2 / 2
    assert np.ptp(last.plus) / np.ptp(first.plus) == pytest.approx(np.exp(-rate * 0.02), rel=0.005)


def test_thermal_settles_in_the_gibbs_state():
    def stress(x):
        return -2 * np.pi * np.sin(2 * np.pi * x)

    final = disloc.solve("thermal", (0.5, 0.5), 0.06, 64, kernel=Zero(), stress=stress, beta=0.5).final
    for density, sign in [(final.plus, 1), (final.minus, -1)]:
        gibbs = np.exp(sign * 0.5 * np.cos(2 * np.pi * final.midpoints))
        np.testing.assert_allclose(density, gibbs / (2 * gibbs.mean()), rtol=0.02)


@pytest.mark.parametrize("scheme", ["thermal", "thermal:beta=0", "limited:annihilate=7"])
def test_bad_parameters_are_named(scheme):
    with pytest.raises(disloc.DislocError, match=r"Give beta|beta must|annihilate must"):
        disloc.solve(scheme, cells=16)


def test_kuiper_is_the_worst_arc():
    rng = np.random.default_rng(0)
    for _ in range(20):
        a, b = (disloc.Configuration(rng.integers(9, size=6), [1, 1, -1] * 2, 9) for _ in range(2))
        charge = np.bincount(a.sites, a.signs, 9) - np.bincount(b.sites, b.signs, 9)
        worst = max(np.abs(np.roll(charge, first).cumsum()).max() for first in range(9))
        assert disloc.distance(a, b, "kuiper") == pytest.approx(worst / 6)


def test_a_study_gives_thermal_the_beta_of_each_point():
    point = {"alpha_eps": 1.5, "alpha_beta": 1.0, "t": 0.01}
    result = disloc.compare(
        rules="no-collision", schemes="thermal", n=[4, 8], samples=1, cells=32, seed=0, **point
    )
    assert len(result.samples) == 2
    for row in result.samples.itertuples():
        (particles,) = result.configurations("no-collision", row.n, **point)
        densities = disloc.solve("thermal", t=0.01, cells=32, beta=row.n).final
        assert row.distance == pytest.approx(disloc.distance(particles, densities))


@pytest.mark.validation
@pytest.mark.parametrize("scheme", ["limited", "thermal"])
def test_the_schemes_conform_in_both_dimensions(scheme):
    disloc.testing.check_scheme(scheme)


def test_limited_is_second_order_for_a_wave_carried_across_the_plane():
    def ripple(x, y):
        return 1 + 0.5 * np.sin(2 * np.pi * (x + y))

    errors = []
    for cells in (32, 64):
        final = disloc.solve("limited", (ripple, 0), 0.05, cells, kernel=Zero(), stress=(3, -1)).final
        moved = (lambda x, y: ripple(x - 0.15, y + 0.05), 0)
        errors.append(np.abs(final.plus - disloc.solve("limited", moved, 0, cells).final.plus).mean())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize(("axis", "mobility"), [(0, 1), (1, 0.25)])
def test_thermal_diffuses_along_each_axis_with_its_mobility(axis, mobility):
    start = (lambda x, y: wave(0.1)[0]((x, y)[axis]), 0)
    first, last = disloc.solve("thermal", start, [0, 0.02], 32, kernel=Zero(), beta=2, mobility=(1, 0.25))
    assert np.log(np.ptp(first.plus) / np.ptp(last.plus)) == pytest.approx(
        0.02 * mobility * 4 * np.pi**2 / 2, rel=0.02
    )


def test_a_scheme_added_to_a_stored_study_is_told_its_mobility(tmp_path):
    point = {"initial": "discs", "t": 0.01, "cells": 16, "mobility": (1, 0.25)}
    disloc.compare("no-collision", "conservation", n=8, samples=1, coupling=1, store=tmp_path, **point)
    solution = disloc.load(tmp_path, schemes="thermal:beta=2").solutions["thermal:beta=2"]
    assert solution.final.plus == pytest.approx(disloc.solve("thermal:beta=2", **point).final.plus)


def test_the_kernel_and_the_metric_are_refused_in_the_plane():
    with pytest.raises(disloc.DislocError, match=r"regularised.* on the ring.*discs.* in the plane"):
        disloc.solve("conservation", "discs", cells=8, kernel="regularised")
    point = disloc.SignedMeasure([[0, 0]], [1])
    with pytest.raises(disloc.DislocError, match=r"kuiper.* on the ring.* in the plane"):
        disloc.distance(point, point, "kuiper")
