import os
import subprocess
import sys
import types

import numpy as np
import pytest

import disloc
from disloc.study.fingerprint import fingerprint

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
    ],
)
def test_comments_and_unused_names_do_not(old, new):
    assert fingerprint(rule_from(RULE.replace(old, new))) == fingerprint(rule_from(RULE))


def test_it_is_the_same_in_another_process():
    script = RULE + "from disloc.study.fingerprint import fingerprint; print(fingerprint(Rule()))"
    environment = os.environ | {"PYTHONHASHSEED": "12345"}
    printed = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert printed.stdout.strip() == fingerprint(rule_from(RULE)), printed.stderr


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


def test_what_a_plugin_reads_on_the_fly_counts(monkeypatch):
    class Kernel(disloc.ForceKernel):
        def force(self, x):
            return float(os.environ["STRENGTH"]) / x

    class Rule(disloc.CollisionRule):
        def resolve(self, collision):
            return disloc.Outcome(int(os.environ["STRENGTH"]) - 1)

    marks = set()
    for strength in "12":
        monkeypatch.setenv("STRENGTH", strength)
        marks |= {fingerprint(Kernel()), fingerprint(Rule())}
    assert len(marks) == 4


def kernel(strength):
    class Scaled(disloc.ForceKernel):
        def force(self, x):
            return strength / x

    return Scaled()


def densities(height):
    return lambda x: 0.5 + height * np.sin(2 * np.pi * x), lambda x: 0.5 - height * np.sin(2 * np.pi * x)


@pytest.mark.parametrize(
    ("name", "make", "cause"),
    [
        (
            "rules",
            lambda value: rule_from(RULE.replace("ceiling = 80", f"ceiling = {80 + value}")),
            "the rule",
        ),
        ("kernel", kernel, "the kernel Scaled"),
        ("initial", densities, "the initial data"),
        ("stress", lambda value: lambda x: value * x, "the stress"),
        ("stress", float, "stress"),
        ("seed", lambda value: int(10 * value), "seed"),
    ],
)
def test_changed_physics_never_reuses_samples(study, assert_same, sampled, tmp_path, name, make, cause):
    def run(value, **store):
        sampled.clear()
        return study(**{"rules": "annihilation", "n": 20, name: make(value)}, **store)

    run(0.1, store=tmp_path)
    with pytest.warns(disloc.DislocWarning, match=f"Changed since.*{cause}"):
        edited = run(0.4, store=tmp_path)
    assert len(sampled) == 4
    assert_same(edited, run(0.4))
    with pytest.warns(disloc.DislocWarning):
        run(0.1, store=tmp_path)
    assert not sampled


def test_an_upgrade_keeps_the_samples(study, assert_same, sampled, tmp_path, monkeypatch):
    rules = ["annihilation", rule_from(RULE)]
    before = study(store=tmp_path, rules=rules)
    for module in ("fingerprint", "folder", "plan", "roster"):
        monkeypatch.setattr(f"disloc.study.{module}.__version__", "99.0")
    monkeypatch.setattr("disloc.study.folder.STREAM_VERSION", 99)
    sampled.clear()
    assert_same(study(store=tmp_path, rules=rules), before)
    assert not sampled


def test_a_rule_that_counts_its_calls_is_not_taken_for_edited(study, sampled, tmp_path):
    calls = []

    class Counting(disloc.CollisionRule):
        def resolve(self, collision):
            calls.append(1)
            return disloc.Outcome.PASS

    for _ in range(3):
        study(store=tmp_path, rules=Counting())
    assert calls and len(sampled) == 8
