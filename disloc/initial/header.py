"""Finds the header of a user's table: its row, its separator and the columns that it names."""

from __future__ import annotations

import csv
import functools
import itertools
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from disloc.base.errors import InputError

WHITESPACE = " "
COMMENT = re.compile(
    # A cell that a spreadsheet could not compute (#N/A, #DIV/0!) or fit (####) is no comment.
    r"""\s*"?(?:%|//|```|#(?!N/?[ADV]\b|[A-Z/0]+[!?]|[^\s,;]+[!?][,;\t]|#+[,;\t]\s*[-+\d]))"""
)
VERSION_COLUMN = "disloc_format"
TIME_WORD = re.compile(
    r"t|times?|tau|τ|clock|timestamp|simtime|zeit|temps|tie?mpo|(time|[tni])?steps?|iter(ation)?|cycle"
    r"|i?frames?|snap(shot)?"
)

# The words that may go with a time word, as in "frame_id" or "sim time in ns".
_TIME_QUALIFIER = re.compile(
    r"id|index|idx|no|nr|num|number|count|[in]|in|stamp|sim|simulation|elapsed|total|current|physical|k?mc|md"
    r"|[mµμunpf]?s|sec|secs|seconds|min|minutes|h|hours|au|\d+"
)
_RUN_WORDS = {"run", "sample", "seed", "replica", "realisation", "realization", "trial", "config", "dump"}
_ID = re.compile(r"(particle|dislocation|disl|disloc|atom|node)?(u?ids?|identifier|tag)|particle|dislocation")
_INDEX = re.compile(r"|unnamed0|index|idx|i|no|nr|num|number")
# What `--out` writes, beyond the columns of a layout. Its first files had no version.
_SAVED = {"id", "site", "n", "lattice_size", "clock", "beta", "stress", "empty_at", VERSION_COLUMN}
_UNVERSIONED = (
    "t id site position sign",
    "id site position sign locked",
    "t x rho_plus rho_minus kappa",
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

    @functools.cached_property
    def columns(self) -> dict[str, int]:
        """Where each column of numbers that matter is."""
        wanted = set().union(*self.layouts)
        if "sign" in wanted:
            wanted.add("locked")
        columns = {name: index for index, name in enumerate(self.names) if name and name in wanted}
        saved = _SAVED if self.versioned else {"t", "id", "site"} if self.saved else ()
        return columns | {key: index for index, key in enumerate(self._keys) if key in saved}

    @functools.cached_property
    def roles(self) -> dict[int, str]:
        """The columns that tell snapshots apart ("time", "id"), and those that may ("batch", "index")."""
        roles = {index: _role(title) for index, title in enumerate(self.titles) if not _column_name(title)}
        wanted = ("time", "batch", "id", "index") if "sign" in self.columns else ("time", "batch")
        return {index: role for index, role in roles.items() if role in wanted}

    @functools.cached_property
    def stated(self) -> dict[str, str]:
        """The values that `--out` puts in titles, as NAME=VALUE."""
        pairs = (title.split("=", 1) for title in self.titles if "=" in title)
        stated = {"_".join(words(name)): value for name, value in pairs}
        return stated if VERSION_COLUMN in {*stated, *self._keys} else {}

    @functools.cached_property
    def _keys(self) -> list[str]:
        """The titles as `--out` would spell them."""
        return ["_".join(words(_UNIT.sub("", title))) for title in self.titles]

    @property
    def versioned(self) -> bool:
        return VERSION_COLUMN in self._keys or VERSION_COLUMN in self.stated

    @property
    def saved(self) -> bool:
        """Whether these are the columns of `--out`."""
        return self.versioned or any(set(keys.split()).issubset(self._keys) for keys in _UNVERSIONED)

    def cells(self, line: str) -> list[str]:
        return _cells(line[:_SEARCHED_CHARACTERS], self.separator)

    def is_repeated_in(self, line: str) -> bool:
        again = _best_reading(self.row, line[:_SEARCHED_CHARACTERS])
        return bool(again.layouts) and len(again.titles) <= len(self.titles) + 1


def words(text: str) -> list[str]:
    """Parted also at underscores, digits and inner capitals, and in lower case."""
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold())


def _role(title: str) -> str:
    parts = words(_UNIT.sub("", title).partition("/")[0].partition("=")[0])
    others = [word for word in parts if not TIME_WORD.fullmatch(word)]
    if others != parts:
        return "time" if all(map(_TIME_QUALIFIER.fullmatch, others)) else "batch"
    if _RUN_WORDS.intersection(parts):
        return "batch"
    return "id" if _ID.fullmatch("".join(parts)) else "index" if _INDEX.fullmatch("".join(parts)) else ""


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
