"""A line of a user's table as cells or as titles, and a cell as a number."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterator

from disloc.initial.files.header import UNIT, column_names, layouts, unit_in

WHITESPACE = " "
SEPARATORS = ("\t", ";", ",", "|", WHITESPACE)
SEARCHED_CHARACTERS = 10_000
COMMENT = re.compile(
    # A cell that a spreadsheet could not compute (#N/A, #DIV/0!) or fit (####) is no comment.
    r"""\s*+"?(?:%|!|//|```|#(?!N/?[ADV]\b|[A-Z/0]+[!?]|[^\s,;]+[!?][,;\t]|#+[,;\t]\s*[-+\d])"""
    r"|[|+]?[ :]*+[-=─]{3}[-=─+|: ]*+$|\[\d+ rows x \d+ columns]$)"  # as in a printed table
)
MISSING = re.compile(r"\W*(n\W?[ad]|nan|nat|null|none|nil|missing|undef(ined)?|unknown|err(or)?)\W*", re.I)
GROUPED = re.compile(r"(?<![\d.])[-+]?[1-9]\d{0,2}([,.'’_ \u00a0\u2009\u202f]\d{3})+([.,]\d*)?(?!\d)")
"""A number that may have a mark between its thousands."""
_LABEL = re.compile(
    r"[^:]{0,80}:\s+(ATOMS )?|[\w ]{0,40}:|(the )?(columns?|cols|fields|variables)(\s*=\s*|( are)?\s+(?=\w))",
    re.I,
)
_BRACKETS = re.compile(rf"(?<=\w)\s*({UNIT.pattern})|{UNIT.pattern}")
_WORDS = {
    "sign": {"+": 1.0, "plus": 1.0, "positive": 1.0, "-": -1.0, "minus": -1.0, "negative": -1.0},
    "locked": {"true": 1.0, "t": 1.0, "yes": 1.0, "false": 0.0, "f": 0.0, "no": 0.0, "": 0.0},
}
# Fortran writes D for E, and drops the letter before three digits.
_FORTRAN_EXPONENT = re.compile(r"d|(?<=\d)(?=[-+]\d{3}$)")


def split_cells(line: str, separator: str) -> list[str]:
    line = line[:SEARCHED_CHARACTERS]
    if separator == WHITESPACE:
        line = " ".join(line.split())
    reader = csv.reader([line], delimiter=separator, skipinitialspace=True)
    cells = [cell.strip() for cell in next(reader, [])]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def split_titles(line: str, separator: str) -> list[str]:
    if separator == WHITESPACE:  # A unit in brackets stays with its title.
        line = _BRACKETS.sub(lambda found: f"[{unit}]" if (unit := unit_in(found[1] or "")) else "", line)
    elif separator == "\t":
        line = re.sub(r"(?<=\S)\t+", "\t", line)
    return split_cells(line, separator)


def readings(line: str) -> Iterator[list[tuple[list[str], str]]]:
    """The line as titles, with each separator: first without a label such as "columns:", and then whole."""
    line = line.lstrip("#%!/ ") if COMMENT.match(line) else line  # as numpy.savetxt writes it
    for part in [line[label.end() :], line] if (label := _LABEL.match(line)) else [line]:
        yield [(split_titles(part, separator), separator) for separator in SEPARATORS]


def titles_in(line: str) -> tuple[list[str], str]:
    """The titles and their separator, if the line names enough columns."""
    for group in readings(line):
        if enough := [reading for reading in group if layouts(column_names(reading[0]))]:
            return max(enough, key=lambda reading: sum(map(bool, column_names(reading[0]))))
    return [], ""


def number(name: str, cell: str) -> float:
    """The value of a cell in the column `name`, or NaN."""
    try:
        return float(cell)
    except ValueError:
        word = unicodedata.normalize("NFKC", cell).strip().casefold().replace("−", "-").replace("–", "-")
    if word in _WORDS.get(name, ()):
        return _WORDS[name][word]
    word = word.replace(",", ".")  # a decimal comma
    try:
        return float(_FORTRAN_EXPONENT.sub("e", word) if "." in word else word.replace("d", "e"))
    except ValueError:
        return math.nan


def is_number(cell: str, name: str = "") -> bool:
    return math.isfinite(number(name, cell))
