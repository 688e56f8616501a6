"""`disloc run`: a study from a study file, into a result folder."""

from __future__ import annotations

import contextlib
import math
import shlex
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from disloc.base.defaults import SCALES
from disloc.base.errors import InputError, WorkerError
from disloc.base.optional import import_extra
from disloc.cli.options import ndim_option, order_option, placement_option, plugin_option

if TYPE_CHECKING:
    from disloc.study.estimate import Estimate
    from disloc.study.result import Comparison

_SECONDS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_CONNECT_SECONDS = 10


def _seconds(_context: click.Context, _option: click.Parameter, text: str | None) -> float | None:
    if text is None:
        return None
    number = text.rstrip("".join(_SECONDS))
    with contextlib.suppress(ValueError, KeyError):
        if 0 < (seconds := float(number) * _SECONDS[text[len(number) :] or "s"]) < math.inf:
            return seconds
    raise click.BadParameter(f"{text!r} is not a positive duration such as 90, 30m or 1.5h.")


@click.command()
@click.argument("file", metavar="STUDY.toml", type=click.Path(path_type=Path))
@click.option("--out", metavar="DIR", type=click.Path(path_type=Path), help="The result folder.")
@click.option("--dry-run", is_flag=True, help="Print the points, hops, time and memory, and write nothing.")
@click.option(
    "--max-time", metavar="TIME", callback=_seconds, help="Stop sampling after this long: 90, 30m or 1.5h."
)
@click.option("--workers", type=click.IntRange(min=1), help="Threads.  [default: all cores]")
@click.option(
    "--scheduler", metavar="ADDRESS", help="Sample on this running Dask cluster. Needs the extra cluster."
)
@click.option("--initial", metavar="NAME_OR_FILE", help="Initial data, in place of the file's.")
@ndim_option
@placement_option
@order_option
@plugin_option
def command(file: Path, out: Path | None, dry_run: bool, scheduler: str | None, **overrides: Any) -> None:
    """Run the study in a study file, or resume it.

    The file's keys are the arguments of disloc.compare:

    \b
        rules = ["annihilation", "no-collision"]
        n = [20, 44, 92, 200]
        alpha_eps = 1.5
        alpha_beta = [0.8, 1.3]
        samples = 50

    For the plane, add ndim = 2, and such keys as kernel = "edge", mobility = [1, 0] or stress = [1, 0].

    Running again computes only what DIR lacks, also after more samples or values of n were added.
    The exit status is 1 if any point failed, and 0 otherwise, also after --max-time.
    """
    from disloc.study.studyfile import read_study

    # Before the slow imports, so that a bad file is refused at once.
    written = read_study(file)

    from disloc.study.compare import DEFAULTS
    from disloc.study.estimate import estimate
    from disloc.study.plan import Plan
    from disloc.study.running import run_study

    given = {name: value for name, value in {**overrides, "store": out}.items() if value is not None}
    arguments: dict[str, Any] = {"progress": True} | written | given
    if "store" not in arguments and not dry_run:
        raise click.UsageError("Give the result folder with --out DIR, or try the study with --dry-run.")
    try:
        plan = Plan(DEFAULTS | arguments, stored=True)
    except InputError as error:
        raise InputError(f"{file}: {error}") from error
    if dry_run:
        _print_estimate(estimate(plan), plan.record.ndim)
        return
    with _cluster(scheduler) as client:
        result = run_study(plan, client)
    _write_tables(result, arguments["store"])
    _print_outcome(result, arguments["store"])


@contextlib.contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    distributed = import_extra("distributed", extra="cluster")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise WorkerError(
            f"No Dask scheduler answers at {address} ({error}). Use the one that `dask scheduler` prints."
        ) from error
    with client:
        yield client


def _write_tables(result: Comparison, folder: Path) -> None:
    from disloc.storage.folder import locked
    from disloc.study.result_tables import write_tables

    with locked(folder.expanduser()):
        write_tables(result, folder.expanduser())


