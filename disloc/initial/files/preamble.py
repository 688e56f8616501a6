"""Finds where the numbers of delimited text start, what separates them, and the header that names them."""

import itertools
import re
from collections.abc import Iterable
from typing import TypeAlias

from disloc.base import limits
from disloc.base.errors import InputError
from disloc.initial.files import cells as text
from disloc.initial.files.cells import COMMENT, MISSING, SEPARATORS, is_number, number, split_cells, titles_in
from disloc.initial.files.header import EXPECTED, TIME_WORD, Header, is_length, renamed, words
from disloc.initial.files.source import NAME_THE_COLUMNS, Source
from disloc.initial.files.untitled import are_x_y_sign, as_titles, titles_of_x_y_sign

Lines: TypeAlias = list[tuple[int, str]]
"""Lines of the file, each with its row."""

ROW_NAME = "(row name)"
"""The title of the first column if the header leaves it out, as those of R and pandas do."""
BARE_TIME = re.compile(rf"\s*+(?:{TIME_WORD.pattern})[ =:]+[-+.\de]++ ?[^\W\d]*\s*", re.I)
_MOST_SETTINGS = 5  # lines of a preamble that look like data
_COLUMN_WORD = re.compile(r"sign|kappa|κ|rho|ρ|plus|minus|y", re.I)
_COLUMN_NUMBERS = re.compile(r'\s*(?P<index>(""|)[,;\t]|"" )?0[,;\s]+1([,;\s]+\d+)*\s*')
_COUNT_WORDS = {"n", "number", "count", "atoms", "dislocations", "particles", "rows"}
_COUNT = re.compile(r'\s*+"?0*+(\d{1,18})"?[\s,;]*+(?:[#!].*)?', re.DOTALL)
_NUMBER = re.compile(r"(?<![\w.])[-+]?\.?\d[\d.]*(?:e[-+]?\d+)?")
_TWO_NUMBERS = re.compile(r"\s*[-+]?\d*\.?\d+(e[-+]?\d+)?(?:[,;\s]+[-+]?\.?\d|(?P<touch>[-+]\d*\.\d))", re.I)


def find_header(source: Source, lines: Iterable[str]) -> tuple[Header, Lines]:
    """The header, whose row is the last above the numbers, and the lines down to it that are no comments."""
    first, characters = Lines(), 0
    for row, line in enumerate(itertools.islice(lines, limits.MAX_PREAMBLE_ROWS + 1), start=1):
        characters += len(line := line[: text.SEARCHED_CHARACTERS].lstrip("\ufeff"))
        if line.strip() and characters <= limits.MAX_PREAMBLE_CHARACTERS:
            first.append((row, line))
    pairs = itertools.pairwise([*first, (0, "")])
    top = [(row, line) for (row, line), (_, below) in pairs if not _numbers_the_columns(source, line, below)]
    header = _with_titles(source, source.columns, top) if source.columns else _written(source, top)
    header.require_one_meaning(source, header.row)
    return header, [(row, line) for row, line in first if row <= header.row and not COMMENT.match(line)]


def outline(line: str) -> str:
    """What stays the same when a title, a header or a count is written again for the next snapshot."""
    folded = " ".join(line[: text.SEARCHED_CHARACTERS].casefold().split())
    return "count" if folded.isdigit() else _NUMBER.sub("0", folded)


def counts_in(lines: Lines) -> dict[int, int]:
    """By row, the lone integers that may count the rows below. Among other settings, one needs a label."""
    counts, last = {}, max((row for row, line in lines if re.search(r"\d", line)), default=0)
    for (_, above), (row, line) in itertools.pairwise([(0, ""), *lines]):
        label = [] if re.search(r"\d", above) else words(above)
        may_count = row in (lines[0][0], last) or _COUNT_WORDS.intersection(label)
        if may_count and not any(map(TIME_WORD.fullmatch, label[-1:])) and (lone := _COUNT.fullmatch(line)):
            counts[row] = int(lone[1])
    return counts


def is_data(source: Source, header: Header, line: str) -> bool:
    """Whether the line would be a valid row under this header. Rounding may put it just past the box."""
    cells = [] if COMMENT.match(line) else split_cells(line.partition(" # ")[0], header.separator)
    sizes = {name: abs(number(name, cells[i])) for name, i in header.columns.items() if i < len(cells)}
    is_inside = source.wrap or not any(sizes.get(axis, 0) > 1.01 * source.length for axis in "xy")
    return all(_numbers(header, cells)) and is_inside and sizes.get("sign", 1) == 1


