"""Finds the header of a user's table: its row, its separator and the columns that it names."""

from __future__ import annotations

import csv
import itertools
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from disloc.errors import InputError

WHITESPACE = " "
COMMENT = re.compile(
    # A cell that a spreadsheet could not compute (#N/A, #DIV/0!) or fit (####) is no comment.
    r"""\s*"?(?:%|//|```|#(?!N/?[ADV]\b|[A-Z/0]+[!?]|#+[,;\t]\s*[-+\d]))"""
)

_SEPARATORS = ("\t", ";", ",", "|", WHITESPACE)
_LAYOUTS = (("x", "rho_plus", "rho_minus"), ("x", "kappa"), ("x", "sign"))
_EXPECTED = "'x,rho_plus,rho_minus' or 'x,kappa' for densities, or 'position,sign' for dislocations"
_SPELLINGS = {
    "x": "x position positions pos",
    "rho_plus": "rhoplus rho+ ρ+ ρplus rhop rhopos plus",
    "rho_minus": "rhominus rho- ρ- ρminus rhom rhoneg minus",
    "kappa": "kappa κ",
    "sign": "sign signs",
    "locked": "locked",
    "t": "t",
}
_COLUMN_OF = {spelling: name for name, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_UNIT = re.compile(r"\[[^]]{0,40}\]|\([^)]{0,40}\)")
_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,]*([eEdD][-+]?\d+)?")
_SEARCHED_ROWS = 1000
_SEARCHED_CHARACTERS = 10_000


@dataclass(frozen=True)
class Header:
    row: int
    separator: str
    titles: list[str]
    """As the file spells them, up to the last that is not empty."""
    commented: bool

    @property
    def names(self) -> list[str | None]:
        return [_column_name(title) for title in self.titles]

    @property
    def layouts(self) -> list[tuple[str, ...]]:
        names = set(self.names)
        return [layout for layout in _LAYOUTS if names.issuperset(layout)]

    @property
    def columns(self) -> dict[str, int]:
        """Where each column that matters is."""
        wanted = {"t"}.union(*self.layouts)
        if "sign" in wanted:
            wanted.add("locked")
        return {name: index for index, name in enumerate(self.names) if name and name in wanted}


def find_header(path: Path, lines: Iterable[str]) -> Header:
    """The last row above the numbers that names the columns: a title may mention them too."""
    header, near_miss, empty = None, None, True
    for row, line in enumerate(itertools.islice(lines, _SEARCHED_ROWS), start=1):
        line = line[:_SEARCHED_CHARACTERS]
        empty = empty and not line.strip()
        reading = _best_reading(row, line)
        if reading.layouts:
            if header is None or header.commented or not reading.commented:
                header = reading
        elif header and not reading.commented and (separator := _separator_of_numbers(header, line)):
            header = replace(header, separator=separator)
            break
        elif _known(reading) > (_known(near_miss) if near_miss else 0):
            near_miss = reading
    if header:
        _require_one_meaning(path, header)
        return header
    if empty:
        raise InputError(f"{path} is empty. It needs a header, {_EXPECTED}, and rows of numbers.")
    if near_miss:
        raise InputError(
            f"{path}, row {near_miss.row}: a column is missing or misnamed among {near_miss.titles!r:.200}. "
            f"The header must have {_EXPECTED}."
        )
    raise InputError(f"{path} has no header that names its columns. Add as row 1 either {_EXPECTED}.")


def _best_reading(row: int, line: str) -> Header:
    # numpy.savetxt writes its header as a comment.
    commented = bool(COMMENT.match(line))
    line = line.lstrip("#%/ ") if commented else line.lstrip("\ufeff")
    readings = (Header(row, separator, _titles(line, separator), commented) for separator in _SEPARATORS)
    return max(readings, key=lambda header: (bool(header.layouts), _known(header)))


def _known(header: Header) -> int:
    return sum(name is not None for name in header.names)


def _titles(line: str, separator: str) -> list[str]:
    if separator == WHITESPACE:
        line = _UNIT.sub("", line)
    elif separator == "\t":
        line = re.sub(r"(?<=\S)\t+", "\t", line)
    return _cells(line, separator)


def _cells(line: str, separator: str) -> list[str]:
    if separator == WHITESPACE:
        line = " ".join(line.split())
    reader = csv.reader([line], delimiter=separator, skipinitialspace=True)
    cells = [cell.strip() for cell in next(reader, [])]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _column_name(title: str) -> str | None:
    plain = unicodedata.normalize("NFKC", title).casefold().replace("−", "-")
    plain = _UNIT.sub("", re.sub(r"(rho|ρ)\(([-+])\)", r"\1\2", plain))
    return _COLUMN_OF.get(re.sub(r"[\s_.'^{}$\\]|-(?=\w)", "", plain))


def _separator_of_numbers(header: Header, line: str) -> str | None:
    """The separator of the data, if this is a row of it. A commented header is free text, and may differ."""
    separators: list[str] = [header.separator, *_SEPARATORS] if header.commented else [header.separator]
    for separator in separators:
        cells = _cells(line, separator)
        fits = not header.commented or len(cells) == len(header.titles)
        if fits and any(_NUMBER.fullmatch(cells[i]) for i in header.columns.values() if i < len(cells)):
            return separator
    return None


def _require_one_meaning(path: Path, header: Header) -> None:
    place = f"{path}, row {header.row}"
    if "sign" in header.columns and len(header.layouts) > 1:
        raise InputError(f"{place}: it has columns of densities and a column of signs. Keep one kind.")
    for name in header.columns:
        titles = [title for title in header.titles if _column_name(title) == name]
        if len(titles) > 1:
            raise InputError(f"{place}: the columns {titles!r:.200} mean the same. Rename all but one.")
