"""Finds the header of a user's table: its row, its separator and the columns that it names."""

import csv
import itertools
import re
import unicodedata
from collections.abc import Iterable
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
_UNVERSIONED = ("t id site position sign", "id site position sign locked", "t x rho_plus rho_minus kappa")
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


class Header:
    """A line read as a header, with the separator that finds the most columns in it."""

    def __init__(self, row: int, line: str) -> None:
        self.row = row
        self.commented = bool(COMMENT.match(line))  # as numpy.savetxt writes it
        line = line[:_SEARCHED_CHARACTERS].lstrip("#%/ " if self.commented else "\ufeff")
        self.separator = max(_SEPARATORS, key=lambda separator: _score(_titles(line, separator)))
        self.titles = _titles(line, self.separator)
        """As the file spells them, up to the last that is not empty."""
        names = [_column_name(title) for title in self.titles]
        self.layouts = _layouts(names)

        keys = ["_".join(words(_UNIT.sub("", title))) for title in self.titles]  # as `--out` spells them
        pairs = (title.split("=", 1) for title in self.titles if "=" in title)
        stated = {"_".join(words(name)): value for name, value in pairs}
        self.versioned = VERSION_COLUMN in {*keys, *stated}
        self.stated = stated if self.versioned else {}
        """The values that `--out` puts in titles, as NAME=VALUE."""
        self.saved = self.versioned or any(set(old.split()).issubset(keys) for old in _UNVERSIONED)
        """Whether these are the columns of `--out`."""

        wanted = set().union(*self.layouts)
        wanted |= {"locked"} if "sign" in wanted else set()
        saved = _SAVED if self.versioned else {"t", "id", "site"} if self.saved else ()
        self.columns = {name: index for index, name in enumerate(names) if name in wanted}
        """Where each column of numbers that matter is."""
        self.columns |= {key: index for index, key in enumerate(keys) if key in saved}

        telling = ("time", "batch", "id", "index") if "sign" in wanted else ("time", "batch")
        roles = {index: _role(self.titles[index]) for index, name in enumerate(names) if not name}
        self.roles = {index: role for index, role in roles.items() if role in telling}
        """The columns that tell snapshots apart ("time", "id"), and those that may ("batch", "index")."""

    def is_repeated_in(self, line: str) -> bool:
        again = Header(self.row, line)
        return bool(again.layouts) and len(again.titles) <= len(self.titles) + 1


def row_error(path: Path, row: int, problem: str) -> InputError:
    return InputError(f"{path}, row {row}: {problem}")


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
    header, near_miss, empty = None, Header(0, ""), True
    for row, line in enumerate(itertools.islice(lines, _SEARCHED_ROWS), start=1):
        empty = empty and not line[:_SEARCHED_CHARACTERS].strip()
        reading = Header(row, line)
        if reading.layouts:
            if header is None or header.commented or not reading.commented:
                header = reading
        elif header and not reading.commented and (separator := _separator_of_numbers(header, line)):
            header.separator = separator
            break
        elif _score(reading.titles) > _score(near_miss.titles):
            near_miss = reading
    if header:
        _require_one_meaning(path, header)
        return header
    if empty:
        raise InputError(f"{path} is empty. It needs a header, {_EXPECTED}, and rows of numbers.")
    if near_miss.row:
        problem = f"a column is missing or misnamed among {near_miss.titles!r:.200}."
        raise row_error(path, near_miss.row, f"{problem} The header must have {_EXPECTED}.")
    raise InputError(f"{path} has no header that names its columns. Add as row 1 either {_EXPECTED}.")


def _layouts(names: list[str]) -> list[tuple[str, ...]]:
    return [layout for layout in _LAYOUTS if set(layout).issubset(names)]


def _score(titles: list[str]) -> tuple[bool, int]:
    """Whether the titles hold a whole layout, and how many of them name a column."""
    names = [name for name in map(_column_name, titles) if name]
    return bool(_layouts(names)), len(names)


def _titles(line: str, separator: str) -> list[str]:
    if separator == WHITESPACE:
        line = _UNIT.sub("", line)
    elif separator == "\t":
        line = re.sub(r"(?<=\S)\t+", "\t", line)
    return split_cells(line, separator)


def split_cells(line: str, separator: str) -> list[str]:
    line = line[:_SEARCHED_CHARACTERS]
    if separator == WHITESPACE:
        line = " ".join(line.split())
    reader = csv.reader([line], delimiter=separator, skipinitialspace=True)
    cells = [cell.strip() for cell in next(reader, [])]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _column_name(title: str) -> str:
    plain = unicodedata.normalize("NFKC", title).casefold().replace("−", "-")
    plain = _UNIT.sub("", re.sub(r"(rho|ρ)\(([-+])\)", r"\1\2", plain))
    return _COLUMN_OF.get(re.sub(r"[\s_.'^{}$\\]|-(?=\w)", "", plain), "")


def _separator_of_numbers(header: Header, line: str) -> str | None:
    """The separator of the data, if this is a row of it. A commented header is free text, and may differ."""
    for separator in (header.separator, *(_SEPARATORS if header.commented else ())):
        cells = split_cells(line, separator)
        fits = not header.commented or len(cells) == len(header.titles)
        if fits and any(_NUMBER.fullmatch(cells[i]) for i in header.columns.values() if i < len(cells)):
            return separator
    return None


def _require_one_meaning(path: Path, header: Header) -> None:
    if "sign" in header.columns and len(header.layouts) > 1:
        raise row_error(path, header.row, "it has columns of densities and a column of signs. Keep one kind.")
    for name in header.columns:
        titles = [title for title in header.titles if _column_name(title) == name]
        if len(titles) > 1:
            problem = f"the columns {titles!r:.200} mean the same. Rename all but one."
            raise row_error(path, header.row, problem)