def _print_outcome(result: Comparison, folder: Path) -> None:
    fits: list[Any] = list(result.fits.itertuples())
    rows = [
        [fit.rule, _exponents(fit), fit.scheme, fit.metric, f"{fit.t:g}", *_rate_and_interval(fit)]
        for fit in fits
        if fit.t == result.settings["times"][-1] and fit.points > 1
    ]
    if rows:
        _print_table(["rule", "point", "scheme", "metric", "t", "rate", "95 % interval"], rows)
    finished, requested = result.points[["finished", "requested"]].sum()
    state = f"Partial: {finished:,} of {requested:,}" if result.partial else f"Complete: {finished:,}"
    click.echo(f"{state} samples in {folder}; summary.csv has w and sigma.")
    if result.partial and result.failures.empty:
        click.echo("The time is up. Run the same command again to resume.")
    # A name that starts with a dash would be read as an option.
    name = f"./{folder}" if str(folder).startswith("-") else str(folder.expanduser())
    click.echo(f"For figures: disloc report {shlex.quote(name)}")
    failures = result.failures
    for failure, repeated in zip(failures.itertuples(), failures.duplicated("error"), strict=True):
        if not repeated:
            click.echo("\n".join(map(_printable, str(failure.traceback).splitlines())), err=True)
        click.echo(_printable(f"Failed: {failure.subject}. {failure.error}"), err=True)
    if not failures.empty:
        sys.exit(1)


def _print_estimate(estimate: Estimate, ndim: int) -> None:
    from rich.filesize import decimal

    from disloc.base.display import duration

    rows = [
        [
            *(point.rule, _exponents(point), f"{point.n:,}", " × ".join([f"{point.lattice_size:,}"] * ndim)),
            *(f"{point.samples:,}", f"{finished:,}", f"{hops:.2g}", duration(seconds)),
        ]
        for point, (finished, hops, seconds) in estimate.points.items()
    ]
    _print_table(["rule", "point", "n", "sites", "samples", "done", "hops", "CPU time"], rows)
    hops = sum(hops for _, hops, _ in estimate.points.values())
    click.echo(f"Points: {len(rows):,}, with about {hops:.2g} hops to make.")
    click.echo(
        f"Time: about {duration(estimate.seconds)} here with --workers {estimate.threads}. "
        "That comes from short trials, and is usually right within a factor of 3."
    )
    if estimate.hop_excess > 3:
        click.echo(
            f"In a trial, strong forces caused {estimate.hop_excess:.2g} times the hops counted here. "
            "If they last, as an applied stress does, that point takes so many times longer."
        )
    click.echo(f"Memory: about {decimal(estimate.memory)}. Disk: about {decimal(estimate.disk)}.")


def _exponents(point: Any) -> str:
    """Of a point, or of a row of a table. The two exponents go without their names."""
    given = {name: getattr(point, name, None) for name in SCALES}
    parts = [
        f"{value:g}" if name.startswith("alpha") else f"{name.removeprefix('fixed_')} {value:g}"
        for name, value in given.items()
        if value is not None and not math.isnan(value)
    ]
    return f"({', '.join(parts)})"


def _rate_and_interval(fit: Any) -> tuple[str, str]:
    from disloc.analysis.statistics import is_informative

    if not is_informative(fit.rate_low, fit.rate_high):
        return "uncertain", "too wide: add values of n, or samples"
    return f"{fit.rate:.2f}", f"{fit.rate_low:.2f} to {fit.rate_high:.2f}"


def _print_table(heads: list[str], rows: list[list[str]]) -> None:
    """Plain and never cut short, since it often goes to the log of a batch job."""
    lines = [heads, *([_printable(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        click.echo("  ".join(map(str.ljust, line, widths)).rstrip())


def _printable(text: str) -> str:
    """A label must not reach the terminal as an escape sequence."""
    return "".join(character if character.isprintable() else " " for character in text)
