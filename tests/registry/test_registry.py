import subprocess
import sys
import warnings

import cloudpickle
import pytest

import disloc
from disloc import CollisionRule, DislocError, DislocWarning, Outcome, registry
from disloc.registry import resolve
from disloc.registry.registration import HOOKS

pytestmark = pytest.mark.usefixtures("fresh_registry")

RULE = '''
import disloc

class Mine(disloc.CollisionRule):
    """Mine, in a line."""
    name = "{name}"
    def __init__(self, p: float = 0.5):
        self.p = p
    def resolve(self, collision):
        return disloc.Outcome.{outcome}
'''
HOOK = """
@disloc.hookimpl
def disloc_register_rules(register):
    register(Mine)
"""


def rule_source(name="mine", outcome="BLOCK"):
    return RULE.format(name=name, outcome=outcome)


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def answer(spec):
    return resolve(CollisionRule, spec).resolve(disloc.Collision(1, 0, 1))


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lays out a distribution as pip would."""
    monkeypatch.syspath_prepend(tmp_path)
    modules = []

    def install(name, source, attribute=""):
        modules.append(name)
        write(tmp_path / f"{name}.py", source)
        write(tmp_path / f"{name}-1.2.dist-info/METADATA", f"Name: {name}\nVersion: 1.2\n")
        write(tmp_path / f"{name}-1.2.dist-info/entry_points.txt", f"[disloc]\n{name} = {name}{attribute}\n")

    yield install
    for name in modules:
        sys.modules.pop(name, None)


class Needy(CollisionRule):
    def __init__(self, p: float, mode="a"):
        if p < 0:
            raise ValueError("p must not be negative")
        self.inverse = 1 / p

    def resolve(self, collision):
        return Outcome.PASS


def test_the_built_ins_are_known():
    assert {
        (entry.cls.kind, entry.name) for entry in registry.registrations() if entry.origin.how == "built-in"
    } == {
        ("rule", "annihilation"),
        ("rule", "no-collision"),
        ("kernel", "tan"),
        ("kernel", "screw"),
        ("kernel", "edge"),
        ("scheme", "recombination"),
        ("scheme", "annihilation"),
        ("scheme", "conservation"),
        ("scheme", "relaxation"),
        ("metric", "wasserstein"),
        ("metric", "wasserstein2"),
        ("metric", "sobolev"),
        ("metric", "two-species"),
    }


@pytest.mark.parametrize(
    "spec", ["Needy:p=2", "needy:p=2", "Needy(p=2)", {"name": "Needy", "p": 2}, Needy(2)]
)
def test_every_way_to_name_a_plugin(spec):
    disloc.register(Needy)
    assert resolve(CollisionRule, spec).inverse == 0.5


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("anihilation", "Did you mean 'annihilation'. Known rules: Needy, annihilation, no-collision"),
        ("Needy", "needs the parameter p"),
        (Needy, "needs the parameter p"),
        ("Needy:p=1,mod=b", "no parameter 'mod'. Did you mean 'mode'"),
        ("Needy:p=0,5", r"needs a number for p, not \(0, 5\)"),
        ("Needy:p=-1", "p must not be negative"),
        ("Needy:p=0", "Needy raised ZeroDivisionError"),
        ("annihilation:p=1", "takes none"),
        ({"p": 1}, "the key 'name'"),
        (3, "disloc.CollisionRule"),
        (CollisionRule, r"must define resolve\(\)"),
    ],
)
def test_a_wrong_spec_is_named(spec, message):
    disloc.register(Needy)
    with pytest.raises(DislocError, match=message):
        resolve(CollisionRule, spec)


def test_subclassing_registers_nothing():
    assert "Needy" not in [entry.name for entry in registry.registrations()]


def test_a_class_may_be_redefined():
    for outcome in ("BLOCK", "LOCK"):
        cell = {"__name__": "__main__"}
        exec(rule_source(outcome=outcome) + "disloc.register(Mine)", cell)
        assert answer("mine") is Outcome[outcome]


def test_an_instance_is_registered_with_its_parameters_as_defaults():
    disloc.register(Needy(4), name="quarter")
    assert resolve(CollisionRule, "quarter:mode=b").label == "quarter(p=4, mode='b')"


def test_a_name_may_be_any_text():
    disloc.register(Needy(4), name="=f(x): <b>")
    assert resolve(CollisionRule, "=f(x): <b>").inverse == 0.25
    assert resolve(CollisionRule, resolve(CollisionRule, "=f(x): <b>:p=2").label).inverse == 0.5


def test_a_script_cannot_take_a_name_unless_it_says_so():
    with pytest.raises(DislocError, match=r"Annihilation \(built-in\) and by Needy \(.*test_registry.py\)"):
        disloc.register(Needy(1), name="annihilation")
    assert answer("annihilation") is Outcome.ANNIHILATE
    disloc.register(Needy(1), name="annihilation", replace=True)
    assert answer("annihilation") is Outcome.PASS


@pytest.mark.parametrize(("plugin", "name"), [(int, None), (print, None), (Needy, 3), (Needy, "")])
def test_what_cannot_be_registered_is_refused(plugin, name):
    with pytest.raises(DislocError, match=r"Cannot register|cannot be called"):
        disloc.register(plugin, name=name)


@pytest.mark.parametrize("ending", ["", HOOK, "disloc.register(Mine)"])
def test_a_file_provides_by_its_classes_by_a_hook_or_by_a_call(tmp_path, ending):
    path = write(tmp_path / "my rule.py", rule_source() + ending)
    disloc.load_plugin_path(path)
    origin = registry.origin_of(resolve(CollisionRule, "mine"))
    assert (origin.how, origin.source) == ("file", str(path))


@pytest.mark.parametrize("hook", HOOKS)
def test_each_hook_takes_its_own_kind_alone(tmp_path, hook):
    def providing(interface):
        base = next(entry.cls for entry in registry.registrations() if issubclass(entry.cls, interface))
        source = (
            f"import disloc\nfrom {base.__module__} import {base.__name__} as Base\nclass Mine(Base): ..."
        )
        return write(tmp_path / "hooked.py", source + HOOK.replace("disloc_register_rules", hook))

    wrong = next(interface for interface in HOOKS.values() if interface is not HOOKS[hook])
    with pytest.warns(DislocWarning, match=f"subclass of disloc.{HOOKS[hook].__name__}"):
        disloc.load_plugin_path(providing(wrong))
    disloc.load_plugin_path(providing(HOOKS[hook]))
    assert resolve(HOOKS[hook], "Mine").name == "Mine"


def test_loading_an_edited_file_replaces_its_plugins(tmp_path):
    versions = set()
    for name, outcome in [("old", "PASS"), ("new", "PASS"), ("new", "LOCK")]:
        disloc.load_plugin_path(write(tmp_path / "edited.py", rule_source(name, outcome)))
        assert answer(name) is Outcome[outcome]
        versions.add(registry.origin_of(resolve(CollisionRule, name)).version)
    assert len(versions) == 3
    assert "old" not in [entry.name for entry in registry.registrations()]


def test_a_plugin_file_hides_no_module(tmp_path):
    import random

    disloc.load_plugin_path(write(tmp_path / "random.py", rule_source()))
    assert sys.modules["random"] is random
    assert answer("mine") is Outcome.BLOCK


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("def (", "SyntaxError"),
        ("\nimport no_such_module", r"no_such_module.*line 2"),
        ("raise SystemExit(3)", "SystemExit"),
        (rule_source("half") + HOOK + "    1 / 0", "ZeroDivisionError"),
        (rule_source("half") + HOOK.replace("_rules", "_rule"), "unknown hook"),
        (rule_source("half") + HOOK.replace("(register)", "(add)"), "add"),
        (rule_source("half") + HOOK.replace("@disloc.hookimpl", ""), "lacks the decorator"),
        (rule_source("half").replace("def resolve", "def resolv"), r"must define resolve\(\)"),
    ],
)
def test_a_broken_file_gives_one_warning_and_leaves_the_rest(tmp_path, source, cause):
    write(tmp_path / "a_broken.py", source)
    write(tmp_path / "b_sound.py", rule_source())
    with pytest.warns(DislocWarning, match=f"a_broken.py.*{cause}") as caught:
        disloc.load_plugin_path(tmp_path)
    assert len(caught) == 1
    assert answer("mine") is Outcome.BLOCK
    with pytest.raises(DislocError, match=r"Failed to load: .*a_broken.py"):
        answer("half")


def test_a_folder_s_tests_and_private_files_are_not_run(tmp_path):
    for name in ("test_it.py", "setup.py", "_private.py", "tests/__init__.py", "data/script.py"):
        write(tmp_path / name, "1 / 0")
    with pytest.warns(DislocWarning, match="holds no plugin"):
        disloc.load_plugin_path(tmp_path)


@pytest.mark.parametrize("name", ["missing.py", "notes.txt"])
def test_a_wrong_path_is_named(tmp_path, name):
    write(tmp_path / "notes.txt", "")
    with pytest.raises(DislocError, match=name):
        disloc.load_plugin_path(tmp_path / name)


def test_a_clash_of_files_names_both_and_settles_nothing(tmp_path):
    for name in ("first.py", "second.py"):
        write(tmp_path / name, rule_source())
    with pytest.warns(DislocWarning, match=r"first.py.*second.py"):
        disloc.load_plugin_path(tmp_path)
    with pytest.raises(DislocError, match=r"first.py.*second.py"):
        answer("mine")
    assert answer("annihilation") is Outcome.ANNIHILATE


@pytest.mark.parametrize(("ending", "attribute"), [(HOOK, ""), ("", ""), ("", ":Mine")])
def test_an_entry_point_is_found_with_its_version(install, ending, attribute):
    install("their_rules", rule_source() + ending, attribute)
    origin = registry.origin_of(resolve(CollisionRule, "mine"))
    assert (origin.how, origin.source, origin.version) == ("package", "their_rules", "1.2")


def test_a_broken_package_warns_once_in_a_process(install):
    install("a_package", "raise RuntimeError('no licence')")
    install("b_package", rule_source())
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert [answer("mine"), answer("annihilation")] == [Outcome.BLOCK, Outcome.ANNIHILATE]
    (warning,) = caught
    assert "a_package 1.2: RuntimeError: no licence" in str(warning.message)


def test_a_working_copy_stands_in_for_its_installed_package(install, tmp_path):
    install("their_rules", rule_source())
    disloc.load_plugin_path(write(tmp_path / "copy" / "their_rules.py", rule_source(outcome="LOCK")))
    assert answer("mine") is Outcome.LOCK


def test_files_in_two_folders_each_get_their_own_neighbour(tmp_path):
    for outcome in ("BLOCK", "LOCK"):
        write(tmp_path / outcome / "_chosen.py", f"from disloc import Outcome\nOUTCOME = Outcome.{outcome}")
        source = rule_source(outcome, outcome).replace(f"disloc.Outcome.{outcome}", "_chosen.OUTCOME")
        disloc.load_plugin_path(write(tmp_path / outcome / "rule.py", f"import _chosen{source}"))
    assert [answer("BLOCK"), answer("LOCK")] == [Outcome.BLOCK, Outcome.LOCK]


def test_an_own_metric_called_two_species_keeps_its_name():
    class Own(disloc.Metric):
        name = "two-species"

        def distance(self, mu, nu):
            return 1.0

    disloc.register(Own)
    assert type(resolve(disloc.Metric, "two-species")) is Own


def test_names_that_were_free_in_the_last_release_stay_with_their_owners(tmp_path):
    class Recombination(disloc.PDEScheme):
        def fluxes(self, flow, h):
            return flow.upwind()

    disloc.register(Recombination)
    assert type(resolve(disloc.PDEScheme, "RECOMBINATION")) is Recombination
    with pytest.warns(DislocWarning, match="is the built-in one.*write 'Recombination'"):
        assert resolve(disloc.PDEScheme, "recombination:rate=2").rate == 2
    disloc.register(Recombination, name="recombination")
    assert type(resolve(disloc.PDEScheme, "recombination")) is Recombination
    source = "import disloc\nclass Own(disloc.ForceKernel):\n    name = 'edge'\n    force = lambda _, x: x"
    with pytest.warns(DislocWarning, match="built-in gives way"):
        disloc.load_plugin_path(write(tmp_path / "own_edge.py", source))
    assert disloc.solve("conservation", cells=8, kernel="edge").final.ndim == 1


def test_a_package_cannot_take_a_built_in_s_name(install):
    install("usurper", rule_source("annihilation"))
    with pytest.warns(DislocWarning, match=r"built-in.*usurper 1.2"):
        assert answer("annihilation") is Outcome.ANNIHILATE


@pytest.mark.parametrize(
    ("file", "helper", "statement"),
    [
        ("travelling.py", "neighbour.py", "import neighbour"),
        ("travelling_package/__init__.py", "travelling_package/neighbour.py", "from . import neighbour"),
    ],
)
def test_a_plugin_reaches_a_process_that_cannot_see_its_files(tmp_path, file, helper, statement):
    write(tmp_path / helper, "import disloc\ndef outcome():\n    return disloc.Outcome.LOCK")
    source = rule_source().replace("disloc.Outcome.BLOCK", "neighbour.outcome()")
    disloc.load_plugin_path(write(tmp_path / file, statement + source))
    sent = cloudpickle.dumps(resolve(CollisionRule, "mine:p=0.25"))
    script = "import pickle, sys; rule = pickle.load(sys.stdin.buffer); print(rule.label, rule.resolve(None))"
    received = subprocess.check_output([sys.executable, "-c", script], input=sent)
    assert received.split() == [b"mine(p=0.25)", b"Outcome.LOCK"]


def test_a_hook_may_load_another_file(tmp_path):
    inner = write(tmp_path / "inner.py", rule_source("inner", "LOCK") + HOOK)
    source = rule_source("outer") + HOOK + f"    disloc.load_plugin_path({str(inner)!r})"
    disloc.load_plugin_path(write(tmp_path / "outer.py", source))
    assert [answer("outer"), answer("inner")] == [Outcome.BLOCK, Outcome.LOCK]


@pytest.mark.parametrize("change", [("_rules", "_rule"), ("(register)", "(add)"), ("(Mine)", "(1 / 0)")])
def test_a_broken_hook_is_forgotten_by_the_manager(tmp_path, change):
    path = write(tmp_path / "mended.py", rule_source() + HOOK.replace(*change))
    with pytest.warns(DislocWarning, match="Skipped"):
        disloc.load_plugin_path(path)
    disloc.load_plugin_path(write(path, rule_source() + HOOK))
    assert answer("mine") is Outcome.BLOCK


@pytest.mark.parametrize("damage", [b"[console_scripts]\ncut-short\n", b"\xff\xfe["])
def test_damaged_metadata_of_another_package_hides_nothing(damage, tmp_path, monkeypatch):
    (info := tmp_path / "other-1.dist-info").mkdir()
    (info / "entry_points.txt").write_bytes(damage)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.warns(disloc.DislocWarning, match="other-1.dist-info: its metadata is damaged"):
        assert "annihilation" in [entry.name for entry in registry.lookup.Registry().entries()]


def test_advice_names_the_option_and_is_quoted(fresh_registry):
    @disloc.register
    class Spaced(disloc.Metric):
        name = "my metric"

        def __init__(self, width):
            pass

        def distance(self, mu, nu):
            return 0.0

    for name, advice in [("mine", "--plugin FILE"), ("my metric", "Write 'my metric:width=VALUE'")]:
        with pytest.raises(disloc.DislocError, match=advice):
            registry.resolve(disloc.Metric, name)
