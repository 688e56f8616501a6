"""The count that a file gives above its rows, which shows whether some were lost."""

import re

import numpy as np

from disloc.initial.files.header import TIME_WORD, words
from disloc.initial.files.table import Table

_LONE_INTEGER = re.compile(r'\s*+"?(\d{1,18})"?[\s,;]*+(?:[#!].*)?', re.DOTALL)
_COUNT_WORDS = {"n", "number", "count", "atoms", "dislocations", "particles", "rows"}


def counts_in(lines: list[tuple[int, str]]) -> dict[int, int]:
    """By row, the lone integers among the lines above a snapshot that may count its rows."""
    counts, has_digits = {}, [any(map(str.isdigit, line)) for _, line in lines]
    last = max((i for i, found in enumerate(has_digits) if found), default=0)
    for i, (row, line) in enumerate(lines):
        if (lone := _LONE_INTEGER.fullmatch(line)) and int(lone[1]):
            label = words(lines[i - 1][1]) if i and not has_digits[i - 1] else []
            # In the midst of other settings, it needs a label.
            is_time = any(map(TIME_WORD.fullmatch, label[-1:]))
            if (i in (0, last) or _COUNT_WORDS.intersection(label)) and not is_time:
                counts[row] = int(lone[1])
    return counts


def check_count(whole: Table, snapshot: Table) -> None:
    """A count may be that of the snapshot, or that of all rows down to the next count."""
    first = int(whole.rows.searchsorted(snapshot.rows[0])) if snapshot.rows.size else -1
    if (start := max((entry for entry in whole.counts if entry <= first), default=None)) is None:
        return
    counts, size = whole.counts[start], snapshot.rows.size
    below = min((entry for entry in whole.counts if entry > first), default=whole.rows.size) - start
    fitting = {size, below}
    if "sign" not in snapshot.columns:  # the cells along a side, whose first point may come again at the end
        side = np.unique(snapshot.columns["x"]).size
        fitting |= {side, side - 1}
    if fitting & {*counts.values(), sum(counts.values())}:
        return
    row, count = max(counts.items())
    if start == first or count > below:
        problem = f"the count is {count:,}, but the rows below it number {below:,}."
        fix = "The file may be cut short or edited. If that is no count, start its row with #."
        whole.source.warn(f"{problem} {fix}", row)
