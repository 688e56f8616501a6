import copy
import dataclasses
import functools
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import disloc
from disloc.builtin.rules import Annihilation
from disloc.registry import resolve
from disloc.registry.names import parse_spec


class Hidden(disloc.CollisionRule):
    """Stores its parameter under another name."""

    def __init__(self, p=0.1):
        self._chance = p

    def resolve(self, collision):
        return disloc.Outcome.PASS


class Open(Hidden):
    def __init__(self, p=0.1, **more):
        self.p = p


class Opaque:
    def __init__(self, value):
        self.value = value


def scaled_by(factor):
    return lambda x: factor * x


def test_a_subclass_does_not_inherit_a_name():
    class Mine(Annihilation):
        pass

    assert (Annihilation().label, Mine().label) == ("annihilation", "Mine")


def test_a_built_in_shows_only_what_differs_from_its_defaults():
    assert resolve(disloc.Metric, "sobolev").label == "sobolev"
    assert resolve(disloc.Metric, "sobolev:s=2").label == "sobolev(s=2)"


def test_label_and_repr_show_the_arguments_however_they_are_stored():
    assert Hidden().label == "Hidden(p=0.1)"
    assert Hidden(0.25).label == repr(Hidden(p=0.25)) == "Hidden(p=0.25)"
    assert Open(b=2, a="x").label == "Open(p=0.1, a='x', b=2)"


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (0.1, 0.1 + 1e-16),
        (1, "1"),
        (1, True),
        (np.zeros(5000), np.eye(1, 5000, 2500)[0]),
        (lambda x: x + 1, lambda x: x + 2),
        (scaled_by(1), scaled_by(2)),
        (functools.partial(scaled_by, 1), functools.partial(scaled_by, 2)),
        (np.sin, np.cos),
        (Opaque(1), Opaque(2)),
        (disloc.Densities([1, 0], [0, 1]), disloc.Densities([0, 1], [1, 0])),
        (pd.Series([0.1]), pd.Series([0.1 + 1e-12])),
        (disloc.Outcome.PASS, disloc.Outcome.LOCK),
        (Hidden(0.1), Hidden(0.2)),
        ("a" * 100 + "b", "a" * 100 + "c"),
    ],
)
def test_different_parameters_give_different_short_labels(one, other):
    labels = {Hidden(one).label, Hidden(other).label}
    assert len(labels) == 2
    assert all(len(label) < 80 and "0x" not in label for label in labels)


def test_equal_parameters_give_one_label():
    assert len({Hidden(p).label for p in (1, 1.0, np.float64(1), np.int32(1))}) == 1
    assert Hidden(Opaque(1)).label == Hidden(Opaque(1)).label


def test_a_function_may_name_a_variable_that_is_assigned_later():
    assert Hidden(lambda: later).label.startswith("Hidden(p=lambda#")
    later = 1


def test_the_label_of_a_function_is_the_same_in_another_process():
    script = "from disloc.base.describe import value_text; print(value_text(lambda x: x in {'a', 'b', 'c'}))"
    assert len({subprocess.check_output([sys.executable, "-c", script]) for _ in range(2)}) == 1


def test_assigning_a_parameter_changes_the_label_of_that_instance_alone():
    rule = Open(0.1)
    changed = copy.copy(rule)
    changed.p = 0.2
    assert (rule.label, changed.label) == ("Open(p=0.1)", "Open(p=0.2)")


def test_the_label_survives_pickling():
    assert pickle.loads(pickle.dumps(Hidden(0.3))).label == "Hidden(p=0.3)"


@pytest.mark.parametrize("options", [{}, {"frozen": True}, {"frozen": True, "slots": True}])
def test_a_plugin_may_be_a_dataclass(options):
    @dataclasses.dataclass(**options)
    class Data(disloc.ForceKernel):
        width: float = 0.5
        modes: list = dataclasses.field(default_factory=list)

        def force(self, x):
            return x

    assert Data(0.2).label == copy.deepcopy(Data(0.2)).label == "Data(width=0.2, modes=[])"


def test_an_argument_that_nothing_takes_is_refused():
    with pytest.raises(TypeError, match="Annihilation"):
        Annihilation(0.5)


@settings(derandomize=True, max_examples=60)
@given(st.floats(allow_nan=False) | st.integers(-(10**9), 10**9) | st.booleans())
def test_a_label_can_be_read_back(value):
    assert parse_spec(Hidden(value).label) == ("Hidden", {"p": value})


def test_parameters_are_read_as_people_type_them():
    assert parse_spec(" a : p = 1e-3, on=true,modes=[1, 2],mode=fast ") == (
        "a",
        {"p": 0.001, "on": True, "modes": [1, 2], "mode": "fast"},
    )


@pytest.mark.parametrize("text", ["a:0.1", "a:p=", "a(p=1", "a:p=1,p=2"])
def test_unreadable_parameters_are_named(text):
    with pytest.raises(disloc.DislocError, match="'a"):
        parse_spec(text)


def test_a_state_as_a_parameter_keeps_the_label_that_stored_samples_have():
    assert Hidden(disloc.Configuration([1, 2], [1, -1], 5)).label == "Hidden(p=Configuration#e3558092)"
    assert Hidden(disloc.Densities([1], [2])).label == "Hidden(p=Densities#54e6dfeb)"
