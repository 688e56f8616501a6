"""Heavy imports wait until they are needed."""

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
