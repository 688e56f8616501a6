"""A model is prepared once, and nothing that can change is taken from an earlier call."""

import gc
import tracemalloc

import numpy as np
import pytest
from physics import Mixture, ScaledTan

import disloc
from disloc import Model
from disloc.initial import initial_data
from disloc.particles import cache
from disloc.particles.ring import tables
from disloc.particles.ring.slot_bounds import SlotPlan
from disloc.particles.sampler import Sampler
from disloc.registry import lookup


def final(model, initial="paper"):
    return disloc.simulate(model, initial, t=0.02, seed=1).final


@pytest.mark.parametrize(
    "physics", [{}, {"rule": Mixture(passes=1)}, {"kernel": ScaledTan(1.01)}, {"stress": np.cos}]
)
def test_a_second_call_builds_no_bounds(physics, monkeypatch):
    model = Model(24, 301, 7.5, **physics)
    first = final(model)
    monkeypatch.setattr(SlotPlan, "bounds", None)
    if "kernel" not in physics:
        monkeypatch.setattr(tables, "kernel_values", None)
    assert final(Model(24, 301, 7.5, **physics)) == first


def test_an_edited_kernel_stress_or_rule_is_seen():
    kernel, rule, height = ScaledTan(1.0), Mixture(passes=1), [0.0]
    model = Model(24, 301, 7.5, rule, kernel, lambda x: height[0] + 0 * x)
    seen = [final(model)]
    kernel.factor = 3.0
    seen.append(final(model))
    height[0] = 20.0
    seen.append(final(model))
    rule.answer = Mixture(annihilates=1).answer
    seen.append(final(model))
    assert all(seen[k] != seen[k + 1] for k in range(3))
    assert seen[-1] == final(Model(24, 301, 7.5, Mixture(annihilates=1), ScaledTan(3.0), 20.0))


@pytest.mark.parametrize(
    ("lattice_size", "initial"), [(lambda k: 20_000 + k, "blocks"), (lambda k: (300 + k,) * 2, "discs")]
)
@pytest.mark.parametrize("rule", ["annihilation", Mixture(passes=1)])
def test_the_memory_that_is_kept_stays_below_the_limit(lattice_size, initial, rule, monkeypatch):
    limit = 2**22
    monkeypatch.setattr(cache, "_cache", cache.Cache(limit))
    disloc.simulate(Model(10, lattice_size(-1), 5.0, rule), initial, t=0)  # It imports what a run needs.
    tracemalloc.start()
    try:
        for k in range(16):
            disloc.simulate(Model(10, lattice_size(k), 5.0, rule), initial, t=0)
        gc.collect()
        held, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert limit / 16 < held < limit


def test_the_cache_drops_what_was_unused_for_longest_and_keeps_nothing_too_large():
    small, made = cache.Cache(3 * 2**20), []
    for key, megabytes in zip("abcadXacdb", [1, 1, 1, 1, 1, 4, 1, 1, 1, 1], strict=True):
        small.get(key, lambda key=key: made.append(key), megabytes * 2**20)
    assert "".join(made) == "abcdXb"


def test_a_sampler_keeps_its_bounds_when_the_cache_has_no_room(monkeypatch):
    monkeypatch.setattr(cache, "_cache", cache.Cache(0))
    model = Model(24, 301, 7.5)
    expected, sampler = final(model), Sampler(model, initial_data("paper").configuration(24, 301))
    monkeypatch.setattr(SlotPlan, "bounds", None)
    assert sampler.sample(0.02, 1).final == expected


@pytest.mark.parametrize("name", ["annihilation", "tan"])
def test_a_built_in_that_is_replaced_is_not_used_again(name, monkeypatch):
    class Passing(disloc.CollisionRule):
        def resolve(self, collision):
            return disloc.Outcome.PASS

    class Doubled(ScaledTan):
        def __init__(self):
            super().__init__(2.0)

    model = Model(20, 100, 10.0)
    expected = final(
        Model(20, 100, 10.0, **({"kernel": Doubled()} if name == "tan" else {"rule": Passing()}))
    )
    assert final(model) != expected
    monkeypatch.setattr(lookup, "_registry", type(lookup._registry)())
    disloc.register(Doubled if name == "tan" else Passing, name=name, replace=True)
    assert final(model) == expected
