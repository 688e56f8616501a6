"""report.html: one file, with its figures inside it. The template escapes every value."""

import math
import re
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup, escape

from disloc._version import __version__
from disloc.analysis.diagnostics import chance_dipole_fraction
from disloc.analysis.statistics import curve_keys, is_informative
from disloc.state.geometry import GEOMETRIES
from disloc.study.result import Comparison

TEMPLATE = Path(__file__).with_name("templates") / "report.html"
_MOST_ROWS = 1000


def render(template: Path, result: Comparison, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([template.parent, TEMPLATE.parent]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=number, typeset=typeset)
    environment.filters["records"] = lambda table: table.head(_MOST_ROWS).to_dict("records")
    geometry = GEOMETRIES[result._record.ndim]
    environment.globals.update(
        geometry=geometry,
        chance_dipole_fraction=lambda n, side: chance_dipole_fraction(n, geometry(side).lattice_size),
        is_informative=is_informative,
        most_rows=_MOST_ROWS,
    )
    keys = curve_keys(result.summary)
    curves = result.verdicts.merge(result.fits[[*keys, "rate", "rate_low", "rate_high", "note"]], on=keys)
    p_values = result.summary["lognormal_p"].dropna()
    lognormal = {"tested": len(p_values), "rejected": int((p_values < 0.05).sum())}
    page = environment.get_template(template.name)
    return page.render(values, result=result, curves=curves, lognormal=lognormal, version=__version__)


def number(value: float | None, spec: str = ".3g", missing: str = "–") -> str:
    """`missing` stands for what the data cannot give. The row's note says why."""
    if value is None or math.isnan(value):
        return missing
    return format(value, spec).replace("inf", "∞").replace("-", "−")


def typeset(text: str) -> Markup:
    """Our own plain-text mathematics, with its exponents raised and its indices lowered."""
    raised = re.sub(r"\^(−[\d.]*\d)", r"<sup>\1</sup>", str(escape(text)))
    return Markup(re.sub(r"α_([εβ])", r"α<sub>\1</sub>", raised))
