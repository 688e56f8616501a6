"""Tells the snapshots of a table apart, so that neither several nor a part of one is read as a state."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from disloc.initial.files.cells import number
from disloc.initial.files.header import words
from disloc.initial.files.table import Marker, Table
from disloc.state import Vector

_Labels: TypeAlias = NDArray[np.intp]
_UNDO = "If they are one, delete what parts them, or skip that column with _."


class _Evidence(NamedTuple):
    labels: _Labels
    """The snapshot of each entry. The numbers rise from the first snapshot to the last."""
    strength: Literal["sure", "likely", "weak"]
    """Without the option `snapshot`, sure evidence is refused, and the rest is warned of."""
    problem: str = ""
    """What is said of the row where the snapshot first changes. If it is empty, nothing is said."""
    guessed: bool = False
    """Whether the rows could also be split in other ways."""
    unnamed: bool = False
    """Whether it rests on a column that the user skipped, or that has no title."""


def one_snapshot(whole: Table) -> Table:
    """The one that is asked for. Otherwise refuses what shows several, and warns of what suggests them."""
    table, index = whole, whole.source.snapshot
    if index is not None and not whole.is_one_frame:
        table = whole.source.pick(_snapshots(whole, 1 if index >= 0 else -1, is_whole=True))
    found, advice = [each for each in _evidence(table) if each.problem], table.source.picking_advice()
    for each in found:
        if each.strength == "sure":
            raise table.error(_first_change(each.labels), f"{each.problem} {advice} {_UNDO}")
    for each in found[-1:]:
        problem = f"{each.problem} All rows are read as one state. Are they several? {advice}"
        table.warn(_first_change(each.labels), problem)
    _check_count(whole, table)
    return table


def _check_count(whole: Table, snapshot: Table) -> None:
    """A count may be that of the snapshot, or that of all rows down to the next count."""
    entries = {row: int(whole.rows.searchsorted(row)) for row in whole.counts}  # that each stands above
    first = int(whole.rows.searchsorted(snapshot.rows[:1]).sum())
    start = max((entry for entry in entries.values() if entry <= first), default=0)
    below = min((entry for entry in entries.values() if entry > first), default=whole.rows.size) - start
    counts = [whole.counts[row] for row, entry in entries.items() if entry == start]
    # Of densities, it may be the cells along a side, whose first point may come again at the end.
    side = 0 if "sign" in snapshot.columns else np.unique(snapshot.columns["x"]).size
    fits = {snapshot.rows.size, below, side, side - 1} & {*counts, sum(counts)}
    if counts and not fits and (start == first or counts[-1] > below):
        problem = f"the count is {counts[-1]:,}, but the rows below it number {below:,}."
        whole.warn(start, f"{problem} The file may be cut short. If that is no count, start its row with #.")


def _snapshots(table: Table, direction: int, is_whole: bool = False) -> Iterator[Table]:
    """Marks may be nested, as times are in runs. Weak evidence counts only if the whole file has no other."""
    found = _evidence(table)
    if not (usable := [each for each in found if each.strength != "weak"] or (found if is_whole else [])):
        yield table
        return
    labels, _, _, guessed, unnamed = usable[0]
    if unnamed or ((guessed or table.source.columns) and not _conserves_charge(table, labels)):
        reason = "only a column with no name marks them" if unnamed else "they differ in net charge"
        table.source.warn(f"the snapshots may be parted wrongly, since {reason}. Mark them by a column t.")
    order = labels.argsort(kind="stable")
    for entries in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)[::direction]:
        yield from _snapshots(table.take(entries), direction)


def _evidence(table: Table) -> list[_Evidence]:
    """The signs that the table holds several snapshots, the most reliable first."""
    if table.rows.size < 2:
        return []

    def in_columns(find: Callable[[Table, Marker], _Evidence | None], role: str) -> list[_Evidence | None]:
        return [find(table, marker) for marker in table.markers if marker.role == role]

    found = [*in_columns(_times, "run"), *in_columns(_times, "time"), _headings(table)]
    if "sign" in table.columns:
        found += [_blocks(table), *in_columns(_repeated_ids, "id"), *in_columns(_index, "index")]
    elif "y" in table.columns:  # The blocks of a grid are its lines. densities.py refuses a repeated point.
        found += [_Evidence(_visits(table.columns["x"] + 1j * table.columns["y"]), "likely")]
    else:
        found += [_blocks(table), _sweeps(table)]
    return [each for each in found + in_columns(_times, "batch") if each and each.labels.any()]


def _times(table: Table, marker: Marker) -> _Evidence | None:
    """A column of times or runs. Text is counted in the order of the file."""
    title, role, cells = marker
    first = next(filter(None, cells), "")
    # An empty cell goes with the one above it.
    cells = list(itertools.accumulate(cells, lambda above, cell: cell or above, initial=first))[1:]
    values = {cell: number("t", cell) for cell in dict.fromkeys(cells)}
    if not np.isfinite([*values.values()]).all():
        values = {cell: rank for rank, cell in enumerate(values)}
    labels = np.unique([values[cell] for cell in cells], return_inverse=True)[1]
    # Where every row differs, the column may number the cells or describe each dislocation.
    is_surely_time = role == "time" and ("sign" in table.columns or {"t", "time"}.intersection(words(title)))
    if labels.max() + 1 == len(cells) and not is_surely_time:
        return None
    problem = f"{title} = {cells[_first_change(labels)]:.40}, but row {table.rows[0]} has {first:.40}."
    return _Evidence(labels, "sure" if role == "time" else "likely" if role == "run" else "weak", problem)


def _index(table: Table, marker: Marker) -> _Evidence | None:
    """A column with no name may hold times, ids or anything else. Times keep the net charge constant."""
    if not words(marker.title) and (times := _times(table, marker._replace(title="an unnamed column"))):
        labels = times.labels
        in_blocks = np.count_nonzero(np.diff(labels)) == labels.max() and np.bincount(labels).min() > 1
        if in_blocks and _conserves_charge(table, labels):
            return times._replace(unnamed=True)
    ids = _repeated_ids(table, marker)
    if ids is None or marker.title != "_":
        return ids
    are_ids = len(set(marker.cells)) > 2 and _conserves_charge(table, ids.labels)  # Two values may be types.
    return ids._replace(unnamed=True) if are_ids else None


def _repeated_ids(table: Table, marker: Marker) -> _Evidence | None:
    (title, role, cells), signs = marker, table.columns["sign"]
    is_label = len(set(cells)) == 1 and (role == "index" or np.ptp(signs))  # of the whole table
    # Each sign may have a numbering of its own.
    keys = [cell and (cell, sign) for cell, sign in zip(cells, signs.tolist(), strict=True)]
    if is_label or not (rounds := _rounds(keys)).any():
        return None
    ids = np.unique(np.array(cells, object), return_inverse=True)[1]
    labels = _likeliest(table, [_rounds(cells), rounds, _visits(ids), _visits(2 * ids + (signs > 0))])
    problem = f"{title or 'the index'} {cells[_first_change(labels)]:.40} is in an earlier row too."
    return _Evidence(labels, "sure" if role == "id" else "weak", problem, guessed=True)


def _headings(table: Table) -> _Evidence:
    labels = _from_starts(np.isinf(table.gaps[1:]))
    problem = "a time or a header at this row may start another snapshot."
    return _Evidence(labels, "weak" if _separates_the_signs(table, labels) else "sure", problem)


def _blocks(table: Table) -> _Evidence | None:
    """Blocks between blank lines or comments are snapshots if they cover the same positions."""
    gaps = table.gaps[1:]
    labels = _from_starts(gaps > gaps.min())  # What stands between every two rows is mere spacing.
    if not labels.any() or _separates_the_signs(table, labels):
        return None
    starts = np.flatnonzero(np.diff(labels)) + 1
    blocks = {name: np.split(values, starts) for name, values in table.columns.items()}
    x, y, signs = (blocks.get(name, []) for name in ("x", "y", "sign"))
    if y and np.ptp(table.columns["y"]) and not any(map(np.ptp, y)):
        # A block for each slip plane is one state, until a plane comes again.
        labels = _rounds([repr(block[0]) for block in y])[labels]
        alike, overlap = _conserves_charge(table, labels), True
    else:
        overlap = min(_overlap(x), _overlap(y)) >= 0 if y else _overlap(x) > 0
        is_sorted = (np.unique(np.sign(np.diff(block))).size == 1 for block in x)
        alike = _conserves_charge(table, labels) if signs else overlap and all(is_sorted)
        # A snapshot may itself have blocks: one for each sign, or any number between narrower gaps.
        labels = _likeliest(table, [labels, _from_starts(gaps == gaps.max()), labels // 2])
    same = "positions" if overlap else "signs" if len({block.tobytes() for block in signs}) == 1 else ""
    problem = same and f"a blank line or a comment parts this row from a block with the same {same}."
    found = _Evidence(labels, "sure" if overlap and alike else "weak", problem, guessed=True)
    return found if same or alike else None


def _sweeps(table: Table) -> _Evidence | None:
    """Densities on the ring at several times, with nothing between. densities.py refuses a repeated x."""
    x = table.columns["x"]
    if x.size < 4 or (np.diff(x) > 0).all():
        return None
    counts = np.unique(x, return_counts=True)[1]
    if counts.size > 1 and counts.min() == counts.max() > 1:
        return _Evidence(_visits(x), "likely")
    labels = _from_starts(np.diff(x) * np.sign(x[1] - x[0]) < 0)
    sizes = np.bincount(labels)
    if counts.size < len(np.unique(table.points(*table.columns), axis=0)):  # One x has two densities.
        return _Evidence(labels, "likely") if sizes.min() > 1 else None
    spans = np.abs(x[sizes.cumsum() - 1] - x[sizes.cumsum() - sizes])
    are_sweeps = sizes.min() > 2 and spans.min() > table.source.length / 2
    return _Evidence(labels, "weak", "x starts a second time round the ring.") if are_sweeps else None


def _rounds(keys: list[Any]) -> _Labels:
    """A new snapshot starts whenever a key comes again."""
    labels, label, latest = np.zeros(len(keys), np.intp), 0, dict[Any, int]()
    for entry, key in enumerate(keys):
        label += bool(key) and latest.get(key) == label
        labels[entry] = latest[key] = label
    return labels


def _visits(keys: NDArray[Any]) -> _Labels:
    """How often each key has come before."""
    order, labels = keys.argsort(kind="stable"), np.empty(keys.size, np.intp)
    labels[order] = np.arange(keys.size) - keys[order].searchsorted(keys[order])
    return labels


def _from_starts(is_start: NDArray[np.bool_]) -> _Labels:
    """`is_start` says of each entry but the first whether a snapshot starts with it."""
    return np.append(0, is_start.cumsum())


def _first_change(labels: _Labels) -> int:
    return int((labels != labels[0]).argmax())


def _conserves_charge(table: Table, labels: _Labels) -> bool:
    return "sign" not in table.columns or not np.ptp(np.bincount(labels, table.columns["sign"]))


def _likeliest(table: Table, choices: list[_Labels]) -> _Labels:
    """The first way to split the rows that keeps the net charge constant, as a run does."""
    return next((each for each in choices if each.any() and _conserves_charge(table, each)), choices[0])


def _separates_the_signs(table: Table, labels: _Labels) -> bool:
    return "sign" in table.columns and labels[-1] == 1 and not np.ptp(table.columns["sign"] * (-1) ** labels)


def _overlap(blocks: list[Vector]) -> float:
    """It is 0 if the spans of two blocks touch, and negative if all are apart."""
    spans = sorted((block.min(), block.max()) for block in blocks)
    return float(max(earlier[1] - later[0] for earlier, later in itertools.pairwise(spans)))
