"""The name of a registered instance stands for that instance's physics, and `replace` works everywhere."""

import functools

import pytest

import disloc
from disloc.registry import resolve

pytestmark = [pytest.mark.usefixtures("fresh_registry"), pytest.mark.filterwarnings("error")]


class Capture(disloc.CollisionRule):
    def __init__(self, p=1.0):
        self.p, self.q = p, 1 - p

    @functools.cached_property
    def twice(self):
        return 2 * self.p

    def resolve(self, collision):
        return disloc.Outcome.PASS


def test_what_was_set_on_an_instance_is_kept_also_with_other_parameters():
    wide = Capture(0.5)
    wide.radius = 40
    assert wide.twice == 1
    disloc.register(wide, name="wide")
    same, other = (resolve(disloc.CollisionRule, name) for name in ("wide", "wide:p=0.25"))
    assert (same.radius, same.label, wide.name) == (40, "wide(p=0.5)", "Capture")
    assert (other.radius, other.q, other.twice) == (40, 0.75, 0.5)


def test_other_parameters_are_refused_if_they_would_undo_a_change():
    changed = Capture(0.5)
    changed.q = 0.1
    disloc.register(changed, name="changed")
    assert resolve(disloc.CollisionRule, "changed(p=0.5)").q == 0.1
    with pytest.raises(disloc.DislocError, match="whose q was changed"):
        resolve(disloc.CollisionRule, "changed:p=0.25")


SOURCE = """
import disloc
class Mine(disloc.CollisionRule):
    def resolve(self, collision):
        return disloc.Outcome.BLOCK
"""


@pytest.mark.parametrize(
    "call",
    [
        "disloc.register(Mine, name='annihilation', replace=True)",
        "@disloc.hookimpl\ndef disloc_register_rules(register):\n"
        "    register(Mine, name='annihilation', replace=True)",
    ],
)
def test_a_plugin_file_replaces_a_name_until_it_stops_claiming_it(call, tmp_path):
    for text, expected in (SOURCE + call, "Mine"), (SOURCE + call, "Mine"), (SOURCE, "Annihilation"):
        (tmp_path / "mine.py").write_text(text)
        disloc.load_plugin_path(tmp_path / "mine.py")
        assert type(resolve(disloc.CollisionRule, "annihilation")).__name__ == expected
