"""Sphinx settings for the manual. `make docs` builds it into build/docs."""

import re
from pathlib import Path

from sphinx_click.ext import ClickDirective
from sphinx_gallery.sorting import ExplicitOrder

import disloc

DOCS = Path(__file__).resolve().parent
ROOT = DOCS.parent

project = "disloc"
author = "The disloc developers"
copyright = f"2026, {author}"
release = disloc.__version__

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",
    "sphinx_click",
    "sphinx_copybutton",
    "sphinx_gallery.gen_gallery",
]
templates_path = ["_templates"]
exclude_patterns = ["_templates"]
default_role = "py:obj"
smartquotes_action = "q"  # options keep their two hyphens

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

# Code gets a copy button, and output does not. Prompts and the output of docstring examples are not copied.
copybutton_selector = "div:not(.highlight-text, .sphx-glr-script-out) > div.highlight > pre"
copybutton_exclude = ".linenos, .gp, .go"

autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give the types in words
numpydoc_show_class_members = False  # autodoc lists them in full

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$",
    "within_subsection_order": ExplicitOrder(
        [
            "plane_limits.py",
            "plane_paths.py",
            "plane_pdes.py",
            "plane_mixture.py",
            "dipoles_and_walls.py",
            "edge_correlations.py",
            "own_rule.py",
            "sample_paths.py",
            "*",
        ]
    ),
    "thumbnail_size": (640, 280),
    "download_all_examples": False,
    "write_computation_times": False,
    "show_signature": False,
    "remove_config_comments": True,
    "notebook_extensions": set(),
}

html_theme = "furo"
html_title = f"disloc {release}"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_copy_source = False

# Links are written for the repository. These files lie outside docs/, and have a page in the site.
COPIED = {
    ROOT / "CHANGELOG.md": "generated/changelog.md",
    ROOT / "CONTRIBUTING.md": "generated/contributing.md",
    ROOT / "disloc/_core/README.md": "generated/core.md",
    ROOT / "plugins/disloc-extras/README.md": "generated/disloc-extras.md",
}
PAGES = COPIED | {ROOT / "README.md": "index.md", ROOT / "examples": "gallery/index.rst"}


def with_site_links(text, folder):
    """Turns the links of a file in `folder` into paths from docs/. Other files become downloads."""

    def from_docs(link):
        target = (folder / link[0]).resolve()
        path = PAGES.get(target) or Path("..", target.relative_to(ROOT)).as_posix()
        return "/" + path.removeprefix("../docs/")

    return re.sub(r"(?<=\]\()[\w./-]+(?=[)#])", from_docs, text)


def copy_outside_pages(app, config):
    (DOCS / "generated").mkdir(exist_ok=True)
    for source, page in COPIED.items():
        (DOCS / page).write_text(with_site_links(source.read_text("utf-8"), source.parent), "utf-8")


def relink_page(app, name, source):
    if (DOCS / f"{name}.md") in DOCS.glob("*.md"):
        source[0] = with_site_links(source[0], DOCS)


def insert_command_help(app, name, source):
    """Puts each command's own help in place of the bare list of its options."""
    if name == "commands":
        section = r"(?ms)(^## disloc (\w+)$.*?)^Options: .*?\.$"
        directive = r"\1```{eval-rst}\n.. command-help:: disloc.cli.\2:command\n   :prog: disloc \2\n```"
        source[0] = re.sub(section, directive, source[0])


class CommandHelp(ClickDirective):
    """Without a section of its own, since the page has one for each command."""

    def run(self):
        [section] = super().run()
        return section[1:]


def relink_included(app, path, parent, source):
    source[0] = with_site_links(source[0], (DOCS / path).parent)


def setup(app):
    app.add_directive("command-help", CommandHelp)
    app.connect("config-inited", copy_outside_pages)
    app.connect("source-read", relink_page)
    app.connect("source-read", insert_command_help)
    app.connect("include-read", relink_included)
