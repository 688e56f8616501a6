"""The manual and the examples run, and the reference leaves nothing out. CONTRIBUTING.md gives the marks."""

import contextlib
import doctest
import importlib
import io
import os
import pkgutil
import re
import runpy
import shlex
import subprocess
import sys
import types
from decimal import Decimal
from pathlib import Path

import click
import nbclient
import nbformat
import pytest
from matplotlib import pyplot
from PIL import Image

import disloc
from disloc.cli import main
from disloc.registry import hooks as hook_specs

ROOT = Path(__file__).parents[1]
PAGES = [
    page for pattern in ("*.md", "docs/*.md", "plugins/*/README.md") for page in sorted(ROOT.glob(pattern))
]
MODULES = [module.name for module in pkgutil.walk_packages(disloc.__path__, "disloc.")]
COMMANDS = {name: main.get_command(None, name) for name in main.list_commands(None)}
BLOCK = re.compile(
    r"(?:^<!-- (?P<mark>file|slow|not run): (?P<note>.+) -->\n)?^```(?P<language>.*)\n(?P<code>(?s:.*?))^```",
    re.MULTILINE,
)
DECIMAL = re.compile(r"(-?\d+\.\d+(?:e[-+]\d+)?)")
RENEW = os.environ.get("RENEW_DOCS") == "1"


@pytest.fixture(autouse=True)
def as_a_reader(tmp_path, monkeypatch, fresh_registry):
    """In a scratch folder with the checkout's plugins, where a new process gets this disloc."""
    (tmp_path / "plugins").symlink_to(ROOT / "plugins")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("PYTHONPATH", str(Path(disloc.__file__).parents[1]), prepend=os.pathsep)
    yield
    pyplot.close("all")


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks_of(page):
    return list(BLOCK.finditer(text_of(page)))


def runnable_pages():
    for page in PAGES:
        name = str(page.relative_to(ROOT))
        marks = {block["mark"] for block in blocks_of(page) if block["language"] in ("python", "sh")}
        if None in marks:
            yield pytest.param(page, {"slow", "not run"}, id=name)
        if "slow" in marks:
            yield pytest.param(page, {"not run"}, id=f"{name}-slow", marks=pytest.mark.validation)


def agrees(shown, printed):
    """Whether the words and integers are equal, and each decimal is within one unit of its last digit."""
    old, new = ([" ".join(part.split()) for part in DECIMAL.split(text)] for text in (shown, printed))
    if old[::2] != new[::2]:
        return False
    pairs = zip(map(Decimal, old[1::2]), map(Decimal, new[1::2]), strict=True)
    return all(abs(a - b).scaleb(-min(a.as_tuple().exponent, b.as_tuple().exponent)) <= 1 for a, b in pairs)


def test_shown_output_may_differ_only_in_spacing_and_rounding():
    assert agrees("w  0.0123 of 20\n", "w 0.0124 of 20")
    assert agrees("1.5e-03 0.12", "1.6e-03 0.1199")
    for other in ["w 0.0125 of 20", "w -0.0123 of 20", "w 0.0123 of 21", "W 0.0123 of 20", "w nan of 20", ""]:
        assert not agrees("w 0.0123 of 20", other)


def run_python(page, block, script):
    """Runs one block, and returns what it prints."""
    padding = "\n" * block.string.count("\n", 0, block.start("code"))  # tracebacks give the page's line
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(compile(padding + block["code"], str(page), "exec", dont_inherit=True), vars(script))
    return printed.getvalue()


def renew(page, stale):
    """Writes new output into a page, and replaces those of its figures that its code has just saved."""
    text = text_of(page)
    for block, printed in reversed(stale):
        text = text[: block.start("code")] + re.sub(r"(?m) +$", "", printed) + text[block.end("code") :]
    page.write_text(text, encoding="utf-8")
    for link in map(Path, re.findall(r"\]\((\S+\.png)\)", text)):
        if Path(link.name).exists():
            save_compactly(link.name, page.parent / link)


def save_compactly(source, target):
    with Image.open(source) as image:
        image.convert("RGB").quantize(dither=Image.Dither.NONE, method=Image.Quantize.MAXCOVERAGE).save(
            target
        )


