"""Heavy imports wait until they are needed."""

import inspect
import subprocess
import sys

import disloc
from disloc.cli import COMMANDS

HEAVY = {"scipy", "pandas", "matplotlib", "pydantic", "jinja2", "distributed", "xarray"}


def modules_after(code):
    script = f"import atexit, sys; atexit.register(lambda: print(*sys.modules))\n{code}"
    return set(subprocess.check_output([sys.executable, "-c", script], text=True).splitlines()[-1].split())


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


def test_help_shows_the_names_of_types_and_not_their_expansions():
    public = [getattr(module, name) for module in (disloc, disloc.plots) for name in module.__all__]
    signatures = [str(inspect.signature(item)) for item in public if inspect.isfunction(item)]
    assert len(signatures) > 10
    assert [text for text in signatures if "numpy." in text or "collections.abc" in text] == []
