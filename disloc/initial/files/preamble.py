"""Finds where the numbers of delimited text start, what separates them, and the header that names them."""

import itertools
import re
from collections.abc import Iterable, Iterator
from typing import TypeAlias

from disloc.base import limits
from disloc.base.errors import InputError
from disloc.initial.files import cells as text
from disloc.initial.files.cells import COMMENT, MISSING, SEPARATORS, is_number, number, split_cells, titles_in
from disloc.initial.files.header import EXPECTED, TIME_WORD, Header, length_unit, renamed
from disloc.initial.files.source import NAME_THE_COLUMNS, Source
from disloc.initial.files.untitled import are_x_y_sign, as_titles, titles_of_x_y_sign

Lines: TypeAlias = list[tuple[int, str]]
"""Lines of the file, each with its row."""

ROW_NAME = "(row name)"
"""The title of the first column if the header leaves it out, as those of R and pandas do."""
BARE_TIME = re.compile(rf"(?:{TIME_WORD.pattern})[ =:]+[-+.\de]+ ?[^\W\d]*", re.I)
_MOST_SETTINGS = 5  # lines of a preamble that look like data
_COLUMN_WORD = re.compile(r"sign|kappa|κ|rho|ρ|plus|minus|y", re.I)
_COLUMN_NUMBERS = re.compile(r'\s*(?P<index>(""|)[,;\t]|"" )?0[,;\s]+1([,;\s]+\d+)*\s*')
_NUMBER = re.compile(r"(?<![\w.])[-+]?\.?\d[\d.]*(?:e[-+]?\d+)?")
_TWO_NUMBERS = re.compile(r"\s*[-+]?\d*\.?\d+(e[-+]?\d+)?(?:[,;\s]+[-+]?\.?\d|(?P<touch>[-+]\d*\.\d))", re.I)


def find_header(source: Source, lines: Iterable[str]) -> tuple[Header, Lines]:
    """The header, whose row is the last above the numbers, and the lines down to it that are no comments."""
    first = list(_top(lines))
    pairs = itertools.pairwise([*first, (0, "")])
    top = [(row, line) for (row, line), (_, below) in pairs if not _numbers_the_columns(source, line, below)]
    header = _with_titles(source, source.columns, top) if source.columns else _written(source, top)
    header.require_one_meaning(source, f", row {header.row}")
    return header, [(row, line) for row, line in first if row <= header.row and not COMMENT.match(line)]


def outline(line: str) -> str:
    """What stays the same when a title, a header or a count is written again for the next snapshot."""
    folded = " ".join(line[: text.SEARCHED_CHARACTERS].casefold().split())
    return "count" if folded.isdigit() else _NUMBER.sub("0", folded)


def is_data(source: Source, header: Header, line: str) -> bool:
    """Whether the line would be a valid row under this header."""
    cells = split_cells(line, header.separator)
    if COMMENT.match(line) or not all(_numbers(header, cells)):
        return False
    values = {name: abs(number(name, cells[header.columns[name]])) for name in header.layouts[0]}
    farthest = max(
        abs(number("", "".join(cells[header.columns.get(name, header.columns["x"]) :][:1]))) for name in "xy"
    )
    return (source.wrap or not farthest > 1.01 * source.length) and values.get("sign", 1) == 1


def _numbers(header: Header, cells: list[str]) -> list[bool]:
    """For each column that is needed, whether its cell is a number."""
    places = {name: header.columns[name] for name in header.layouts[0]}
    return [index < len(cells) and is_number(cells[index], name) for name, index in places.items()]


def _separator(header: Header, line: str) -> str:
    """The one that makes the line a row of numbers for this header. It is empty if none does."""
    for separator in filter(None, (header.separator, *SEPARATORS)):
        cells = split_cells(line.partition(" # ")[0], separator)
        if len(cells) == len(header.titles) and all(_numbers(header, cells)):
            return separator
    return ""


