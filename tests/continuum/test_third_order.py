"""The solver at order 3: convergence to exact solutions, fronts, and users' schemes."""

import tracemalloc

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import lambertw

import disloc

pytestmark = pytest.mark.filterwarnings("error")
TAU = 2 * np.pi


class Zero(disloc.ForceKernel):
    dimensions = (1, 2)

    def force(self, x):
        return 0 * x


class Upwind(disloc.PDEScheme):
    def fluxes(self, flow, h):
        return flow.upwind()


class Heun(disloc.PDEScheme):
    def fluxes(self, flow, h):
        first = flow.upwind()
        second = flow.after(first, h).upwind()
        return (first[0] + second[0]) / 2, (first[1] + second[1]) / 2


def cell_averages(density, cells, ndim):
    """Of a smooth function, from three Gauss nodes along each axis."""
    nodes, weights = np.polynomial.legendre.leggauss(3)
    x = (np.arange(cells)[:, None] + (nodes + 1) / 2) / cells
    if ndim == 1:
        return density(x) @ weights / 2
    return np.einsum("iajb,a,b->ij", density(x[:, :, None, None], x[None, None]), weights, weights) / 4


def observed_order(scheme, exact, t, grids, ndim, order=3, **physics):
    """In a weak norm, like the metrics. At a crest the limiter leaves a local error of second order."""
    errors = []
    for cells in grids:
        start, end = (cell_averages(lambda *x, time=time: exact(time, *x), cells, ndim) for time in (0, t))
        found = disloc.solve(
            scheme, disloc.Densities(start, 0 * start), t, cells, order=order, **physics
        ).final
        errors.append(
            disloc.distance(*(disloc.Densities(plus, 0 * end) for plus in (found.plus, end)), "sobolev")
        )
    return np.log2(errors[0] / errors[1])


def drifting_wave(t, x):
    """One sign under `tan` and the stress 5. Lambert's W solves the complex Burgers equation."""
    tau = max(2 * np.pi**2 * t, 1e-20)
    return 1 + lambertw(tau * 0.5 * np.exp(1j * TAU * (x - 5 * t) - tau)).real / tau


def oblique_wave(t, x, y):
    """For a wave along a diagonal, `screw` and `edge` both give div v = 2π(ρ − 1). Follow each particle."""
    spread, origin = 1 - np.exp(-TAU * t), x + y
    for _ in range(30):
        origin = x + y - spread * 0.5 * np.sin(TAU * origin) / TAU
    excess = 0.5 * np.cos(TAU * origin)
    return (1 + excess) / (1 + spread * excess)


@pytest.mark.parametrize(("scheme", "order"), [("conservation", 1), ("conservation", 3), (Upwind(), 3)])
def test_the_order_on_the_ring(scheme, order):
    found = observed_order(scheme, drifting_wave, 0.03, (64, 128), 1, order, stress=5.0)
    assert found == pytest.approx(order, abs=0.25)


@pytest.mark.parametrize(("kernel", "order"), [("screw", 1), ("screw", 3), ("edge", 3)])
def test_the_order_in_the_plane(kernel, order):
    found = observed_order("conservation", oblique_wave, 0.1, (24, 48), 2, order, kernel=kernel)
    assert found == pytest.approx(order, abs=0.25)


def test_the_order_under_shear():
    def sheared(t, x, y):
        return 1 + 0.5 * np.sin(TAU * (x - t * (2 + np.sin(TAU * y)) + y))

    physics = {"kernel": Zero(), "stress": lambda x, y: (2 + np.sin(TAU * y), 0 * x)}
    assert observed_order("conservation", sheared, 0.05, (48, 96), 2, **physics) > 2.7


@pytest.mark.parametrize("power", [-1.25, -1, -0.5, 0, 1])
def test_a_users_kernel_gives_a_small_wave_its_rate_of_decay(power):
    class Power(disloc.ForceKernel):
        def force(self, x):
            return np.sign(x) * np.abs(x) ** power

    rate = 2 * TAU * quad(lambda x: x**power * np.sin(TAU * x), 0, 0.5)[0]
    start = (lambda x: 1 + 1e-7 * np.cos(TAU * x), 0)
    first, last = disloc.solve("conservation", start, [0, 0.05], 64, kernel=Power(), order=3)
    assert np.log(first.plus.std() / last.plus.std()) / 0.05 == pytest.approx(rate, rel=1e-4)


def peaks(density):
    """How many local maxima it has, beyond rounding."""
    rises = np.diff(density, append=density[0])
    signs = np.sign(rises[np.abs(rises) > 1e-9 * density.max()])
    return int((signs > np.roll(signs, -1)).sum())


