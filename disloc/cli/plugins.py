"""`disloc plugins`."""

from __future__ import annotations

import inspect
import json
from typing import TYPE_CHECKING, Any

import click

from disloc.cli.options import plugin_option

if TYPE_CHECKING:
    from disloc.registry.registration import Registration

_NO_DEFAULT = inspect.Parameter.empty


@click.command()
@plugin_option
@click.option("--json", "as_json", is_flag=True, help="Print a JSON list of objects in place of the table.")
def command(as_json: bool) -> None:
    """List the known rules, kernels, schemes and metrics.

    Each has its kind, name, dimensions, parameters, origin and summary. The dimensions are 1 for the ring and
    2 for the plane, or ? if the class does not tell them, as with a scheme that declares none.

    With --json the keys are kind, name, dimensions (a list, or null), parameters (each with its default),
    required (the parameters with no default), origin, version and summary. The version of a --plugin file is
    a digest of its text.

    Wherever a command takes one of these names, NAME:KEY=VALUE,KEY=VALUE sets its parameters.
    """
    from disloc.registry import registrations

    if as_json:
        click.echo(json.dumps(list(map(_record, registrations())), indent=2))
    else:
        _print_table(registrations())


def _record(registration: Registration) -> dict[str, Any]:
    defaults, origin = registration.defaults, registration.origin
    return {
        "kind": registration.cls.kind,
        "name": registration.name,
        "dimensions": _dimensions(registration.cls),
        "parameters": {name: _json_value(value) for name, value in defaults.items()},
        "required": [name for name, value in defaults.items() if value is _NO_DEFAULT],
        "origin": "built-in" if origin.how == "built-in" else origin.source,
        "version": origin.version,
        "summary": registration.summary,
    }


def _dimensions(cls: Any) -> list[int] | None:
    """From the class alone, since a listing must not run a constructor."""
    from disloc.interfaces.rule import obstacle_to_plane

    try:
        if cls.dimensions is not None:
            return [ndim for ndim in (1, 2) if ndim in cls.dimensions]
        if cls.kind == "rule":
            return [1] if obstacle_to_plane(cls) else [1, 2]
    except TypeError:  # a property
        return None
    return None if cls.kind == "scheme" else [1]


def _json_value(value: Any) -> Any:
    from disloc.base.describe import value_text

    if value is _NO_DEFAULT:
        return None
    try:
        json.dumps(value, allow_nan=False)
    except (TypeError, ValueError):
        return value_text(value)
    return value


def _print_table(registrations: list[Registration]) -> None:
    from rich.console import Console
    from rich.table import Table

    from disloc.base.describe import value_text

    table = Table(box=None, pad_edge=False)
    for heading in ("kind", "name", "dimensions", "parameters", "origin", "summary"):
        table.add_column(heading, overflow="fold", no_wrap=heading in ("kind", "name"))
    for entry in registrations:
        parameters = ", ".join(
            f"{name} (required)" if value is _NO_DEFAULT else f"{name}={value_text(value)}"
            for name, value in entry.defaults.items()
        )
        dimensions = ",".join(map(str, _dimensions(entry.cls) or "?"))
        cells = (entry.cls.kind, entry.name, dimensions, parameters, str(entry.origin), entry.summary)
        table.add_row(*("".join(c if c.isprintable() else "?" for c in cell) for cell in cells))
    console = Console(markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = 10_000  # One line a plugin, for grep.
    with console.capture() as captured:
        console.print(table)
    click.echo("\n".join(line.rstrip() for line in captured.get().splitlines()))
