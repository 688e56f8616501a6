"""`disloc report`."""

from __future__ import annotations

from pathlib import Path

import click

from disloc.cli.options import plugin_option


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option("--metric", "metrics", metavar="NAME", multiple=True, help="Add a metric. May be repeated.")
@click.option("--scheme", "schemes", metavar="NAME", multiple=True, help="Add a scheme. May be repeated.")
@click.option("--out", type=click.Path(file_okay=False, path_type=Path), help="Write here instead of in DIR.")
@plugin_option
def command(folder: Path, metrics: tuple[str, ...], schemes: tuple[str, ...], out: Path | None) -> None:
    """Write the tables, figures and report.html of the result folder DIR, with no new sampling.

    A new metric or scheme is measured on the stored configurations. An unfinished study is reported as far
    as it got, and marked as partial.

    \b
    Example:
      disloc report results --metric sobolev:s=1
    """
    import disloc
    from disloc.report import write_report

    result = disloc.load(folder, schemes=list(schemes) or None, metrics=list(metrics) or None)
    page = write_report(result, out or folder)
    click.echo(f"Wrote {page}{', marked as partial' if result.partial else ''}.")
