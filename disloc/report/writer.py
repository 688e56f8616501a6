"""Puts a report together. The tables come first, so that they are there even if a figure fails."""

from pathlib import Path
from typing import Any

from disloc.base.files import replacing
from disloc.report import overview, page, pictures
from disloc.study.result import Comparison
from disloc.study.result_tables import write_tables


def write_report(result: Comparison, folder: Path) -> Path:
    """Writes the tables as CSV, the figures as PNG and PDF, and `report.html`, whose path it returns."""
    write_tables(result, folder)
    return write_page(result, folder, pictures.save_all(overview.draw_all(result), folder / "figures"))


def write_page(
    result: Comparison,
    folder: Path,
    saved: list[dict[str, Any]],
    template: Path = page.TEMPLATE,
    **values: Any,
) -> Path:
    """Shows the `saved` figures. Another `template` extends report.html, and is given `values`."""
    pictures.remove(folder / "figures", overview.NAME_PATTERN, keep=[picture["name"] for picture in saved])
    html = page.render(template, result, pictures=saved, most_figures=overview.MOST_OF_A_KIND, **values)
    with replacing(folder / "report.html") as draft:
        draft.write_text(html, "utf-8", errors="xmlcharrefreplace")
    return folder / "report.html"
