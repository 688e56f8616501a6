"""`disloc report`."""

from __future__ import annotations

import contextlib
from pathlib import Path

import click

import disloc
from disloc.base.errors import DislocError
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
      disloc report results --metric sobolev:s=1
    """
    schemes += _from_plugin_files(disloc.PDEScheme, folder)
    metrics += _from_plugin_files(disloc.Metric, folder)
    result = disloc.load(folder, schemes=list(schemes) or None, metrics=list(metrics) or None)
    page = write(result, out or folder)
    click.echo(f"Wrote {page}{', marked as partial' if result.partial else ''}.")


def write(result: disloc.Comparison, folder: Path) -> Path:
    """The paper's report if the result holds the paper's study, and otherwise the general one."""
    from disloc.paper import report as paper
    from disloc.paper.study import PaperStudy
    from disloc.report import write_report

    if study := PaperStudy.within(result):
        return paper.write_report(study, folder)
    paper.remove_files(folder)
    return write_report(result, folder)


def _from_plugin_files(interface: type[disloc.PDEScheme | disloc.Metric], folder: Path) -> tuple[str, ...]:
    """The study's own schemes or metrics that --plugin has brought, perhaps edited."""
    from disloc import registry
    from disloc.storage.folder import read_record

    labels = []
    with contextlib.suppress(DislocError):  # `load` says what is wrong with the folder
        for label in getattr(read_record(folder.expanduser()), f"{interface.kind}s", ()):
            with contextlib.suppress(DislocError):
                if registry.origin_of(registry.resolve(interface, label)).how == "file":
                    click.echo(f"Computing the {interface.kind} {label} again, as it is now.", err=True)
                    labels.append(label)
    return tuple(labels)
