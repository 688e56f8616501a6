"""The scheme `relaxation`: its derivation, its numerics, and what it refuses."""

import itertools

import numpy as np
import pytest
import theory
from scipy import integrate, linalg

import disloc
from disloc.builtin.relaxation import drag_factor
from disloc.registry import resolve
from disloc.testing import check_scheme

pytestmark = pytest.mark.filterwarnings("error::disloc.DislocWarning")
RESUMMED = "relaxation:resummed=true"
STATES = [(0.5, 0.5, 2.0), (0.9, 0.1, -0.3), (0.02, 3.0, 7.0), (1e-3, 2e-3, 1.0)]


def integrand(q, p, m, v):
    P, M = np.pi * p, np.pi * m
    S = 2 * q + P + M
    return 2 * np.pi * q * S / (q * (q + P + M) * S**2 + 4 * v**2 * (q + P) * (q + M))


def g(p, m, v):
    return integrate.quad(integrand, 0, np.inf, args=(p, m, v))[0]


@pytest.mark.parametrize(("p", "m", "v"), STATES)
def test_the_integrand_solves_the_lyapunov_equation(p, m, v):
    n, beta = 100, 30
    for k in 2 * np.pi * np.array([1, 7, 300]):
        a, d = np.pi * k, k**2 / beta
        drift = np.array([[-1j * k * v - p * a - d, p * a], [m * a, 1j * k * v - m * a - d]])
        covariance = linalg.solve_continuous_lyapunov(drift, -np.diag([p, m]) * (2 * d / n + 0j))
        flux = 2 * (-1j * np.pi * (covariance[0, 0] - covariance[1, 0])).real  # of k and −k
        dq = 2 * np.pi / beta
        assert flux == pytest.approx(-beta / n * p * m * v * integrand(k / beta, p, m, v) * dq, rel=1e-6)


def test_the_table_follows_the_integral():
    states = [*STATES, (1, 0, 0.5), (0, 0, 1), *10 ** np.random.default_rng(0).uniform(-2, 2, (40, 3))]
    np.testing.assert_allclose(drag_factor(*np.transpose(states)), [g(*state) for state in states], rtol=1e-3)
    at_rest = drag_factor(np.array([0.5, 3, 0]), np.array([0.5, 1, 0.1]), np.zeros(3))
    np.testing.assert_allclose(at_rest, 2 * np.log(2) / np.array([1, 4, 0.1]), rtol=1e-6)


@pytest.mark.parametrize("plus", [0.5, 0.8])
def test_the_lattice_sum_tends_to_the_integral(plus):
    model = disloc.Model(n=1000, lattice_size=100_000, beta=100, stress=2.0)
    expected = 2 * 0.1 * plus * (1 - plus) * g(plus, 1 - plus, 2.0)
    for linear_rates in (False, True):
        assert theory.lattice_drag(model, plus, linear_rates=linear_rates) == pytest.approx(
            expected, rel=0.02
        )


@pytest.mark.parametrize("resummed", [False, True])
@pytest.mark.parametrize(("p", "v"), [(0.5, 2.0), (0.8, -1.0)])
def test_a_uniform_mixture_slips_as_the_equation_says(p, v, resummed):
    m, scheme = 1 - p, {"name": "relaxation", "resummed": resummed}
    drag = 0.4 * g(p, m, v)
    drag /= 1 + resummed * drag * abs(p - m)
    slip = disloc.solve(scheme, ([p], [m]), t=0.01, cells=8, stress=v, coupling=0.4).slip[-1]
    assert slip == pytest.approx(0.01 * v * (1 - 2 * p * m * drag), rel=1e-4)


@pytest.mark.parametrize("scheme", ["relaxation", RESUMMED])
def test_it_is_conservation_at_coupling_zero(scheme):
    ours, plain = (
        disloc.solve(s, "blocks", cells=64, stress=1, coupling=0) for s in (scheme, "conservation")
    )
    assert np.array_equal([ours.final.plus, ours.final.minus], [plain.final.plus, plain.final.minus])


@pytest.mark.parametrize(("scheme", "coupling"), [("relaxation", 0.7), (RESUMMED, 1.4)])
def test_it_converges_up_to_its_limit(scheme, coupling):
    check_scheme(scheme, coupling=coupling)
    finals = [disloc.solve(scheme, cells=cells, coupling=coupling).final for cells in (64, 128, 256)]
    coarse, fine = itertools.starmap(disloc.distance, itertools.pairwise(finals))
    assert fine < 0.6 * coarse


@pytest.mark.parametrize(("scheme", "limit", "plus"), [("relaxation", 0.72, 1e-6), (RESUMMED, 1.44, 0.5)])
def test_it_warns_just_where_the_mobility_can_turn_negative(scheme, limit, plus):
    def moved(coupling):
        """The flux of the positive sign in a uniform mixture under a slight stress."""
        flow = disloc.Flow(
            (np.full(2, plus), np.full(2, 1 - plus)), 0, lambda _: np.full(2, 1e-6), coupling=coupling
        )
        return resolve(disloc.PDEScheme, scheme).fluxes(flow, 0)[0][0]

    assert moved(limit) > 0 > moved(limit + 0.01)
    disloc.solve(scheme, t=0, cells=4, coupling=limit)
    with pytest.warns(disloc.DislocWarning, match=f"can turn negative.*above {limit}"):
        disloc.solve(scheme, t=0, cells=4, coupling=limit + 0.01)


@pytest.mark.parametrize("coupling", [1.2, 10])
def test_a_negative_mobility_makes_no_negative_density(coupling):
    with pytest.warns(disloc.DislocWarning, match="can turn negative"):
        final = disloc.solve("relaxation", "blocks", cells=32, stress=30, coupling=coupling).final
    assert min(final.plus.min(), final.minus.min()) >= 0 and final.mass == pytest.approx(1)


def test_empty_cells_at_rest_stay_empty():
    with np.errstate(all="raise"):
        empty = disloc.solve("relaxation", disloc.Densities(np.zeros(8), np.zeros(8)), cells=8, coupling=0.5)
    assert empty.final.mass == 0


@pytest.mark.parametrize(("name", "shown"), [("sine", "sine"), ("tan", "your own tan")])
def test_another_kernel_is_refused_before_anything_runs(name, shown, study, sampled, tmp_path):
    kernel = type(
        "Sine", (disloc.ForceKernel,), {"name": name, "force": lambda _, x: np.sin(2 * np.pi * x)}
    )()
    refusal = pytest.raises(disloc.DislocError, match=f"relaxation.*tan alone, not for {shown}")
    with refusal:
        disloc.solve("relaxation", cells=8, kernel=kernel, coupling=0.2)
    with refusal:
        study(schemes="relaxation", kernel=kernel)
    assert not sampled
    study(kernel=kernel, store=tmp_path, n=4, samples=1)
    with refusal:
        disloc.load(tmp_path, schemes="relaxation")


@pytest.mark.parametrize(
    ("scheme", "given", "message"),
    [
        ("relaxation", {"beta": 5}, "Give coupling"),
        ("relaxation", {"coupling": -0.1}, "coupling must be at least 0"),
        ("relaxation", {"coupling": np.nan}, "coupling must be"),
        ("relaxation", {"coupling": 0.1, "spacing": 100}, "at most 0.5"),
        ("relaxation:resummed=maybe", {"coupling": 0.1}, "true or false"),
    ],
)
def test_bad_input_is_refused(scheme, given, message):
    with pytest.raises(disloc.DislocError, match=message):
        disloc.solve(scheme, cells=8, **given)
