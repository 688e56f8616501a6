"""Finds where the numbers of a text file start, what separates them, and the header that names them."""

import collections
import itertools
import re
import warnings
from collections.abc import Iterable, Iterator

from disloc.base import limits
from disloc.base.errors import DislocWarning, InputError
from disloc.initial.files.cells import (
    COMMENT,
    MISSING,
    SEARCHED_CHARACTERS,
    SEPARATORS,
    WHITESPACE,
    is_number,
    number,
    split_cells,
)
from disloc.initial.files.guesses import (
    MOST_COLUMNS,
    allow_x_y_sign,
    are_x_y_sign,
    has_y_first,
    is_like_a_title,
    naming_advice,
)
from disloc.initial.files.header import EXPECTED, UNIT, Header, column_names, layouts, length_unit, renamed
from disloc.initial.files.plane_arrays import LEAST_SIDE
from disloc.initial.files.source import Source

ROW_NAME = "(row name)"
"""The title of the first column if the header leaves it out, as those of R and pandas do."""
_LABEL = re.compile(
    r"[^:]{0,80}:\s+(ATOMS )?|[\w ]{0,40}:|(the )?(columns?|cols|fields|variables)(\s*=\s*|( are)?\s+(?=\w))",
    re.I,
)
_COLUMN_WORD = re.compile(r"sign|kappa|κ|rho|ρ|plus|minus|y", re.I)
_WORD = re.compile(r"(?<![\d.])[^\W\d]")
_BRACKETS = re.compile(rf"(?<=\w)\s*({UNIT.pattern})|{UNIT.pattern}")
_COLUMN_NUMBERS = re.compile(r'\s*(?P<index>(""|)[,;\t]|"" )?0[,;\s]+1([,;\s]+\d+)*\s*')
_TWO_NUMBERS = re.compile(r"\s*[-+]?\d*\.?\d+(e[-+]?\d+)?(?:[,;\s]+[-+]?\.?\d|(?P<touch>[-+]\d*\.\d))", re.I)


def find_header(source: Source, lines: Iterable[str]) -> Header:
    """Its row is the last one above the numbers."""
    top = _without_column_numbers(source, _top(lines))
    header = _given(source, source.columns, top) if source.columns else _written(source, top)
    header.require_one_meaning(source, f", row {header.row}")
    return header