@pytest.mark.parametrize(("page", "skipped"), list(runnable_pages()))
def test_a_page_runs(page, skipped, monkeypatch):
    script = types.ModuleType("__main__")
    monkeypatch.setitem(sys.modules, "__main__", script)
    printed, stale = "", []
    for block in blocks_of(page):
        if block["mark"] in skipped:
            continue
        if block["mark"] == "file":
            Path(block["note"]).write_text(block["code"], encoding="utf-8")
        elif block["language"] == "sh":
            subprocess.run(["sh", "-ec", block["code"]], check=True)
        elif block["language"] == "python":
            printed = run_python(page, block, script)
        elif block["language"] == "text" and not agrees(block["code"], printed):
            stale.append((block, printed))
    if RENEW:
        renew(page, stale)
    else:
        changes = "\n".join(f"Shown:\n{block['code']}Printed:\n{printed}" for block, printed in stale)
        assert not stale, f"{changes}\nIf the new output is right, run this test with RENEW_DOCS=1."


def test_no_block_escapes_under_another_language():
    languages = {block["language"] for page in PAGES for block in blocks_of(page)}
    assert {name for name in languages if not name.startswith("{")} == {"python", "sh", "toml", "text"}


def test_commands_and_make_targets_exist_even_where_they_do_not_run():
    text = "\n".join(map(text_of, PAGES))
    for name, arguments in re.findall(r"(?m)^disloc (\w+) (-.*|\S+[./]\S+.*)", text):
        COMMANDS[name].make_parser(click.Context(COMMANDS[name])).parse_args(shlex.split(arguments))
    targets = set(re.findall(r"(?m)(?:^|`)make (\w+)(?:`| +#)", text))
    assert targets and targets <= set(re.findall(r"(?m)^(\w+):", text_of("Makefile")))


def test_links_lead_somewhere():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\(([^)#:]+)[)#]", text_of(page))]
    assert links
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []


@pytest.mark.parametrize("package", sorted({name.split(".")[1] for name in MODULES} - {"__main__"}))
def test_docstring_examples(package):
    for name in MODULES:
        if name.split(".")[1] == package:
            assert doctest.testmod(importlib.import_module(name)).failed == 0, name


def test_the_reference_lists_exactly_the_public_names():
    summaries = re.findall(r"(?s)currentmodule:: (\S+).*?\n\n(.*?)```", text_of("docs/api.md"))
    listed = {(module, name) for module, names in summaries for name in names.split()}
    modules = (disloc, disloc.plots, disloc.testing)
    assert listed == {(module.__name__, name) for module in modules for name in module.__all__}


def test_the_page_on_plugins_names_every_hook():
    hooks = {name for name in dir(hook_specs) if name.startswith("disloc_")}
    assert hooks and hooks == set(re.findall(r"disloc_register_\w+", text_of("docs/plugins.md")))


def test_the_members_that_the_reference_names_are_documented():
    rows = re.findall(r"(?m)^\| `(\w+)` \| (.*) \|$", text_of("docs/api.md"))
    assert rows
    for name, members in rows:
        cls = getattr(disloc, name)
        known = {*dir(cls), *re.findall(r"\w+", cls.__doc__)}
        assert set(re.findall(r"\w+", members)) <= known, name


@pytest.mark.parametrize("name", COMMANDS)
def test_the_reference_lists_exactly_the_options(name):
    listed = re.search(rf"(?ms)^## disloc {name}$.*?^Options: (.*?)\.$", text_of("docs/commands.md"))[1]
    options = {
        max(option.opts, key=len) for option in COMMANDS[name].params if isinstance(option, click.Option)
    }
    assert set(re.findall(r"--[\w-]+", listed)) == options


def test_the_diagram_has_every_package():
    packages = {path.parent.name for path in ROOT.glob("disloc/[a-z]*/__init__.py")}
    boxes = re.findall(r'<text x="10"[^>]*>(\w+)<', text_of("docs/figures/architecture.svg"))
    assert set(boxes) == packages | {"physics"}


def test_the_citation_and_the_changelog_are_of_this_version():
    assert f"\nversion: {disloc.__version__}\n" in text_of("CITATION.cff")
    assert f"\n## {disloc.__version__}\n" in text_of("CHANGELOG.md")


@pytest.mark.validation  # `make docs` runs them too
@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda script: script.name)
def test_an_example_shows_a_figure(script, monkeypatch):
    shown = []
    monkeypatch.setattr(pyplot, "show", lambda: shown.extend(pyplot.gcf().axes))
    runpy.run_path(str(script), run_name="__main__")
    assert shown and all(ax.has_data() for ax in shown)
    figure = ROOT / "docs" / "figures" / f"{script.stem}.png"
    if RENEW and figure.exists():
        pyplot.savefig(figure.name, dpi=120)
        save_compactly(figure.name, figure)


def test_the_notebook_runs_and_shows_figures(tmp_path, monkeypatch):
    # The kernel must be this interpreter, and draw inline.
    monkeypatch.setenv("JUPYTER_DATA_DIR", str(tmp_path))
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(ROOT / "examples" / "tour.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=300)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
