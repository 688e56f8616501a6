"""Imports run one way, and the heavy ones wait until they are needed."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import disloc
from disloc.cli import COMMANDS

PACKAGE = Path(disloc.__file__).parent
VALUES, INTERFACES, ENGINES, STUDY, REPORT, CLI = range(6)
# What is not listed is an engine, or a part of one.
LAYERS = {
    **dict.fromkeys(["_version", "checks", "collision", "errors", "extras", "limits", "textfile"], VALUES),
    **dict.fromkeys(["csvfiles", "files", "pickling", "pointwise"], VALUES),
    **dict.fromkeys(["initial", "model", "run", "solution", "state"], VALUES),
    **dict.fromkeys(["flow", "hookspecs", "interfaces", "labels", "plugin"], INTERFACES),
    **dict.fromkeys(["builtin", "offers", "registry", "sources"], INTERFACES),
    "study": STUDY,
    "report": REPORT,
    "plots": REPORT,
    **dict.fromkeys(["cli", "__init__", "__main__"], CLI),
}
HEAVY = {"scipy", "pandas", "matplotlib", "pydantic", "jinja2", "distributed", "xarray"}


def imports(node):
    """The modules that are imported when the code runs: those that only annotations need do not count."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        assert node.level == 0, "The package uses absolute imports."
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imports(child)


def violations(part, source):
    layer = LAYERS.get(part, ENGINES)
    for name in imports(ast.parse(source)):
        top, target, *_ = f"{name}.".split(".")
        target = disloc._HOMES.get(target, target).partition(".")[0]
        goes_up = top == "disloc" and target and LAYERS.get(target, ENGINES) > layer
        names_a_built_in = name.startswith("disloc.builtin.") and part != "builtin"
        if goes_up or names_a_built_in or (top == "matplotlib" and layer < REPORT):
            yield name


def modules_after(code):
    script = f"import atexit, sys; atexit.register(lambda: print(*sys.modules))\n{code}"
    return set(subprocess.check_output([sys.executable, "-c", script], text=True).splitlines()[-1].split())


def test_imports_run_one_way():
    found = [
        f"{path.relative_to(PACKAGE)} imports {name}"
        for path in PACKAGE.rglob("*.py")
        for name in violations(
            Path(path.relative_to(PACKAGE).parts[0]).stem, path.read_text(encoding="utf-8")
        )
    ]
    assert found == []


@pytest.mark.parametrize(
    ("part", "source"),
    [
        ("state", "from disloc.interfaces import Metric"),
        ("kmc", "def f():\n    from disloc import compare"),
        ("kmc", "from disloc.builtin.rules import Annihilation"),
        ("study", "import matplotlib.pyplot"),
        ("report", "import disloc.cli"),
    ],
)
def test_a_wrong_import_would_be_seen(part, source):
    assert list(violations(part, source))


def test_import_and_help_load_nothing_heavy():
    code = f"""
from disloc.cli import main
for command in [[], *([name] for name in {list(COMMANDS)})]:
    main([*command, "--help"], standalone_mode=False)
"""
    assert not modules_after(code) & {"numpy", *HEAVY}


def test_a_simulation_loads_nothing_heavy():
    assert not modules_after("import disloc; disloc.simulate(disloc.Model(4, 16, 1.0))") & HEAVY


def test_every_public_name_exists():
    assert all(getattr(disloc, name) is not None for name in disloc.__all__)