def _numbers(header: Header, cells: list[str]) -> list[bool]:
    """For each column that is needed, whether its cell is a number."""
    places = {name: header.columns[name] for name in header.layouts[0]}
    return [index < len(cells) and is_number(cells[index], name) for name, index in places.items()]


def _separator(header: Header, line: str, preferred: str = "") -> str:
    """The one that makes the line a row of numbers for this header. It is empty if none does."""
    for separator in filter(None, (preferred, *SEPARATORS)):
        cells = split_cells(line.partition(" # ")[0], separator)
        if len(cells) == len(header.titles) and all(_numbers(header, cells)):
            return separator
    return ""


def _values(line: str, separator: str) -> list[float]:
    return [number("sign", cell) for cell in split_cells(line.partition(" # ")[0], separator)]


def _numbers_the_columns(source: Source, line: str, below: str) -> bool:
    """pandas titles unnamed columns 0, 1, 2, …, which would pass for a row of data."""
    titles, cells = re.findall(r"\d+", line), re.split(r"[,;\s]+", below.strip())
    match = _COLUMN_NUMBERS.fullmatch(line)
    if not (below and match and titles == [str(index) for index in range(len(titles))]):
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
    bare, lines = Header(["x", "y", "sign"]), [line for _, line in top if not COMMENT.match(line)]
    rows = [_values(line, separator) for line in lines if (separator := _separator(bare, line))]
    headers = {row: titles for row, line in top if (titles := as_titles(line))}
    is_bare = are_x_y_sign(source, rows[1:] if rows and _is_corner(source, rows[0]) else rows)
    if is_bare and not (candidates and candidates[0][0].is_plain) and (titles := titles_of_x_y_sign(headers)):
        return _with_titles(source, titles, top)
    if candidates:  # The reader will say what is wrong with the rows below it.
        return candidates[0][0]
    row = max(headers, default=0)
    problem = f"a column is missing or misnamed among {headers[row]!r:.200}" if row else "it has no header"
    raise _no_table(source, f"{problem if top else 'it is empty'}. {EXPECTED}", row)


def _header_of_row(source: Source, candidates: list[tuple[Header, str]], line: str) -> Header | None:
    """None unless the line is a row of numbers for one of the candidates."""
    for header, written in candidates:
        if separator := _separator(header, line, header.separator):
            return Header(header.titles, header.row, separator)
        if not COMMENT.match(written) and _has_row_name(source, header, written, line):
            return Header([ROW_NAME, *header.titles], header.row, header.separator)
    # The reader will say if this row is too short or too long.
    plain = (header for header, written in candidates if not COMMENT.match(written))
    return next((each for each in plain if all(_numbers(each, split_cells(line, each.separator)))), None)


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
    header = Header(titles, separator=text.WHITESPACE)
    if len(titles) > 1:
        header.require_one_meaning(source)
    numbered = [(row, line) for row, line in top if header.layouts and not COMMENT.match(line)]
    lines = [line for _, line in numbered]
    start = _past_settings(source, header, lines) if source.columns and source.has_length else 0
    for i, (row, line) in enumerate(numbered[start:], start):
        header.separator = _separator(header, line)
        if not header.separator or _gives_box(source, header, lines, i):
            continue
        _check_skipped_rows(source, header, numbered[:i])
        if source.columns and line.strip() == ",".join(map(str, range(len(titles)))):
            source.warn(f"{line.strip()!r:.60} is read as data. If it is a header, start it with #.", row)
        above = next((line for earlier, line in reversed(top) if earlier < row), "")
        own = text.split_titles(above.lstrip("#%!/ "), header.separator)
        return Header(renamed(own, titles), row - 1, header.separator)
    raise _no_table(source, f"no row of numbers fits the columns {titles!r:.200}.")


