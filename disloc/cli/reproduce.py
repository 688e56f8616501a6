"""`disloc reproduce`."""

from pathlib import Path

import click

import disloc
from disloc.cli import report


@click.command()
@click.option(
    "--out",
    metavar="DIR",
    type=click.Path(file_okay=False, path_type=Path),
    default="results/paper",
    help="The result folder. What it already holds is not computed again.",
)
@click.option("--quick", is_flag=True, help="A small version: n up to 92, 8 samples, 640 cells.")
@click.option("--seed", type=int, default=0, help="Another seed gives an independent rerun.")
@click.option("--workers", type=int, show_default="all cores", help="The number of cores to use.")
def command(out: Path, quick: bool, seed: int, workers: int | None) -> None:
    """Rerun the paper's study, with its figures and claims.

    This is the study of Hudson, Jantaraphum and van Meurs on the effect of collision rules. It writes the
    paper's eleven data figures as PNG and PDF, the tables (samples.csv, summary.csv, fits.csv and others),
    and report.html, which sets each claim of the paper beside what this run measured.
    """
    from disloc.paper.claims import CANNOT_JUDGE
    from disloc.paper.study import QUICK, STUDY_FILE
    from disloc.storage.csvfiles import read_csv
    from disloc.study.studyfile import read_study

    study = read_study(STUDY_FILE) | (QUICK if quick else {})
    study.update(seed=seed, workers=workers)
    result = disloc.compare(**study, store=out)
    click.echo("Drawing the figures and measuring the claims.", err=True)
    page = report.write(result, out, workers)
    if result.partial:
        raise click.ClickException(f"The study is not complete. {page} says what is missing.")
    if quick:
        click.echo(f"{CANNOT_JUDGE} For that, run it without --quick.")
    else:
        for claim in read_csv(out / "claims.csv").itertuples():
            click.echo(f"{claim.outcome:13}{claim.claim}")
    click.echo(f"Wrote {page}, with the measured values.")
