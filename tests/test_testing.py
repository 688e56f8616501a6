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
        (rule(lambda self, c: Outcome.BLOCK if random.random() < 1e-9 else Outcome.PASS), "global random"),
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