def _past_settings(source: Source, header: Header, lines: list[str], strict: bool = True) -> int:
    """Lines that fit the columns are settings if invalid, or if prose or another separator follows."""
    invalid, valid, is_parted = list[int](), list[int](), False
    for i, line in enumerate(lines):
        is_heading = valid and (BARE_TIME.fullmatch(line) or outline(line) in map(outline, lines[: valid[0]]))
        if len(valid) > _MOST_SETTINGS or (is_heading and not is_data(source, header, line)):
            break  # These are data, or another snapshot starts here.
        if not (separator := _separator(header, line)):
            is_parted |= _is_prose(header, line)
            continue
        if is_parted or separator.strip() != header.separator.strip():  # Tabs and spaces may be mixed.
            invalid, valid, is_parted = [], [], False
        header.separator = separator
        (valid if not strict or is_data(source, header, line) else invalid).append(i)
    if not valid:  # All rows may be invalid in the same way, as with signs ±b.
        return _past_settings(source, header, lines, strict=False) if strict else 0
    # But several rows with a type for a sign, or outside the box, are faulty data, which must be refused.
    rows = [_values(lines[i], _separator(header, lines[i])) for i in invalid]
    rows = [row for row in rows if not {*row} <= {0, 1, source.length}]
    if "sign" in header.columns:
        are_faulty = sum(abs(row[header.columns["sign"]]) in (0, 1, 2) for row in rows) > 1
    else:
        are_faulty = len(rows) > _MOST_SETTINGS
    return min(invalid + valid if are_faulty else valid)


def _is_corner(source: Source, values: list[float]) -> bool:
    return values[:2] == [source.length] * 2 and values[2:] in ([source.length], [1], [0])


def _gives_box(source: Source, header: Header, lines: list[str], i: int) -> bool:
    """Whether line i is like "1 1 1", the sides of the box, and not a dislocation in its corner."""
    above, below = lines[i - 1].strip() if i else "", lines[i + 1 :]
    is_corner = "sign" in header.columns and _is_corner(source, _values(lines[i], header.separator))
    if not (is_corner and below) or above == str(len(below) + 1) or titles_in(above)[0]:
        return False
    if any(source.length in _values(line, header.separator)[:2] for line in below if line != lines[i]):
        source.warn(f"{lines[i].strip()!r:.60} is read as a dislocation. If it is the box, start it with #.")
        return False
    return True


def _is_prose(header: Header, line: str) -> bool:
    """As opposed to a row of data, even a damaged one. A row of units counts as prose."""
    cells = split_cells(line, header.separator)
    x = "".join(cells[header.columns["x"] :][:1])
    fits = len(cells) == len(header.titles) and any(_numbers(header, cells)) and "=" not in cells
    is_row = fits or all(is_number(cell, "sign") or MISSING.fullmatch(cell) or not cell for cell in cells)
    return x == "-" or is_length(x) or not is_row


def _check_skipped_rows(source: Source, header: Header, skipped: Lines) -> None:
    """A damaged first row of data must not pass for a part of the preamble."""
    last_prose = max((row for row, line in skipped if _is_prose(header, line)), default=0)
    are_many = sum(bool(_separator(header, line)) for _, line in skipped) > _MOST_SETTINGS
    for (_, above), (row, line) in itertools.pairwise([(0, ""), *skipped]):
        cells, start = split_cells(line, header.separator), _TWO_NUMBERS.match(line)
        fits = _separator(header, line)
        sizes = {abs(number("", cell)) for cell in cells}
        is_box = sizes - {0, 1} == {source.length} or sizes == {source.length / 2}  # as in "0 40" or "-20 20"
        is_expected = source.columns and source.has_length and (is_box or row <= last_prose)
        is_row = start or (cells and not _is_prose(header, line) and not line.strip().isdigit())
        if not is_row or (is_expected and not (fits and (are_many or is_data(source, header, line)))):
            continue
        is_in_table = titles_in(above)[0] if source.columns else sum(map(is_number, cells)) > 1
        is_damaged = (start and start["touch"]) or (is_in_table and len(cells) == len(header.titles))
        may_be_row = source.length >= 1000 and (1 in sizes or "sign" not in header.columns)
        if not fits and (is_damaged or (may_be_row and text.GROUPED.search(line))):
            fix = "Numbers must not touch, or group thousands. If the row is no data, start it with #."
            raise source.error(f"{line.strip()!r:.60} lacks a plain number. {fix}", row)
        source.warn(f"{line.strip()!r:.60} was skipped as a title or the box. If so, start it with #.", row)


def _no_table(source: Source, problem: str, row: int = 0) -> InputError:
    most = f"the limit of {limits.MAX_PREAMBLE_ROWS:,} rows and {limits.MAX_PREAMBLE_CHARACTERS:,} characters"
    matrix = "Save a matrix of densities, indexed [x, y], with np.savez('kappa.npz', kappa=matrix)."
    return source.error(f"{problem} {NAME_THE_COLUMNS} The numbers must start within {most}. {matrix}", row)