@pytest.mark.parametrize(
    ("initial", "physics"),
    [
        ("blocks", {"kernel": Zero(), "stress": 30.0}),
        ((lambda x: 0.5 + 2.0 * (abs(x - 0.5) < 0.125), 0), {}),
        (disloc.Configuration([1], [1], 2), {}),
        (disloc.Configuration([1], [1], 2), {"stress": 50.0}),
    ],
)
def test_a_front_gives_no_ripples(initial, physics):
    solution = disloc.solve("conservation", initial, [0, 1e-5, 1e-4, 1e-3, 5e-3], 128, order=3, **physics)
    assert [peaks(state.plus) for state in solution] == [1] * 5
    assert (np.diff([state.plus.max() for state in solution]) <= 1e-12).all()
    assert solution.final.plus.min() >= solution[0].plus.min()


def test_a_square_in_a_swirling_flow_stays_within_its_bounds():
    square = np.pad(np.ones((12, 12)), (4, 16))
    physics = {"kernel": Zero(), "stress": lambda x, y: (9 * np.sin(TAU * y), 5 * np.cos(TAU * x))}
    final = disloc.solve("conservation", disloc.Densities(square, square.T), 0.02, 32, **physics).final
    assert final.plus.min() >= 0 and final.plus.max() <= 1 + 1e-12


@pytest.mark.parametrize("kernel", ["screw", "edge"])
@pytest.mark.parametrize("scheme", ["conservation", "annihilation", "recombination:rate=50"])
def test_listed_dislocations_stay_non_negative_and_keep_their_charge(scheme, kernel):
    start = disloc.Configuration([(3, 3), (4, 3), (9, 12), (30, 31), (30, 2)], [1, -1, 1, 1, -1], (32, 32))
    for state in disloc.solve(scheme, start, np.linspace(0, 0.01, 6), 16, kernel=kernel, stress=(20, -5)):
        assert min(state.plus.min(), state.minus.min()) >= 0
        assert state.kappa.mean() == pytest.approx(0.2, abs=1e-14)


def test_a_step_that_would_empty_a_cell_is_taken_again_in_halves():
    class Hasty(disloc.PDEScheme):
        """Half as fast again as the solver expects."""

        def fluxes(self, flow, h):
            return tuple(1.5 * flux for flux in flow.upwind())

    steep = disloc.Densities(np.r_[0, 1, 9, np.zeros(13)], np.zeros(16))
    assert disloc.solve(Hasty(), steep, 0.003, 16, kernel=Zero(), stress=100.0, order=3).final.plus.min() >= 0


@pytest.mark.parametrize("initial", ["paper", "discs"])
def test_a_users_copy_of_annihilation_gives_the_same(initial):
    class Cancelling(Upwind):
        def react(self, plus, minus, h):
            overlap = np.minimum(plus, minus)
            plus -= overlap
            minus -= overlap
            return plus, minus

    own, built_in = (disloc.solve(one, initial, cells=16, order=3) for one in (Cancelling(), "annihilation"))
    assert own.steps == built_in.steps
    np.testing.assert_allclose(own.final.kappa, built_in.final.kappa, atol=1e-12)


def test_a_reaction_that_is_an_euler_step_becomes_second_order():
    class Recombining(Upwind):
        def react(self, plus, minus, h):
            return plus - 2 * h * plus * minus, minus - 2 * h * plus * minus

    errors = [
        disloc.solve(Recombining(), (0.5, 0.5), 1, cells, order=3).final.mass - 0.5 for cells in (16, 32)
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.05)


def test_a_fast_reaction_that_the_short_steps_of_order_1_could_follow_stays_right():
    class Recombining(Upwind):
        def react(self, plus, minus, h):
            return plus - 600 * h * plus * minus, minus - 600 * h * plus * minus

    final = disloc.solve(Recombining(), (0.5, 0.5), 0.05, 32, order=3).final
    assert final.mass == pytest.approx(1 / 16, rel=0.005)


def test_each_stage_has_its_own_time_and_none_sees_a_change_at_its_end():
    class Pulse(disloc.PDEScheme):
        def fluxes(self, flow, h):
            return np.full(8, 4 * flow.time**3 if flow.time < 0.5 else 0), np.zeros(8)

    slip = disloc.solve(Pulse(), (0.5, 0.5), [0.5, 0.6], 8, order=3).slip
    np.testing.assert_allclose(slip, 0.5**4, rtol=1e-12)


def test_a_scheme_with_its_own_stages_keeps_them_and_gets_the_sharper_fluxes():
    assert observed_order(Heun(), drifting_wave, 0.03, (64, 128), 1, stress=5.0) > 1.9


