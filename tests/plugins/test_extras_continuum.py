"""The schemes and the metric of the package in plugins/."""

import numpy as np
import pytest
from scipy.special import lambertw

import disloc

pytestmark = [pytest.mark.usefixtures("extras"), pytest.mark.filterwarnings("error::disloc.DislocWarning")]


class Zero(disloc.ForceKernel):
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
    np.testing.assert_allclose(-np.diff(np.log2(errors)), 2, atol=0.25)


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