def _top(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    characters = 0
    for row, line in enumerate(itertools.islice(lines, limits.MAX_PREAMBLE_ROWS + 1), start=1):
        line = line[:SEARCHED_CHARACTERS].lstrip("\ufeff")
        if (characters := characters + len(line)) > limits.MAX_PREAMBLE_CHARACTERS:
            return
        if line.strip():
            yield row, line


def _without_column_numbers(source: Source, top: Iterable[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """pandas titles unnamed columns 0, 1, 2, …, which would pass for a row of data."""
    for (row, line), (_, below) in itertools.pairwise(itertools.chain(top, [(0, "")])):
        if match := _COLUMN_NUMBERS.fullmatch(line):
            titles, cells = re.findall(r"\d+", line), re.split(r"[,;\s]+", below.strip())
            if below and titles == [str(index) for index in range(len(titles))]:
                if match["index"] or len(cells) == len(titles) + 1 or all("." in cell for cell in cells):
                    continue
                if len(titles) == 3 and not source.columns and abs(number("sign", cells[-1])) == 1:
                    continue  # 2 is no sign
                if source.columns and "," in line:
                    problem = f"{line.strip()!r:.60} is read as data. If it is a header, start it with #."
                    warnings.warn(f"{source.path}, row {row}: {problem}", DislocWarning, stacklevel=2)
        yield row, line


def titles_in(line: str) -> tuple[list[str], str]:
    """The titles and their separator, if the line names enough columns."""
    line = line.lstrip("#%!/ ") if COMMENT.match(line) else line  # as numpy.savetxt writes it
    for text in [line[label.end() :], line] if (label := _LABEL.match(line)) else [line]:
        readings = [(_titles(text, separator), separator) for separator in SEPARATORS]
        if whole := [reading for reading in readings if layouts(column_names(reading[0]))]:
            return max(whole, key=lambda reading: _known(reading[0]))
    return [], ""


def _titles(line: str, separator: str) -> list[str]:
    if separator == WHITESPACE:
        line = _BRACKETS.sub(lambda found: f"[{unit}]" if (unit := length_unit(found[1] or "")) else "", line)
    elif separator == "\t":
        line = re.sub(r"(?<=\S)\t+", "\t", line)
    return split_cells(line, separator)


def _known(titles: list[str]) -> int:
    return sum(map(bool, column_names(titles)))


def _written(source: Source, top: Iterable[tuple[int, str]]) -> Header:
    """The last row that names the columns of the numbers below it: a title may mention them too."""
    candidates: list[tuple[Header, str]] = []
    seen: list[tuple[int, str]] = []
    for row, line in top:
        text = line
        if seen and seen[-1][1].startswith(" ") and line.rstrip().isidentifier():
            text = line.rstrip() + seen[-1][1]  # pandas prints the name of the index on a line of its own
        seen.append((row, line))
        titles, separator = titles_in(text) if _COLUMN_WORD.search(text) else ([], "")
        if titles:
            latest = [(Header(titles, row, separator), text), *candidates]
            latest.sort(key=lambda each: not each[0].is_plain)
            comments = [each for each in latest if COMMENT.match(each[1])]
            candidates = [each for each in latest if each not in comments][:1] + comments[:3]
            candidates.sort(key=lambda each: not each[0].is_plain)
        elif not COMMENT.match(line):
            for header, text in candidates:
                if fitted := _fitted(source, header, text, line):
                    return fitted
            for header, text in candidates:
                if not COMMENT.match(text) and all(_numbers(header, split_cells(line, header.separator))):
                    return header  # though this row is too short or too long
    if candidates and candidates[0][0].is_plain:
        return candidates[0][0]
    if are_x_y_sign(source, _sample(seen, len(seen))):
        above = _title_rows(seen, 3)
        if all(allow_x_y_sign(titles) for titles, _ in above):
            return _given(source, [*(above[-1][0][:2] if above else "xy"), "sign"], seen)
    if candidates:
        return candidates[0][0]
    raise _no_header(source, seen)


def _title_rows(lines: list[tuple[int, str]], width: int) -> list[tuple[list[str], int]]:
    """What may be a header of so many columns, whether or not its titles are known, with its row."""
    found = ((_as_titles(line[:500], width), row) for row, line in lines if _WORD.search(line))
    return [(titles, row) for titles, row in found if titles]


def _as_titles(line: str, width: int) -> list[str]:
    commented, text = COMMENT.match(line), line.lstrip("#%!/ ")
    texts = [text[label.end() :], text] if (label := _LABEL.match(text)) else [text]
    # Titles of several words may be set apart by wider gaps.
    texts += [re.sub(r"  +", "\t", text.strip())]
    readings = [_titles(each, separator) for each in texts for separator in SEPARATORS]
    readings = [titles for titles in readings if len(titles) > 1 and _are_words(titles)]
    for titles in readings:
        if len(titles) == width and (not commented or any(map(is_like_a_title, titles))):
            return titles
    for titles in readings:
        if has_y_first(titles) or (not commented and sum(map(is_like_a_title, titles)) > 1):
            return titles
    return []


def _are_words(cells: list[str]) -> bool:
    """As opposed to numbers, settings or units."""
    are_units = all(length_unit(cell) or not _WORD.search(cell) for cell in cells)
    return not (are_units or any(map(is_number, cells)) or "=" in "".join(cells[:2]))


def _fitted(source: Source, header: Header, text: str, line: str) -> Header | None:
    """The header for this line, if that is a row of numbers. They may have another separator."""
    width, commented = len(header.titles), COMMENT.match(text)
    for separator in (header.separator, *SEPARATORS):
        cells = split_cells(line, separator)
        if len(cells) == width and all(_numbers(header, cells)):
            return Header(header.titles, header.row, separator)
    if commented:
        return None
    cells = split_cells(line, header.separator)
    if len(cells) == width + 1 and all(_numbers(header, cells[1:])):
        marked = line.lstrip().startswith('"') or text.startswith(" ") or not is_number(cells[0])
        # Between commas, the extra cell may be half of a number with a decimal comma.
        if marked or (cells[0].isdigit() and (header.separator != "," or "." in line)):
            if not marked and (source.length != 1 or source.wrap):
                problem = "the rows have one value more than the header, so the first is taken as a row name"
                warnings.warn(f"{source.path}: {problem}. Name every column.", DislocWarning, stacklevel=2)
            return Header([ROW_NAME, *header.titles], header.row, header.separator)
    return None


def _numbers(header: Header, cells: list[str]) -> list[bool]:
    places = {name: header.columns[name] for name in header.layouts[0]}
    return [index < len(cells) and is_number(cells[index], name) for name, index in places.items()]


def _given(source: Source, titles: list[str], top: Iterable[tuple[int, str]]) -> Header:
    header, seen = Header(titles), list[tuple[int, str]]()
    if len(titles) == 1 and (fix := _matrix_advice(top := list(top))):
        raise InputError(f"{source.path} has more columns than {titles!r:.60}. {fix}")
    header.require_one_meaning(source, ", option columns")
    for row, line in top:
        for separator in () if COMMENT.match(line) else SEPARATORS:
            cells = split_cells(line.partition(" # ")[0], separator)
            if len(cells) == len(titles) and all(_numbers(header, cells)):
                _check_skipped_rows(source, Header(titles, row, separator), seen)
                above = _titles(seen[-1][1].lstrip("#%!/ "), separator) if seen else []
                titles = renamed(above, titles) if len(above) == len(titles) else titles
                return Header(titles, row - 1, separator)
        seen.append((row, line))
    sample = _sample(seen)
    fix = f"Its rows have {len(sample[0])} values. {_advice(source, seen)}" if sample else _searched()
    raise InputError(f"{source.path} has no row of numbers for the columns {titles!r:.200}. {fix}")


def _check_skipped_rows(source: Source, header: Header, skipped: list[tuple[int, str]]) -> None:
    above = ""
    for row, line in skipped:
        cells = [] if COMMENT.match(line) or line.strip().isdigit() else split_cells(line, header.separator)
        like_numbers = [is_number(cell, "sign") or MISSING.fullmatch(cell) or not cell for cell in cells]
        fits = len(cells) == len(header.titles) and any(_numbers(header, cells)) and "=" not in cells
        # Where the columns are only a guess, a damaged row is not passed over.
        is_row = titles_in(above)[0] if source.columns else sum(map(is_number, cells)) > 1
        if (start := _TWO_NUMBERS.match(line)) and start["touch"]:
            problem = f"the numbers in {line.strip()!r:.60} touch. Write them with a space between."
            raise InputError(f"{source.path}, row {row}: {problem}")
        if fits and is_row:
            problem = f"{line.strip()!r:.60} lacks a plain number. Mend the row, or start it with #."
            raise InputError(f"{source.path}, row {row}: {problem}")
        above = line
        if any(cells) and (all(like_numbers) or fits or start):
            problem = f"{line.strip()!r:.60} was skipped as a title. If it is one, start it with #."
            warnings.warn(f"{source.path}, row {row}: {problem}", DislocWarning, stacklevel=2)
            return


def _sample(lines: list[tuple[int, str]], most: int = 50) -> list[list[float]]:
    """Some rows of numbers of the commonest width."""
    by_width = collections.defaultdict(list)
    for _, line in lines[:: len(lines) // (most + 1) + 1]:
        for separator in ("\t", ";", "|", WHITESPACE, ","):
            cells = split_cells(line[:2000], separator)
            numeric = [is_number(cell, "sign") for cell in cells]
            if sum(numeric) > 1 and not COMMENT.match(line) and not any(cell[-1:] == "," for cell in cells):
                pairs = zip(cells, numeric, strict=True)
                by_width[len(cells)].append([number("sign", cell) if fit else 0.0 for cell, fit in pairs])
                break
    return max(by_width.values(), key=len, default=[])


def _advice(source: Source, seen: list[tuple[int, str]]) -> str:
    sample = _sample(seen)
    above = [titles for titles, _ in _title_rows(seen, len(sample[0]))]
    titles = max(above[::-1], key=lambda titles: (len(titles) == len(sample[0]), _known(titles)), default=[])
    signs = sum(all(abs(value) == 1 for value in column) for column in zip(*sample, strict=True))
    matrix = "" if signs == 1 or len(titles) == len(sample[0]) else _matrix_advice(seen)
    if matrix and len(sample[0]) >= LEAST_SIDE:
        return matrix
    return f"{naming_advice(source, sample, titles)} {matrix}".rstrip()


def _matrix_advice(seen: list[tuple[int, str]]) -> str:
    """Empty unless the numbers are square, or too wide for a table."""
    rows = _sample(seen, len(seen))
    if not rows or not (len(rows) == len(rows[0]) > 3 or (len(rows) > 3 and len(rows[0]) > MOST_COLUMNS)):
        return ""
    return (
        "If it is a square matrix of a signed density in the plane, indexed [x, y], give it as a NumPy file: "
        "np.savez('kappa.npz', kappa=matrix). A text file needs a row for each point or dislocation."
    )


def _searched() -> str:
    most = f"{limits.MAX_PREAMBLE_ROWS:,} rows and {limits.MAX_PREAMBLE_CHARACTERS:,} characters"
    return f"The numbers must start within the limit of {most}."


def _no_header(source: Source, seen: list[tuple[int, str]]) -> InputError:
    if not seen:
        return InputError(f"{source.path} is empty at the top. It needs a header, {EXPECTED}. {_searched()}")
    fix = _advice(source, seen) if (sample := _sample(seen)) else _searched()
    readings = [
        (_titles(line[:500].lstrip("#%!/ "), separator), row)
        for row, line in seen[:50]
        for separator in SEPARATORS
    ]
    titles, row = max(readings, key=lambda reading: _known(reading[0]))
    above = _title_rows(seen, len(sample[0])) if sample else []
    titles, row = max(above[::-1], key=lambda reading: _known(reading[0]), default=(titles, row))
    if above or _known(titles):
        problem = f"a column is missing or misnamed among {titles!r:.200}. The header must have {EXPECTED}."
        return InputError(f"{source.path}, row {row}: {problem} {fix}")
    return InputError(f"{source.path} has no header, which would be {EXPECTED}. {fix}")
