"""Which plugins serve the plane, and what mixing dimensions is told."""

import numpy as np
import pytest

import disloc
from disloc import Configuration, Model, Outcome, SignedMeasure, distance, simulate, solve
from disloc.analysis.distances import metric_error

RING, PLANE = Model(4, 8, 1.0), Model(4, (8, 8), 1.0)
ON_RING, IN_PLANE = Configuration([0, 3], [1, -1], 8), Configuration([[0, 0], [3, 1]], [1, -1], (8, 8))
IN_PLANE_UNIFORM = (np.full((2, 2), 0.5),) * 2


def own(interface, **members):
    return type("Own", (interface,), members)()


def scheme(fluxes=lambda self, flow, h: flow.upwind(), **members):
    return own(disloc.PDEScheme, fluxes=fluxes, **members)


def rule(**members):
    return own(disloc.CollisionRule, resolve=lambda self, collision: Outcome.PASS, **members)


def study(schemes="conservation", rules="annihilation", **arguments):
    return disloc.compare(rules, schemes, n=4, samples=1, cells=8, t=0.001, **arguments)


def diffusion(strength, **roll):
    def fluxes(self, flow, h):
        pairs = zip(flow.upwind(), (flow.plus, flow.minus), strict=True)
        return tuple(
            flux - strength(flow) * (density - np.roll(density, 1, **roll)) for flux, density in pairs
        )

    return scheme(fluxes)


def losing(rate):
    def react(self, plus, minus, h):
        lost = np.minimum(plus, minus) * -np.expm1(-h * rate(plus))
        return plus - lost, minus - lost

    return scheme(react=react)


@pytest.mark.parametrize(
    "mixed",
    [
        lambda: Configuration([0, 1], [1, -1], (8, 8)),
        lambda: Configuration([[0, 1]], [1], 8),
        lambda: simulate(Model(2, 8, 1.0), IN_PLANE),
        lambda: simulate(Model(2, (8, 8), 1.0), ON_RING),
        lambda: simulate(RING, "discs"),
        lambda: simulate(PLANE, "paper"),
        lambda: simulate(PLANE, (lambda x: 1 + x, 1)),
        lambda: simulate(RING, (np.ones((4, 4)), np.ones((4, 4)))),
        lambda: simulate(Model(4, 8, 1.0, kernel="edge")),
        lambda: simulate(Model(4, (8, 8), 1.0, kernel="tan")),
        lambda: simulate(Model(4, 8, 1.0, mobility=(1, 0))),
        lambda: simulate(Model(4, 8, 1.0, stress=(1, 0))),
        lambda: simulate(Model(4, (8, 8), 1.0, stress=1.0)),
        lambda: simulate(Model(4, (8, 8), 1.0, rule=rule(needs=("site",)))),
        lambda: simulate(Model(4, (8, 8), 1.0, rule=rule(needs=("direction",)))),
        lambda: simulate(Model(4, 8, 1.0, rule=rule(dimensions=(2,)))),
        lambda: solve("conservation", "paper", kernel="screw"),
        lambda: solve("conservation", "discs", kernel="tan"),
        lambda: solve("conservation", "discs", kernel=own(disloc.ForceKernel, force=lambda self, x: x)),
        lambda: solve("conservation", "paper", mobility=(1, 1)),
        lambda: solve("conservation", "paper", cells=(8, 8)),
        lambda: solve("conservation", "paper", stress=lambda x, y: (x, y)),
        lambda: solve("conservation", "discs", stress=np.sin),
        lambda: solve("conservation", IN_PLANE, stress=2),
        lambda: solve("conservation", (lambda x: 1 + x, lambda x, y: 1 + y)),
        lambda: solve("conservation", kernel="tan", mobility=(1, 0)),
        lambda: solve("relaxation", "discs", coupling=0.1),
        lambda: solve(scheme(dimensions=(2,)), "paper"),
        lambda: distance(ON_RING, IN_PLANE),
        lambda: distance(disloc.Densities([[1]], [[1]]), SignedMeasure([0, 0.5], [1, -1])),
        lambda: distance(IN_PLANE, IN_PLANE, "wasserstein2"),
        lambda: distance(IN_PLANE, IN_PLANE, own(disloc.Metric, distance=lambda self, mu, nu: 0)),
        lambda: study(initial="discs", metrics="wasserstein2"),
        lambda: study(initial="discs", kernel="tan"),
        lambda: study("relaxation", initial=IN_PLANE_UNIFORM),
        lambda: study(rules=rule(needs=("site",)), initial="discs"),
        lambda: study(initial="paper", kernel="edge"),
    ],
)
def test_mixing_dimensions_names_both_sides(mixed):
    with pytest.raises(disloc.DislocError, match=r"(?=.*\w on the ring)(?=.*\w in the plane)"):
        mixed()