def test_a_correction_of_the_first_order_fluxes_is_not_made_twice():
    class LaxWendroff(disloc.PDEScheme):
        def fluxes(self, flow, h):
            speed = np.abs(flow.velocity)
            sharpening = speed * (1 - speed * h / flow.dx) / 2
            pairs = zip(flow.upwind(), (flow.plus, flow.minus), strict=True)
            return tuple(flux + sharpening * (density - np.roll(density, 1)) for flux, density in pairs)

    def carried(t, x):
        return 1 + 0.5 * np.cos(TAU * (x - 5 * t))

    found = observed_order(LaxWendroff(), carried, 0.03, (32, 64), 1, kernel=Zero(), stress=5.0)
    assert found == pytest.approx(2, abs=0.15)


def test_a_diffusion_that_was_stable_without_a_max_step_stays_so():
    class Warm(disloc.PDEScheme):
        def fluxes(self, flow, h):
            pairs = zip(flow.upwind(), (flow.plus, flow.minus), strict=True)
            return tuple(flux - 0.2 * (density - np.roll(density, 1)) / flow.dx for flux, density in pairs)

    first, third = (disloc.solve(Warm(), "blocks", 0.1, 64, kernel=Zero(), order=order) for order in (1, 3))
    np.testing.assert_allclose(third.final.plus, first.final.plus, atol=3e-3)


def test_so_does_one_that_sets_in_later():
    class Warming(disloc.PDEScheme):
        def fluxes(self, flow, h):
            diffusion = 0.2 * (flow.time > 0.02)
            pairs = zip(flow.upwind(), (flow.plus, flow.minus), strict=True)
            return tuple(flux - diffusion * (rho - np.roll(rho, 1)) / flow.dx for flux, rho in pairs)

    first, third = (disloc.solve(Warming(), "blocks", 0.1, 64, kernel=Zero(), order=one) for one in (1, 3))
    np.testing.assert_allclose(third.final.plus, first.final.plus, atol=3e-3)


def test_a_fast_reaction_is_not_given_negative_densities():
    class Recombining(Upwind):
        def react(self, plus, minus, h):
            lost = 1000 * h * (plus * minus) ** 0.5 * minus**0.5
            return plus - lost, minus - lost

    final = disloc.solve(Recombining(), (0.5, 0.5), 0.05, 32, order=3).final
    assert final.plus == pytest.approx((2**0.5 + 25) ** -2, rel=0.02)


@pytest.mark.parametrize("metric", ["sobolev", "two-species", "wasserstein"])
@pytest.mark.parametrize("initial", ["paper", "discs"])
def test_a_solution_is_no_distance_from_its_own_cell_averages(initial, metric):
    final = disloc.solve("conservation", initial, 0.01, 16, order=3).final
    copy = disloc.Densities(final.plus, final.minus)
    assert disloc.distance(final, copy, metric) == disloc.distance(copy, final, metric) == 0


def test_relaxation_has_the_same_limit_at_both_orders_and_reaches_it_sooner():
    def solved(cells, order):
        final = disloc.solve("relaxation", cells=cells, coupling=0.4, order=order).final
        return disloc.solve("conservation", final, 0, 64).final

    limit = solved(256, 3)
    errors = {case: disloc.distance(solved(*case), limit) for case in [(64, 3), (128, 1), (256, 1)]}
    assert errors[128, 1] / errors[256, 1] == pytest.approx(2, abs=0.2) and errors[64, 3] < errors[256, 1] / 2


def test_a_step_of_transport_makes_no_array():
    class Watching(Upwind):
        def max_step(self, flow):
            now, peak = tracemalloc.get_traced_memory()
            passing.append(peak - now)
            tracemalloc.reset_peak()
            return np.inf

    passing, start = [], disloc.solve("conservation", "discs", 0, 128).final
    tracemalloc.start()
    try:
        disloc.solve(Watching(), start, 0.015, 128)
    finally:
        tracemalloc.stop()
    assert max(passing[-3:]) < start.plus.nbytes / 4


def test_the_defaults_are_order_1_on_the_ring_and_order_3_in_the_plane():
    for initial, order in ("paper", 1), ("discs", 3):
        default, stated = (disloc.solve("conservation", initial, cells=8, order=one) for one in (None, order))
        np.testing.assert_array_equal(default.final.plus, stated.final.plus)


def test_the_errors_on_few_cells():
    """Against four times as many cells. benchmarks/pde.py has the plane."""
    for scheme in "conservation", "annihilation":
        coarse, fine = (disloc.solve(scheme, cells=cells, order=3).final for cells in (256, 1024))
        assert disloc.distance(coarse, fine) < 4e-5
