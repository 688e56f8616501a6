import random
import threading

import numpy as np
import pytest

import disloc
import disloc.testing
from disloc import Outcome, registry

BUILT_INS = [entry for entry in registry.registrations() if entry.origin.how == "built-in"]


def made(interface, **members):
    return type("Faulty", (interface,), members)()


def rule(resolve, **members):
    return made(disloc.CollisionRule, resolve=resolve, **members)


def kernel(force):
    return made(disloc.ForceKernel, force=lambda self, x: force(x))


def scheme(fluxes=lambda self, flow, h: flow.upwind(), **members):
    return made(disloc.PDEScheme, fluxes=fluxes, **members)


def metric(distance, **members):
    return made(disloc.Metric, distance=lambda self, mu, nu: distance(mu, nu), **members)


def check(plugin):
    getattr(disloc.testing, f"check_{plugin.kind}")(plugin)


def every_third_on_self(self, collision):
    self.calls += 1
    return Outcome.PASS if self.calls % 3 else Outcome.BLOCK


def every_seventh(self, collision):
    collision.state["calls"] = collision.state.get("calls", 0) + 1
    return Outcome.PASS if collision.state["calls"] % 7 else Outcome.BLOCK


def grid_dependent(self, flow, h):
    return tuple(flux * np.log2(1 / flow.dx) / 8 for flux in flow.upwind())


@pytest.mark.parametrize("entry", BUILT_INS, ids=lambda entry: f"{entry.cls.kind}-{entry.name}")
def test_the_built_ins_conform(entry):
    getattr(disloc.testing, f"check_{entry.cls.kind}")(entry.name)


@pytest.mark.parametrize(
    "plugin",
    [
        rule(every_seventh, needs=("state",)),
        rule(
            lambda self, c: Outcome.BLOCK if c.rng.random() < c.time else Outcome.PASS, needs=("rng", "time")
        ),
        metric(lambda mu, nu: disloc.distance(mu, nu) ** 2, triangle_inequality=False),
    ],
)
def test_what_is_declared_is_allowed(plugin):
    check(plugin)


@pytest.mark.parametrize(
    ("plugin", "fault"),
    [
        (rule(lambda self, c: None), "None"),
        (rule(lambda self, c: {Outcome.PASS: 0.5}), "sum"),
        (rule(lambda self, c: Outcome.ANNIHILATE), "opposite"),
        (rule(lambda self, c: {Outcome.PASS: c.same / c.same}), "ZeroDivisionError"),
        (rule(lambda self, c: c.time), "must be declared"),
        (rule(lambda self, c: Outcome.PASS, radius=-1), "whole number of sites"),
        (rule(lambda self, c: Outcome.BLOCK if random.random() < 1e-9 else Outcome.PASS), "random generator"),
        (rule(every_third_on_self, calls=0), "two ways"),
        (rule(every_seventh, needs=("state",), memory={}, new_state=lambda self: self.memory), "two equal"),
        (rule(lambda self, c: Outcome.PASS, lock=threading.Lock()), "cannot be sent"),
        (kernel(np.abs), "not odd"),
        (kernel(lambda x: x / (x**2 - 1 / 16)), "not finite"),
        (kernel(lambda x: 1.0), "one real number for each"),
        (kernel(lambda x: x / np.abs(x).max()), "other entries"),
        (scheme(lambda self, flow, h: flow.plus), "two arrays"),
        (scheme(react=lambda self, plus, minus, h: (plus * (1 - h), minus)), "net charge"),
        (scheme(lambda self, flow, h: (flow.velocity, -flow.velocity)), "negative"),
        (scheme(grid_dependent), "does not converge"),
        (metric(lambda mu, nu: -1.0), "not negative"),
        (metric(lambda mu, nu: 0.0), "is 0 between two different"),
        (metric(lambda mu, nu: 1.0), "itself"),
        (metric(lambda mu, nu: disloc.distance(mu, nu) * np.abs(mu.weights).sum()), "symmetric"),
        (metric(lambda mu, nu: abs(mu.positions[0] - nu.positions[0])), "reordered"),
        (metric(lambda mu, nu: disloc.distance(mu, nu) ** 2), "triangle"),
        (metric(lambda mu, nu: disloc.distance(mu, nu) + 0 * mu.weights.max()), "ValueError"),
    ],
    ids=lambda value: value if isinstance(value, str) else value.kind,
)
def test_a_faulty_plugin_fails_for_its_own_reason(plugin, fault):
    with pytest.raises(AssertionError, match=f"Faulty.*{fault}"):
        check(plugin)


