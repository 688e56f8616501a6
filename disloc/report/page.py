"""report.html: one file, with its figures inside it. The template escapes every value."""

from __future__ import annotations

import base64
import math
import re
from collections.abc import Sequence
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup, escape

from disloc._version import __version__
from disloc.analysis.diagnostics import chance_dipole_fraction
from disloc.analysis.statistics import curve_keys
from disloc.paper.claims import Finding
from disloc.paper.study import PaperStudy
from disloc.report import overview
from disloc.report.pictures import Picture
from disloc.study.result import Comparison

_MOST_ROWS = 1000


def render(
    result: Comparison, pictures: Sequence[Picture], paper: PaperStudy | None, findings: Sequence[Finding]
) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("disloc.report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        number=number, typeset=typeset, base64=lambda data: base64.b64encode(data).decode()
    )
    environment.globals.update(chance_dipole_fraction=chance_dipole_fraction)
    summary, points = result.summary, result.points
    keys = curve_keys(summary)
    curves = result.verdicts.merge(result.fits[[*keys, "rate", "rate_low", "rate_high", "note"]], on=keys)
    tested = summary["lognormal_p"].dropna()
    return environment.get_template("report.html").render(
        version=__version__,
        paper=paper,
        findings=findings,
        pictures=pictures,
        partial=result.partial,
        settings=result.settings,
        totals=points[["requested", "finished", "hops"]].sum().to_dict(),
        points=points,
        lognormal={"tested": len(tested), "rejected": int((tested < 0.05).sum())},
        curves=_records(curves),
        summary=_records(summary),
        unfinished=_records(points[points["finished"] < points["requested"]]),
        yardsticks=_records(result.yardsticks),
        floors=_records(result.floors),
        failures=_records(result.failures),
        most_rows=_MOST_ROWS,
        most_figures=overview.MOST_OF_A_KIND,
    )


def number(value: float | None, spec: str = ".3g") -> str:
    """A dash stands for what the data cannot give; the row's note says why."""
    if value is None or math.isnan(value):
        return "–"
    return format(value, spec).replace("inf", "∞").replace("-", "−")


def typeset(text: str) -> Markup:
    """Our own plain-text mathematics, with its exponents raised and its indices lowered."""
    raised = re.sub(r"\^(−[\d.]*\d)", r"<sup>\1</sup>", str(escape(text)))
    return Markup(re.sub(r"α_([εβ])", r"α<sub>\1</sub>", raised))


def _records(table: pd.DataFrame) -> list[Any]:
    return table.head(_MOST_ROWS).to_dict("records")
