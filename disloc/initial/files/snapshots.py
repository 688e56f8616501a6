"""Tells the snapshots of a table apart, so that several are never read as one state."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from operator import le, lt
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from disloc.initial.files.cells import number
from disloc.initial.files.header import words
from disloc.initial.files.table import Table
from disloc.state import Vector

_Labels: TypeAlias = NDArray[np.intp]


@dataclass
class _Evidence:
    labels: _Labels
    """The snapshot of each entry. The numbers rise from the first snapshot to the last."""
    entry: int
    """Where a second snapshot shows."""
    problem: str = ""
    """Empty if the rows pass for one state, unless the user asks for a snapshot."""
    undo: str = ""
    """How to say that the rows are one state. Empty if there is only a doubt."""
    firm: bool = False
    """Whether the option `snapshot` follows it, although it is not enough for a refusal."""
    guessed: bool = False
    """Whether the rows could also be split in other ways."""
    unnamed: bool = False
    """Whether it rests on a column that the user skipped, or that has no title."""


def one_snapshot(table: Table) -> Table:
    """The one that is asked for. Otherwise refuses what shows several, and warns of what suggests them."""
    if (index := table.source.snapshot) is not None and not table.is_one_frame:
        table = _pick(table, index)
    found, advice = [each for each in _evidence(table) if each.problem], table.source.picking_advice()
    for each in found:
        if each.undo:
            raise table.error(each.entry, f"{each.problem} {advice} If they are one, {each.undo}.")
    for each in found[-1:]:
        table.warn(each.entry, f"{each.problem} All rows are read as one state. Are they several? {advice}")
    return table


def count_snapshots(table: Table) -> int:
    return sum(1 for _ in _snapshots(table, 1, whole=True))


def _pick(table: Table, index: int) -> Table:
    if index < 0 and (stamp := table.stamps.get(table.rows.size)):
        table.warn(-1, f"no rows follow {stamp!r:.60} below it, so that is not counted as a snapshot.")
    count = 0
    for count, snapshot in enumerate(_snapshots(table, 1 if index >= 0 else -1, whole=True), start=1):
        if count == max(index + 1, -index):
            return snapshot
    raise table.source.no_such_snapshot(count)


def _snapshots(table: Table, direction: int, whole: bool = False) -> Iterator[Table]:
    """Marks may be nested, as times are in runs. A weak mark counts only if there is no strong one."""
    found = list(_evidence(table))
    usable = [each for each in found if each.undo or each.firm] or (found if whole else [])
    if not usable:
        yield table
        return
    labels = usable[0].labels
    if (usable[0].guessed or table.source.columns) and not _conserves_charge(table, labels):
        problem = "the snapshots seem to differ in net charge, so they may be parted wrongly"
        fix = "Add a column t" if usable[0].guessed else "If a column holds no times, skip it with _"
        table.source.warn(f"{problem}. {fix}.")
    elif usable[0].unnamed:
        table.source.warn(
            "a column with no name was taken to mark the snapshots. In columns, name it t or id."
        )
    order = labels.argsort(kind="stable")
    for entries in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)[::direction]:
        yield from _snapshots(table.take(entries), direction)


def _evidence(table: Table) -> Iterator[_Evidence]:
    """The signs that the table holds several snapshots, the most reliable first."""
    roles, titles = table.header.roles, table.header.titles

    def columns(*kinds: str) -> list[tuple[str, list[str], str]]:
        return [(titles[i], table.markers[i], kind) for kind in kinds for i in roles if roles[i] == kind]

    found = [_times(table, *column) for column in columns("run", "time")]
    is_grid = "y" in table.columns and "sign" not in table.columns  # whose blocks are its lines
    found += [_stamps(table), _repeated_points(table) if is_grid else _blocks(table)]
    found += [_repeated_ids(table, *column) for column in columns("id")]
    found += [_index(table, *column) for column in columns("index")]
    found += [] if "sign" in table.columns or is_grid else [_sweeps(table)]
    found += [_times(table, *column) for column in columns("batch")]
    return filter(None, found)


def _times(table: Table, title: str, cells: list[str], role: str) -> _Evidence | None:
    """A column of times or runs that has several values."""
    spellings = {cell: _value(cell) for cell in dict.fromkeys(cells) if cell}
    values = list(dict.fromkeys(spellings.values()))
    # Where every row differs, the column may number the cells or describe each dislocation.
    is_surely_time = role == "time" and ("sign" in table.columns or {"t", "time"}.intersection(words(title)))
    if len(values) < 2 or (len(values) == len(cells) and not is_surely_time):
        return None
    first, second = (next(cell for cell in spellings if spellings[cell] == value) for value in values[:2])
    row = table.rows[cells.index(first)]
    problem = f"{title} = {second:.40}, but row {row} has {title} = {first:.40}."
    ordered = values if any(isinstance(value, str) for value in values) else sorted(values)
    ranks = {value: rank for rank, value in enumerate(ordered)}
    # An empty cell goes with the one above it.
    filled = itertools.accumulate(cells, lambda above, cell: cell or above, initial=first)
    labels = np.array([ranks[spellings[cell]] for cell in filled])[1:]
    undo = _renaming(table) if role == "time" else ""
    return _Evidence(labels, cells.index(second), problem, undo, firm=role == "run")


def _renaming(table: Table) -> str:
    return "skip that column with _" if table.source.columns else "rename that column"


def _index(table: Table, title: str, cells: list[str], role: str) -> _Evidence | None:
    """A column with no name may hold times, ids or anything else. Times keep the net charge constant."""
    if not words(title) and (times := _times(table, "an unnamed column", cells, role)):
        labels = times.labels
        in_blocks = np.count_nonzero(np.diff(labels)) == labels.max() and np.bincount(labels).min() > 1
        if in_blocks and _conserves_charge(table, labels):
            return replace(times, unnamed=True)
    ids = _repeated_ids(table, title, cells, role)
    if ids is None or title != "_":
        return ids
    are_ids = len(set(cells)) > 2 and _conserves_charge(table, ids.labels)  # two values are rather a type
    return replace(ids, unnamed=True) if are_ids else None


def _value(cell: str) -> float | str:
    return value if np.isfinite(value := number("t", cell)) else cell


def _repeated_ids(table: Table, title: str, cells: list[str], role: str) -> _Evidence | None:
    signs = table.columns["sign"]
    if len(set(cells)) == 1 and (role == "index" or signs.min() < signs.max()):
        return None  # a label of the whole table
    if len(set(cells)) == len(cells):
        return None
    # Each sign may have a numbering of its own.
    keys = [cell and (cell, sign) for cell, sign in zip(cells, signs.tolist(), strict=True)]
    if not (rounds := _rounds(keys)).any():
        return None
    entry = int((rounds > 0).argmax())
    problem = (
        f"{title or 'the index'} {cells[entry]:.40} is in row {table.rows[keys.index(keys[entry])]} too."
    )
    ids = np.unique(np.array(cells, object), return_inverse=True)[1]
    labels = _likeliest(table, [_rounds(cells), rounds, _visits(ids), _visits(2 * ids + (signs > 0))])
    return _Evidence(labels, entry, problem, _renaming(table) if role == "id" else "", guessed=True)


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


def _from_starts(table: Table, starts: Any) -> _Labels:
    return np.bincount(starts, minlength=table.rows.size).cumsum()


def _conserves_charge(table: Table, labels: _Labels) -> bool:
    return "sign" not in table.columns or not np.ptp(np.bincount(labels, table.columns["sign"]))


def _likeliest(table: Table, choices: list[_Labels]) -> _Labels:
    """The first way to split the rows that keeps the net charge constant, as a run does."""
    return next((each for each in choices if each.any() and _conserves_charge(table, each)), choices[0])


def _stamps(table: Table) -> _Evidence | None:
    """A comment that gives a time, or repeats the header, starts a snapshot."""
    if not (starts := [entry for entry in table.stamps if entry < table.rows.size]):
        return None
    labels, signs = _from_starts(table, starts), table.columns.get("sign")
    comment = f"the comment {table.stamps[starts[0]]!r:.60}"
    if signs is not None and len(starts) == 1 and _separates_the_signs(signs, starts[0]):
        return _Evidence(labels, starts[0], f"{comment} may start another snapshot.")
    return _Evidence(labels, starts[0], f"{comment} starts another snapshot.", "delete the comment")


def _blocks(table: Table) -> _Evidence | None:
    """Blocks between blank lines or comments are snapshots if they cover the same positions."""
    x, signs, gaps = table.columns["x"], table.columns.get("sign"), table.gaps[1:]
    # What stands between every two rows is mere spacing.
    starts = np.flatnonzero(gaps > gaps.min()) + 1 if gaps.size else gaps
    if not starts.size or (signs is not None and starts.size == 1 and _separates_the_signs(signs, starts[0])):
        return None
    blocks, labels = np.split(x, starts), _from_starts(table, starts)
    heights = np.split(table.columns["y"], starts) if "y" in table.columns else []
    if heights and np.ptp(table.columns["y"]) and not any(map(np.ptp, heights)):
        return _repeated_planes(table, _rounds([repr(block[0]) for block in heights])[labels])
    if signs is None:
        alike = all(block.size > 1 and np.unique(np.sign(np.diff(block))).size == 1 for block in blocks)
    else:
        alike = _conserves_charge(table, labels)
    # A snapshot may itself have blocks: one for each sign, or any number between narrower gaps.
    widest = _from_starts(table, np.flatnonzero(gaps == gaps.max()) + 1)
    found = _Evidence(_likeliest(table, [labels, widest, labels // 2]), starts[0], guessed=True)
    if _overlap(blocks, le) and _overlap(heights, le) if heights else _overlap(blocks, lt):
        found.problem = (
            "a blank line or a comment parts this row from a block that covers the same positions."
        )
        found.undo = "delete what parts them" if alike else ""
    elif signs is None:
        return None
    elif len({block.tobytes() for block in np.split(signs, starts)}) == 1:
        found.problem = "a blank line or a comment parts this row from a block with the same signs."
    return found if found.problem or alike else None


def _repeated_planes(table: Table, labels: _Labels) -> _Evidence | None:
    """A block for each slip plane is one state, until a plane comes again."""
    if not labels.any():
        return None
    problem = "a blank line or a comment parts this row from an earlier block with the same y."
    undo = "delete what parts them" if _conserves_charge(table, labels) else ""
    return _Evidence(labels, int((labels > 0).argmax()), problem, undo, guessed=True)


def _repeated_points(table: Table) -> _Evidence | None:
    """Densities in the plane at several times, with nothing between them."""
    x, y = table.columns["x"], table.columns["y"]
    points = np.unique(x, return_inverse=True)[1] * x.size + np.unique(y, return_inverse=True)[1]
    if not (labels := _visits(points)).any():
        return None
    entry = int((labels > 0).argmax())
    problem = f"({x[entry]:g}, {y[entry]:g}) is in row {table.rows[(points == points[entry]).argmax()]} too."
    return _Evidence(labels, entry, problem, "keep one row for each point")


def _separates_the_signs(signs: Vector, entry: int) -> bool:
    return bool((signs[:entry] == signs[0]).all() and (signs[entry:] == -signs[0]).all())


def _overlap(blocks: list[Vector], compare: Callable[[Any, Any], Any]) -> bool:
    spans = sorted((block.min(), block.max()) for block in blocks)
    return any(compare(later[0], earlier[1]) for earlier, later in itertools.pairwise(spans))


def _sweeps(table: Table) -> _Evidence | None:
    """Densities at several times, with nothing between them."""
    x = table.columns["x"]
    if x.size < 4 or (np.diff(x) > 0).all():
        return None
    order = x.argsort(kind="stable")
    repeats = np.diff(x[order]) == 0
    differs = np.any([np.diff(values[order]) != 0 for values in table.columns.values()], axis=0)
    counts = np.diff(np.flatnonzero(np.concatenate(([True], ~repeats, [True]))))
    starts = np.flatnonzero(np.diff(x) * np.sign(x[1] - x[0]) < 0) + 1
    firsts, lasts = np.append(0, starts), np.append(starts, x.size) - 1
    spans = np.abs(x[lasts] - x[firsts]) / table.source.length
    clashes = np.flatnonzero(repeats & differs)
    is_sweep = lasts > firsts if clashes.size else (lasts - firsts >= 2) & (spans > 0.5)
    if counts.size > 1 and counts.min() == counts.max() > 1:
        found = _Evidence(_visits(x), 0, firm=True)
    elif starts.size and is_sweep.all():
        found = _Evidence(_from_starts(table, starts), starts[0], "x starts a second time round the ring.")
    else:
        return None
    for i in clashes[:1]:
        found.entry, found.undo = order[i + 1], "keep one row for each x"
        found.problem = f"x = {x[order[i]]:g} has other densities in row {table.rows[order[i]]}."
    return found