@pytest.mark.parametrize(
    ("undeclared", "built_in"),
    [
        (scheme(), "conservation"),
        (scheme(react=lambda self, p, m, h: (np.maximum(p - m, 0), np.maximum(m - p, 0))), "annihilation"),
        (scheme(lambda self, flow, h: flow.after(flow.upwind(), 0 * h).upwind()), "conservation"),
        (losing(lambda plus: 0 * plus), "conservation"),
    ],
)
def test_a_scheme_that_only_calls_upwind_and_reacts_serves_the_plane(undeclared, built_in):
    rough = disloc.Densities(*np.random.default_rng(0).random((2, 16, 16)))
    ours, theirs = (solve(one, rough, cells=16).final for one in (undeclared, built_in))
    np.testing.assert_allclose(ours.plus, theirs.plus, atol=1e-12)


@pytest.mark.parametrize(
    "for_the_ring",
    [
        diffusion(lambda flow: 0.1),
        diffusion(lambda flow: 1e-6, axis=0),
        diffusion(lambda flow: 0.1, axis=-1),
        diffusion(lambda flow: 0.1 * (flow.time > 0.05)),
        diffusion(lambda flow: 0.1 * (flow.plus > 5)),
        scheme(lambda self, flow, h: (flow.plus, -flow.minus)),
        scheme(lambda self, flow, h: (flow.velocity * np.roll(flow.plus, 1), -flow.velocity * flow.minus)),
        losing(lambda plus: np.linspace(0, 1, len(plus))),
        losing(lambda plus: plus.sum() / len(plus)),
    ],
)
def test_a_scheme_that_would_go_wrong_in_the_plane_is_refused(for_the_ring):
    for attempt in (
        lambda: solve(for_the_ring, "discs", cells=8),
        lambda: study(for_the_ring, initial=IN_PLANE_UNIFORM),
    ):
        with pytest.raises(disloc.DislocError, match=r"Own works on the ring.*declare dimensions"):
            attempt()


@pytest.mark.parametrize("value", [3, "cm", (10, 20), [[1], [2]], np.ones(2), lambda self: 1])
def test_on_the_ring_dimensions_may_mean_something_else(value):
    kernel = own(disloc.ForceKernel, force=lambda self, x: -x, dimensions=value)
    assert solve(scheme(dimensions=value), cells=8, kernel=kernel).final.ndim == 1
    assert simulate(Model(4, 8, 1.0, rule=rule(dimensions=value), kernel=kernel)).final.ndim == 1
    with pytest.raises(disloc.DislocError, match=r"It must be \(1,\), \(2,\) or \(1, 2\)"):
        solve(scheme(dimensions=value), "discs", cells=8)


def test_only_a_metric_that_declares_dimensions_is_asked_for_its_error_bound():
    members = {"distance": lambda self, mu, nu: 0, "error_bound": lambda self, mu: 0.5}
    assert metric_error(own(disloc.Metric, **members), ON_RING) == 0
    assert metric_error(own(disloc.Metric, **members, dimensions=(1,)), ON_RING) == 0.5


@pytest.mark.parametrize(
    ("name", "told"), [("edge", "your own edge"), ("tan", "your own tan"), ("sine", "sine")]
)
def test_a_scheme_can_tell_a_built_in_kernel_from_its_namesake(name, told):
    heard = []
    listening = scheme(check_physics=lambda self, kernel, needed: heard.append(kernel))
    for kernel in "edge", own(disloc.ForceKernel, name=name, force=lambda self, x: x, dimensions=(2,)):
        solve(listening, IN_PLANE, t=0, cells=4, kernel=kernel)
    assert heard == ["edge", told]
