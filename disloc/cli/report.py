"""`disloc report`."""

from __future__ import annotations

import contextlib
import itertools
import warnings
from pathlib import Path

import click

import disloc
from disloc.base.errors import DislocError, DislocWarning, InputError
from disloc.cli.options import plugin_option


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option("--metric", "metrics", metavar="NAME", multiple=True, help="Add a metric. May be repeated.")
@click.option("--scheme", "schemes", metavar="NAME", multiple=True, help="Add a scheme. May be repeated.")
@click.option("--out", type=click.Path(file_okay=False, path_type=Path), help="Write here instead of in DIR.")
@plugin_option
def command(folder: Path, metrics: tuple[str, ...], schemes: tuple[str, ...], out: Path | None) -> None:
    """Write the report of a result folder, with no new sampling.

    It writes the tables, the figures and report.html. A metric or scheme that is added is measured on the
    stored configurations. The study's own plugins are not needed. An unfinished study is reported as far as
    it got, and marked as partial.

    \b
    Example:
      disloc report results --metric sobolev:s=2
    """
    edited = {kind: _from_plugin_files(kind, folder) for kind in (disloc.PDEScheme, disloc.Metric)}
    asked = [
        [*given, *labels] or None for given, labels in zip((schemes, metrics), edited.values(), strict=True)
    ]
    try:
        result = disloc.load(folder, schemes=asked[0], metrics=asked[1])
    except InputError as error:  # as when a metric of the study is in a file that was not given
        if not any(edited.values()):
            raise
        result = disloc.load(folder, schemes=list(schemes) or None, metrics=list(metrics) or None)
        _warn_of_stored(", ".join(itertools.chain(*edited.values())), error)
    page = write(result, out or folder)
    click.echo(f"Wrote {page}{', marked as partial' if result.partial else ''}.")


def write(result: disloc.Comparison, folder: Path, workers: int | None = None) -> Path:
    """The paper's report if the result holds the paper's study, and otherwise the general one."""
    from disloc.paper import report as paper
    from disloc.paper.study import PaperStudy
    from disloc.report import write_report

    if study := PaperStudy.within(result):
        return paper.write_report(study, folder, workers)
    paper.remove_files(folder)
    return write_report(result, folder)


def _from_plugin_files(interface: type[disloc.PDEScheme | disloc.Metric], folder: Path) -> tuple[str, ...]:
    """The study's own schemes or metrics that --plugin has brought, perhaps edited."""
    from disloc import registry
    from disloc.storage.folder import read_record

    known = (entry for entry in registry.registrations() if issubclass(entry.cls, interface))
    names, labels = {entry.name for entry in known if entry.origin.how == "file"}, []
    with contextlib.suppress(DislocError):  # `load` says what is wrong with the folder
        for label in getattr(read_record(folder.expanduser()), f"{interface.kind}s", ()):
            if label.partition("(")[0] in names:
                try:
                    registry.resolve(interface, label)
                except InputError as error:
                    _warn_of_stored(label, error)
                else:
                    click.echo(f"Computing the {interface.kind} {label} again, as it is now.", err=True)
                    labels.append(label)
    return tuple(labels)


def _warn_of_stored(labels: str, error: Exception) -> None:
    message = f"The report shows {labels} as the study ran it, not as --plugin has it now. {error}"
    warnings.warn(message, DislocWarning, stacklevel=2)
