"""Result tables as CSV files in which a label stays text, also in a spreadsheet."""

import io
import os
import re
from pathlib import Path

import pandas as pd

from disloc.base.errors import InputError
from disloc.base.files import replacing
from disloc.base.textfile import read_text

# A spreadsheet evaluates a cell that starts with one of = + - @, and turns text such as 1e5 or 1-2 into a
# number or a date. In some locales it also starts a new cell after each semicolon.
_RISKY_CELL = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@']|[\d.][\d .,:/eE+\-%]*$)")
_GUARD = re.compile(r"(^|[;\t\r\n])'")
_TEXT_COLUMNS = ("rule", "scheme", "other_scheme", "metric", "verdict", "reason", "note")


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Writes `frame`, with an apostrophe before any text that a spreadsheet would evaluate."""
    guarded = frame.rename(columns=_guard)
    for name in guarded.select_dtypes(exclude=["number", "bool"]):
        guarded[name] = guarded[name].map({value: _guard(value) for value in guarded[name].dropna().unique()})
    text = guarded.to_csv(index=False, lineterminator="\n")
    with replacing(Path(path)) as draft:
        # Without a byte-order mark, Excel reads anything but ASCII in a legacy code page.
        draft.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig", errors="backslashreplace"))


def read_csv(path: str | os.PathLike[str]) -> pd.DataFrame:
    """The table that `write_csv` wrote, with its labels as they were."""
    try:
        return pd.read_csv(
            io.StringIO(read_text(path)),
            converters=dict.fromkeys(_TEXT_COLUMNS, lambda cell: _GUARD.sub(r"\1", cell)),
            keep_default_na=False,
            na_values=[""],
        )
    except (pd.errors.ParserError, pd.errors.EmptyDataError) as error:
        raise InputError(f"{path} is not a table such as summary.csv: {error}") from None


def _guard(value: object) -> object:
    return _RISKY_CELL.sub(r"\1'", value) if isinstance(value, str) else value
