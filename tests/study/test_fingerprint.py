import functools
import os
import subprocess
import sys
import types

import pytest

from disloc.base.describe import value_text
from disloc.study.fingerprint import _unfused, fingerprint

RULE = '''
import dataclasses, enum, functools, logging, threading
import numpy as np
import disloc

CROWD = 50
LIMITS = {"high": 60, "names": {"a", "b", "c"}}
WEIGHTS = np.linspace(0, 1, 5000)
LOG, LOCK = logging.getLogger("rule"), threading.Lock()

class Mood(enum.Enum):
    CALM = 70

@functools.lru_cache
def crowded(count, slack=1):
    return count > CROWD + slack or (count > 900 and crowded(count - 1))

def above(bound):
    return lambda count: count > bound

class Base(disloc.CollisionRule):
    ceiling = 80

    @property
    def top(self):
        return self.ceiling + 2

@dataclasses.dataclass
class Rule(Base):
    """Only differs from no-collision in a crowd, which no question about small collisions can show."""

    level: int = 90
    test = staticmethod(above(100))

    def __post_init__(self):
        self.part = functools.partial(max, 110)

    def resolve(self, collision):
        """Its docstring."""
        same = collision.same  # a comment
        with LOCK:
            LOG.debug("asked")
        bounds = LIMITS["high"], Mood.CALM.value, self.top, self.level, self.part(0), 120 + WEIGHTS[2500]
        if crowded(same) or self.test(same) or same in {130, 140} or any(same > bound for bound in bounds):
            return disloc.Outcome.BLOCK
        return disloc.Outcome.PASS
'''


def rule_from(source):
    scope = {"__name__": "__main__"}
    exec(source, scope)
    return scope["Rule"]()


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("CROWD = 50", "CROWD = 51"),
        ('"high": 60', '"high": 61'),
        ("CALM = 70", "CALM = 71"),
        ("slack=1", "slack=2"),
        ("ceiling = 80", "ceiling = 81"),
        ("ceiling + 2", "ceiling - 2"),
        ("level: int = 90", "level: int = 91"),
        ("above(100)", "above(101)"),
        ("max, 110", "max, 111"),
        ("linspace(0, 1,", "linspace(0, 2,"),
        ("{130, 140}", "{130, 141}"),
        ("same > bound", "same >= bound"),
        ("Outcome.BLOCK", "Outcome.LOCK"),
        ("ceiling = 80", "ceiling = 80; radius = 1"),
    ],
)
def test_any_edit_changes_the_fingerprint(old, new):
    assert fingerprint(rule_from(RULE.replace(old, new))) != fingerprint(rule_from(RULE))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("# a comment", "\n\n# another"),
        ('"""Its docstring."""', ""),
        ("Only differs", "x"),
        ("CROWD = 50", "CROWD = 50; OTHER = 1"),
        ("self.top, self.level", "(self.top\n), self.level"),
    ],
)
def test_comments_and_unused_names_do_not(old, new):
    assert fingerprint(rule_from(RULE.replace(old, new))) == fingerprint(rule_from(RULE))


def test_it_is_the_same_in_another_process():
    script = RULE + "from disloc.study.fingerprint import fingerprint; print(fingerprint(Rule()))"
    environment = os.environ | {"PYTHONHASHSEED": "12345"}
    printed = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert printed.stdout.strip() == fingerprint(rule_from(RULE)), printed.stderr


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="Each version of Python has its own bytecode.")
def test_it_is_the_one_that_released_versions_stored():
    rule = rule_from(RULE)
    assert (fingerprint(rule), value_text(rule.test)) == ("85b27d8ca605869a9c41", "lambda#1da2681f")


def test_a_value_in_the_users_other_module_counts(monkeypatch):
    settings = types.ModuleType("settings")
    monkeypatch.setitem(sys.modules, "settings", settings)
    marks = set()
    for source in (
        "import settings\n" + RULE.replace("self.level,", "settings.level,"),
        RULE.replace("        same = ", "        from settings import level\n        same = "),
    ):
        for settings.level in (200, 201):
            marks.add(fingerprint(rule_from(source)))
    assert len(marks) == 4


def test_the_range_of_a_try_counts():
    line, block = (
        "ratio = same / 2",
        "try:\n            {}same += 1\n        except TypeError:\n            pass",
    )
    bodies = f"{line}\n        {block.format('')}", block.format(f"{line}\n            ")
    assert (
        len({fingerprint(rule_from(RULE.replace("# a comment", f"\n        {body}"))) for body in bodies})
        == 2
    )


def test_instructions_that_python_fuses_on_one_line_count_as_two():
    def step(name, operand):
        return types.SimpleNamespace(opname=name, argval=operand)

    apart = [*_unfused(step("STORE_FAST", "a")), *_unfused(step("LOAD_FAST_BORROW", "b"))]
    assert (
        _unfused(step("STORE_FAST_LOAD_FAST", ("a", "b")))
        == apart
        == [("STORE_FAST", "a"), ("LOAD_FAST", "b")]
    )


def test_what_cannot_be_looked_into_never_matches():
    rule = rule_from(RULE)
    rule.nested = functools.reduce(lambda inner, _: [inner], range(5000), [])
    assert fingerprint(rule) != fingerprint(rule)