def plane_kernel(force):
    return made(disloc.ForceKernel, force=lambda self, x: force(x), dimensions=(2,))


def plane_metric(distance, **members):
    return metric(distance, dimensions=(1, 2), **members)


def along_x(measure):
    return disloc.SignedMeasure(
        measure.positions.T[0] if measure.ndim == 2 else measure.positions, measure.weights
    )


def diffusion_for_the_ring(self, flow, h):
    pairs = zip(flow.upwind(), (flow.plus, flow.minus), strict=True)
    return tuple(flux - 0.01 * (density - np.roll(density, 1)) / flow.dx for flux, density in pairs)


def only_tan(self, kernel, needed):
    if kernel != "tan":
        raise disloc.DislocError("Use tan.")


@pytest.mark.parametrize(
    "plugin",
    [
        rule(lambda self, c: Outcome.BLOCK if c.site > 5 else Outcome.PASS, needs=("site",)),
        rule(lambda self, c: Outcome(abs(c.direction[1])), needs=("direction",), dimensions=(2,)),
        rule(lambda self, c: Outcome.PASS, radius=5000),
        plane_kernel(lambda x: np.sin(2 * np.pi * x)),
        scheme(diffusion_for_the_ring),
        scheme(check_physics=only_tan),
        scheme(lambda self, flow, h: tuple(f * [[[1]], [[0.5]]] for f in flow.upwind()), dimensions=(2,)),
    ],
    ids=lambda plugin: plugin.kind,
)
def test_a_plugin_is_checked_only_where_it_serves(plugin):
    check(plugin)


@pytest.mark.parametrize(
    ("plugin", "fault"),
    [
        (rule(lambda self, c: Outcome(c.site % 2), needs=("site",), dimensions=(1, 2)), "TypeError"),
        (
            rule(lambda self, c: c.direction[1] >= 0 and Outcome.PASS, needs=("direction",), dimensions=(2,)),
            "False",
        ),
        (plane_kernel(np.abs), "not odd"),
        (plane_kernel(lambda x: x[:, 0]), "a row of two"),
        (plane_kernel(lambda x: 1 / x), "not finite"),
        (plane_kernel(lambda x: x / np.linalg.norm(x) ** 2), "other rows"),
        (scheme(lambda self, flow, h: (flow.plus, flow.minus), dimensions=(2,)), "2 × 64 × 64"),
        (scheme(diffusion_for_the_ring, dimensions=(1, 2)), "alike"),
        (scheme(react=lambda self, plus, minus, h: (plus * (1 - h), minus), dimensions=(2,)), "net charge"),
        (scheme(lambda self, flow, h: (flow.velocity, -flow.velocity), dimensions=(2,)), "negative"),
        (scheme(grid_dependent, dimensions=(2,)), "does not converge"),
        (plane_metric(lambda mu, nu: disloc.distance(mu, nu, "wasserstein") ** mu.ndim), "triangle"),
        (plane_metric(lambda mu, nu: disloc.distance(along_x(mu), along_x(nu))), "shift along y"),
        (plane_metric(disloc.distance, error_bound=lambda self, mu: 1.0 - mu.ndim), "not negative"),
    ],
    ids=lambda value: value if isinstance(value, str) else value.kind,
)
def test_a_plugin_that_is_faulty_in_the_plane_fails_there(plugin, fault):
    with pytest.raises(AssertionError, match=f"In the plane.*Faulty.*{fault}"):
        check(plugin)


@pytest.mark.parametrize("declared", [{}, {"dimensions": 2}])
@pytest.mark.parametrize(
    ("interface", "members"),
    [
        (disloc.ForceKernel, {"force": lambda self, x: x / (x**2).sum(axis=1, keepdims=True)}),
        (disloc.CollisionRule, {"resolve": lambda self, c: Outcome(c.site[1] % 2), "needs": ("site",)}),
        (disloc.PDEScheme, {"fluxes": lambda self, flow, h: (flow.velocity[0, :, :],) * 2}),
        (disloc.Metric, {"distance": lambda self, mu, nu: abs(mu.positions[:, 1].sum())}),
    ],
)
def test_a_plugin_for_the_plane_that_does_not_say_so_is_told_how(interface, members, declared):
    with pytest.raises(AssertionError, match=r"give its class dimensions = \(2,\)"):
        check(made(interface, **members, **declared))
