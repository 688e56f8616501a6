"""The report of the paper's study: the general page, with the paper's figures and claims."""

import itertools
from pathlib import Path

import pandas as pd

from disloc.paper import claims, figures
from disloc.paper.study import METRIC, SCHEMES, PaperStudy
from disloc.report import overview, pictures, writer
from disloc.storage.csvfiles import write_csv
from disloc.study.result_tables import write_tables

_TEMPLATE = Path(__file__).with_name("paper.html")


def write_report(study: PaperStudy, folder: Path) -> Path:
    """Writes the tables, `claims.csv`, the figures and `report.html`, whose path it returns."""
    write_tables(study.result, folder)
    findings = claims.assess(study)
    write_csv(pd.DataFrame(findings), folder / "claims.csv")
    # A further scheme or metric is not in the paper's figures, so it gets figures of its own.
    summary = study.result.summary
    more_schemes = set(summary["scheme"]) != set(SCHEMES)
    further = [metric for metric in summary["metric"].unique() if more_schemes or metric != METRIC]
    drawings = itertools.chain(figures.draw_all(study), overview.draw_convergence(study.result, further))
    return writer.write_page(study.result, folder, drawings, _TEMPLATE, paper=study, findings=findings)


def remove_files(folder: Path) -> None:
    """The claims and figures that an earlier report left would pass for those of another study."""
    (folder / "claims.csv").unlink(missing_ok=True)
    pictures.remove(folder / "figures", "|".join(figures.BY_NAME))
