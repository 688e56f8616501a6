"""The documentation and the examples run, and the reference leaves nothing out."""

import doctest
import importlib
import os
import pkgutil
import re
import runpy
import sys
import types
from pathlib import Path

import nbclient
import nbformat
import pytest
from matplotlib import pyplot

import disloc
from disloc.cli import COMMANDS, main
from disloc.registry.registration import HOOKS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("plugins/*/README.md"))]
MODULES = [module.name for module in pkgutil.walk_packages(disloc.__path__, "disloc.")]
BLOCK = re.compile(r"(?P<skipped><!-- not run: .+ -->\n+)?^```python\n(?P<code>(?s:.*?))^```", re.MULTILINE)


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch, fresh_registry):
    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def python_blocks(page):
    """Padded, so that a traceback gives the line of the page."""
    text = text_of(page)
    blocks = (block for block in BLOCK.finditer(text) if not block["skipped"])
    return ["\n" * text.count("\n", 0, block.start("code")) + block["code"] for block in blocks]


@pytest.mark.parametrize("page", list(filter(python_blocks, PAGES)), ids=lambda page: page.name)
def test_the_python_of_a_page_runs(page, monkeypatch):
    script = types.ModuleType("__main__")
    monkeypatch.setitem(sys.modules, "__main__", script)
    for block in python_blocks(page):
        exec(compile(block, str(page), "exec", dont_inherit=True), vars(script))


def test_links_lead_somewhere():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\(([^)#:]+)[)#]", text_of(page))]
    assert links
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []


def test_docstring_examples():
    results = [doctest.testmod(importlib.import_module(name)) for name in MODULES]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0


def test_the_reference_has_every_public_name():
    modules = [importlib.import_module(name) for name in ("disloc", "disloc.plots", "disloc.testing")]
    documented = set(re.findall(r"`(\w+)", text_of("docs/api.md")))
    assert {name for module in modules for name in module.__all__} - documented == set()
    assert [hook for hook in HOOKS if hook not in text_of("docs/plugins.md")] == []


@pytest.mark.parametrize("name", COMMANDS)
def test_the_reference_has_every_option(name):
    section = text_of("docs/commands.md").partition(f"## disloc {name}\n")[2].partition("\n## ")[0]
    options = [option for option in main.get_command(None, name).params if option.param_type_name == "option"]
    assert {max(option.opts, key=len) for option in options} - set(re.findall(r"--[\w-]+", section)) == set()


@pytest.mark.parametrize("name", ["particles_and_pde", "own_rule", "own_kernel"])
def test_an_example_script_draws_its_figure(name):
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    assert Path(f"{name}.png").read_bytes().startswith(b"\x89PNG")


def test_the_notebook_runs_and_shows_figures(tmp_path, monkeypatch):
    # The kernel must be this interpreter with this disloc, and draw inline.
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("PYTHONPATH", str(Path(disloc.__file__).parents[1]), prepend=os.pathsep)
    monkeypatch.setenv("JUPYTER_DATA_DIR", str(tmp_path))
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(ROOT / "examples" / "tour.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=300)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
