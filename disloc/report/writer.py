"""Puts a report together, in the order of what would be missed most: tables, figures, the page."""

from __future__ import annotations

import itertools
import re
from pathlib import Path

from disloc.base.files import replacing
from disloc.paper import claims, figures
from disloc.paper.study import METRIC, SCHEMES, PaperStudy
from disloc.report import overview, page, pictures
from disloc.storage.csvfiles import write_csv
from disloc.study.result import Comparison
from disloc.study.result_tables import write_tables


def write(result: Comparison, folder: Path) -> Path:
    write_tables(result, folder)
    paper = PaperStudy.within(result)
    if paper is None:
        findings, drawings = [], overview.draw_all(result)
        (folder / "claims.csv").unlink(missing_ok=True)
    else:
        findings = claims.assess(paper)
        write_csv(claims.as_table(findings), folder / "claims.csv")
        # A further scheme or metric is not in the paper's figures, so it gets figures of its own.
        metrics = result.summary["metric"].unique()
        more_schemes = set(result.summary["scheme"]) != set(SCHEMES)
        further = [metric for metric in metrics if more_schemes or metric != METRIC]
        drawings = itertools.chain(figures.draw_all(paper), overview.draw_convergence(result, further))
    saved = pictures.save_all(drawings, folder / "figures")
    _remove_outdated(folder / "figures", {picture.name for picture in saved})
    path = folder / "report.html"
    with replacing(path) as draft:
        draft.write_text(page.render(result, saved, paper, findings), "utf-8", errors="xmlcharrefreplace")
    return path


def _remove_outdated(folder: Path, current: set[str]) -> None:
    """Figures that an earlier report left would pass for this one's."""
    for path in folder.glob("*"):
        ours = path.stem in figures.BY_NAME or re.fullmatch(overview.NAME_PATTERN, path.stem)
        if ours and path.suffix in (".png", ".pdf") and path.stem not in current:
            path.unlink()
