"""A line of a user's table as cells, and a cell as a number."""

import csv
import math
import re
import unicodedata

WHITESPACE = " "
SEPARATORS = ("\t", ";", ",", "|", WHITESPACE)
SEARCHED_CHARACTERS = 10_000
COMMENT = re.compile(
    # A cell that a spreadsheet could not compute (#N/A, #DIV/0!) or fit (####) is no comment.
    r"""\s*+"?(?:%|!|//|```|#(?!N/?[ADV]\b|[A-Z/0]+[!?]|[^\s,;]+[!?][,;\t]|#+[,;\t]\s*[-+\d])"""
    r"|[|+]?[ :]*+[-=─]{3}[-=─+|: ]*+$|\[\d+ rows x \d+ columns]$)"  # as in a printed table
)
MISSING = re.compile(r"\W*(n\W?[ad]|nan|nat|null|none|nil|missing|undef(ined)?|unknown|err(or)?)\W*", re.I)
_WORDS = {
    "sign": {"+": 1.0, "plus": 1.0, "positive": 1.0, "-": -1.0, "minus": -1.0, "negative": -1.0},
    "locked": {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0, "": 0.0},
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
