"""The report of the paper's study: the general page, with the paper's figures and claims."""

import itertools
from functools import partial
from pathlib import Path

import pandas as pd

from disloc.execution.workers import thread_count
from disloc.paper import claims, figures
from disloc.paper.parallel import run_jobs
from disloc.paper.study import METRIC, SCHEMES, PaperStudy
from disloc.report import overview, pictures, writer
from disloc.storage.csvfiles import write_csv
from disloc.study.result_tables import write_tables

_TEMPLATE = Path(__file__).with_name("paper.html")


def write_report(study: PaperStudy, folder: Path, workers: int | None = None) -> Path:
    """Writes the tables, `claims.csv`, the figures and `report.html`, whose path it returns."""
    result, figure_folder = study.result, folder / "figures"
    write_tables(result, folder)
    jobs = [
        partial(pictures.save_all, figures.drawing(study, name), figure_folder) for name in figures.BY_NAME
    ]
    findings, *drawn = run_jobs([partial(_write_claims, study, folder), *jobs], thread_count(workers))
    # A further scheme or metric is not in the paper's figures, so it gets figures of its own.
    more_schemes = set(result.summary["scheme"]) != set(SCHEMES)
    further = [metric for metric in result.summary["metric"].unique() if more_schemes or metric != METRIC]
    drawn.append(pictures.save_all(overview.draw_convergence(result, further), figure_folder))
    saved = list(itertools.chain(*drawn))
    return writer.write_page(result, folder, saved, _TEMPLATE, paper=study, findings=findings)


def _write_claims(study: PaperStudy, folder: Path) -> list[claims.Finding]:
    findings = claims.assess(study)
    write_csv(pd.DataFrame(findings), folder / "claims.csv")
    return findings


def remove_files(folder: Path) -> None:
    """The claims and figures that an earlier report left would pass for those of another study."""
    (folder / "claims.csv").unlink(missing_ok=True)
    pictures.remove(folder / "figures", "|".join(figures.BY_NAME))
