"""Options that several commands share."""

from __future__ import annotations

from pathlib import Path

import click


def _load_plugins(_context: click.Context, _option: click.Parameter, paths: tuple[Path, ...]) -> None:
    if paths:
        from disloc.registry import load_plugin_path

        for path in paths:
            load_plugin_path(path)


plugin_option = click.option(
    "--plugin",
    metavar="FILE_OR_FOLDER",
    type=click.Path(path_type=Path),
    multiple=True,
    expose_value=False,
    callback=_load_plugins,
    help="Run this Python code and register its plugins. May be repeated.",
)
"""Loads the plugins before the command starts, and passes it no argument."""
