"""A model is prepared once, and nothing that can change is taken from an earlier call."""

import numpy as np
import pytest
from physics import Mixture, ScaledTan

import disloc
from disloc import Model
from disloc.particles import forces
from disloc.particles.ring import tables
from disloc.particles.ring.slot_bounds import SlotPlan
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
    if "kernel" not in physics and "stress" not in physics:
        monkeypatch.setattr(tables, "field_terms", None)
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


def test_only_a_few_tables_are_kept():
    for size in range(100, 150):
        final(Model(4, size, 50.0), "blocks")
    assert len(forces._kept[1]) == forces._KEPT_MODELS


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