def _top(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    characters = 0
    for row, line in enumerate(itertools.islice(lines, limits.MAX_PREAMBLE_ROWS + 1), start=1):
        line = line[: text.SEARCHED_CHARACTERS].lstrip("\ufeff")
        if (characters := characters + len(line)) > limits.MAX_PREAMBLE_CHARACTERS:
            return
        if line.strip():
            yield row, line


def _numbers_the_columns(source: Source, line: str, below: str) -> bool:
    """pandas titles unnamed columns 0, 1, 2, …, which would pass for a row of data."""
    if not (below and (match := _COLUMN_NUMBERS.fullmatch(line))):
        return False
    titles, cells = re.findall(r"\d+", line), re.split(r"[,;\s]+", below.strip())
    if titles != [str(index) for index in range(len(titles))]:
        return False
    has_index = match["index"] or len(cells) == len(titles) + 1
    is_above_signs = len(titles) == 3 and not source.columns and abs(number("sign", cells[-1])) == 1
    return bool(has_index or is_above_signs or all("." in cell for cell in cells))


def _written(source: Source, top: Lines) -> Header:
    """The last row that names the columns of the numbers below it. A title may mention them too."""
    candidates: list[tuple[Header, str]] = []
    for (_, above), (row, line) in itertools.pairwise([(0, ""), *top]):
        # pandas prints the name of the index on a line of its own.
        joined = line.rstrip() + above if above.startswith(" ") and line.rstrip().isidentifier() else line
        titles, separator = titles_in(joined) if _COLUMN_WORD.search(joined) else ([], "")
        if titles:
            candidates = [(Header(titles, row, separator), joined), *candidates[:3]]
            candidates.sort(key=lambda each: (not each[0].is_plain, bool(COMMENT.match(each[1]))))
        elif not COMMENT.match(line) and (header := _header_of_row(source, candidates, line)):
            if early := [row for row, line in top if row < header.row and is_data(source, header, line)]:
                problem = f"these numbers stand above the header in row {header.row}."
                raise source.error(f"{problem} If they are no data, start the row with #.", early[0])
            return header
    if candidates and candidates[0][0].is_plain:
        return candidates[0][0]
    return _untitled(source, top, candidates[0][0] if candidates else None)


def _untitled(source: Source, top: Lines, fallback: Header | None) -> Header:
    bare, lines = Header(["x", "y", "sign"]), [line for _, line in top if not COMMENT.match(line)]
    rows = [_values(line, separator) for line in lines if (separator := _separator(bare, line))]
    rows = rows[1:] if rows and _is_corner(source, rows[0]) else rows
    headers = {row: titles for row, line in top if (titles := as_titles(line))}
    if are_x_y_sign(source, rows) and (titles := titles_of_x_y_sign(headers.values())):
        return _with_titles(source, titles, top)
    if fallback:
        return fallback
    if headers:
        problem = f"a column is missing or misnamed among {headers[max(headers)]!r:.200}."
        raise source.error(f"{problem} The header must have {EXPECTED}. {_advice(top)}", max(headers))
    problem = "has no header" if top else "is empty at the top, so it has no header"
    raise InputError(f"{source.path} {problem}, which would be {EXPECTED}. {_advice(top)}")


def _header_of_row(source: Source, candidates: list[tuple[Header, str]], line: str) -> Header | None:
    """None unless the line is a row of numbers for one of the candidates."""
    for header, written in candidates:
        if separator := _separator(header, line):
            return Header(header.titles, header.row, separator)
        if not COMMENT.match(written) and _has_row_name(source, header, written, line):
            return Header([ROW_NAME, *header.titles], header.row, header.separator)
    for header, written in candidates:  # The reader will say that this row is too short or too long.
        if not COMMENT.match(written) and all(_numbers(header, split_cells(line, header.separator))):
            return header
    return None


def _has_row_name(source: Source, header: Header, written: str, line: str) -> bool:
    name, *cells = split_cells(line, header.separator) or [""]
    if len(cells) != len(header.titles) or not all(_numbers(header, cells)):
        return False
    if line.lstrip().startswith('"') or written.startswith(" ") or not is_number(name):
        return True
    # The extra cell may also be the part of a number before its decimal comma, or its thousands.
    is_grouped = text.GROUPED.fullmatch(f"{name} {cells[0]}") and float(name) * 1000 <= source.length
    if not name.isdigit() or is_grouped or (header.separator == "," and "." not in line):
        return False
    if source.length != 1 or source.wrap:
        source.warn("the rows have one value more than the header. The first is skipped. Name every column.")
    return True


def _with_titles(source: Source, titles: list[str], top: Lines) -> Header:
    """The header for titles that the file does not give. The table starts at the first row that fits them."""
    header = Header(titles)
    if len(titles) > 1:
        header.require_one_meaning(source, ", option columns")
    lines = [(row, line) for row, line in top if header.layouts and not COMMENT.match(line)]
    texts = [line for _, line in lines]
    for i, (row, line) in enumerate(lines):
        if not (separator := _separator(header, line)):
            continue
        fitted = Header(titles, row - 1, separator)
        if _gives_box(source, fitted, texts, i) or _is_setting(source, fitted, texts, i):
            continue
        _check_skipped_rows(source, fitted, lines[:i])
        if source.columns and line.strip() == ",".join(map(str, range(len(titles)))):
            source.warn(f"{line.strip()!r:.60} is read as data. If it is a header, start it with #.", row)
        above = [line for earlier, line in top if earlier < row]
        own = text.split_titles(above[-1].lstrip("#%!/ "), separator) if above else []
        return Header(renamed(own, titles), row - 1, separator) if len(own) == len(titles) else fitted
    raise InputError(f"{source.path} has no row of numbers for the columns {titles!r:.200}. {_advice(top)}")


def _values(line: str, separator: str) -> list[float]:
    return [number("sign", cell) for cell in split_cells(line.partition(" # ")[0], separator)]


def _is_corner(source: Source, values: list[float]) -> bool:
    return values[:2] == [source.length] * 2 and values[2:] in ([source.length], [1], [0])


def _gives_box(source: Source, header: Header, lines: list[str], i: int) -> bool:
    """Whether line i is like "1 1 1", the sides of the box, and not a dislocation in its corner."""
    if "sign" not in header.columns or not _is_corner(source, _values(lines[i], header.separator)):
        return False
    above, below = lines[i - 1].strip() if i else "", lines[i + 1 :]
    if not below or above == str(len(below) + 1) or titles_in(above)[0]:
        return False
    if any(source.length in _values(line, header.separator)[:2] for line in below if line != lines[i]):
        source.warn(f"{lines[i].strip()!r:.60} is read as a dislocation. If it is the box, start it with #.")
        return False
    return True


def _is_setting(source: Source, header: Header, lines: list[str], i: int) -> bool:
    """Whether line i belongs to the preamble, although it fits the columns.

    With columns and length given, it does if it is invalid, or if prose or another separator follows soon.
    """
    if not (source.columns and source.has_length):
        return False
    valid = 0
    for j, line in enumerate(lines[i:], start=i):
        if separator := _separator(Header(header.titles), line):
            if separator.strip() != header.separator.strip():  # Tabs and spaces may be mixed.
                return True
            if (valid := valid + is_data(source, header, line)) > _MOST_SETTINGS:
                break
        elif BARE_TIME.fullmatch(line.strip()) or (valid and outline(line) in map(outline, lines[:i])):
            if valid:
                break  # Another snapshot may start here.
        elif _is_prose(header, line) and any(_separator(header, later) for later in lines[j:]):
            return True
    if not valid:
        return False
    invalid = list(itertools.takewhile(lambda line: not is_data(source, header, line), lines[i:]))
    return bool(invalid) and not _are_faulty_data(source, header, invalid)


def _are_faulty_data(source: Source, header: Header, lines: list[str]) -> bool:
    """Several rows with a type for a sign, or only outside the box, must be refused and not skipped."""
    rows = [_values(line, header.separator) for line in lines if _separator(header, line)]
    rows = [row for row in rows if not {*row} <= {0, 1, source.length}]
    if "sign" not in header.columns:
        return len(rows) > _MOST_SETTINGS
    return sum(abs(row[header.columns["sign"]]) in (0, 1, 2) for row in rows) > 1


def _is_prose(header: Header, line: str) -> bool:
    """As opposed to a row of data, even a damaged one."""
    cells = split_cells(line, header.separator)
    x = "".join(cells[header.columns["x"] :][:1])
    if x == "-" or length_unit(x):  # a row of units
        return True
    fits = len(cells) == len(header.titles) and any(_numbers(header, cells)) and "=" not in cells
    return not (fits or all(is_number(cell, "sign") or MISSING.fullmatch(cell) or not cell for cell in cells))


def _check_skipped_rows(source: Source, header: Header, skipped: Lines) -> None:
    """A damaged first row of data must not pass for a part of the preamble."""
    last_prose = max((row for row, line in skipped if _is_prose(header, line)), default=0)
    for (_, above), (row, line) in itertools.pairwise([(0, ""), *skipped]):
        cells, start = split_cells(line, header.separator), _TWO_NUMBERS.match(line)
        sizes = {abs(number("", cell)) for cell in cells}
        is_box = sizes - {0, 1} == {source.length} or sizes == {source.length / 2}  # as in "0 40" or "-20 20"
        is_expected = source.columns and source.has_length and (is_box or row <= last_prose)
        could_be_data = _separator(header, line) and is_data(source, header, line)
        is_row = start or (cells and not _is_prose(header, line) and not line.strip().isdigit())
        if not is_row or (is_expected and not could_be_data):
            continue
        shown = f"{line.strip()!r:.60}"
        if start and start["touch"]:
            raise source.error(f"the numbers in {shown} touch. Write them with a space between.", row)
        is_in_table = titles_in(above)[0] if source.columns else sum(map(is_number, cells)) > 1
        is_damaged = is_in_table and len(cells) == len(header.titles) and not _separator(header, line)
        may_be_row = not _separator(header, line) and (1 in sizes or "sign" not in header.columns)
        is_grouped = may_be_row and source.length >= 1000 and text.GROUPED.search(line)
        if is_damaged or is_grouped:
            fix = "Mend the row, and do not group thousands. If it is no data, start it with #."
            raise source.error(f"{shown} lacks a plain number. {fix}", row)
        source.warn(f"{shown} was skipped as a title or the box. If it is one, start it with #.", row)


def _advice(top: Lines) -> str:
    rows = [line for _, line in top if _TWO_NUMBERS.match(line)]
    if not rows:
        most = f"{limits.MAX_PREAMBLE_ROWS:,} rows and {limits.MAX_PREAMBLE_CHARACTERS:,} characters"
        return f"{NAME_THE_COLUMNS} The numbers must start within the limit of {most}."
    width = len(re.split(r"\s*[;|\t]\s*|,?\s+", rows[-1].strip()))
    width = rows[-1].count(",") + 1 if width == 1 else width
    matrix = " Save a matrix of densities, indexed [x, y], with np.savez('kappa.npz', kappa=matrix)."
    return f"Its rows have {width} values. {NAME_THE_COLUMNS}{matrix if width > 3 else ''}"
