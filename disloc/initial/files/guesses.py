"""Guesses at the columns of a table whose titles do not name them all."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from disloc.initial.files.header import DOUBTFUL_Y, ROLE_NAMES, column_names, role_of, words
from disloc.initial.files.source import Source

MOST_COLUMNS = 50
_LIKE_A_SIGN = re.compile(r"type|kind|species|spin|sense|dir(ection)?|orientation|(b|burgers) ?x", re.I)
_LIKE_A_TITLE = re.compile(r"[^\W\daiAI]\d?|\w+_\w+|theta|phi|radius|angle|mass|weight|density|rho", re.I)
_QUANTITIES = ("sign", "kappa", "rho_plus", "rho_minus")


def is_like_a_title(word: str) -> bool:
    """Whether it shows a row of words to be a header, and no sentence."""
    is_known = any(column_names([word])) or role_of(word) == "time" or _LIKE_A_SIGN.fullmatch(word)
    return bool(is_known or _LIKE_A_TITLE.fullmatch(word)) and word.lower() not in ("positions", "signs")


def allow_x_y_sign(titles: Sequence[str]) -> bool:
    if len(titles) != 3:
        return False
    *axes, last = column_names(titles)
    return axes == ["x", "y"] and bool(last == "sign" or _LIKE_A_SIGN.fullmatch(" ".join(words(titles[2]))))


def has_y_first(titles: Sequence[str]) -> bool:
    axes = [word for word in words(" ".join(titles)) if word in ("x", "y")]
    return axes[:1] == ["y"] and "x" in axes


def are_x_y_sign(source: Source, sample: Any) -> bool:
    """Whether these first rows of a table with no titles can only be dislocations in the plane."""
    if np.shape(sample)[1:] != (3,):
        return False
    x, y, signs = np.asarray(sample, float).T
    counts_rows = x.size > 2 and any((np.diff(column) == 1).all() for column in (x, y))
    if counts_rows or (np.abs(signs) != 1).any():
        return False
    if source.ndim == 2:
        return True
    # On the ring, the first column could be a time, or the x of a density whose rho_minus is 1.
    steps = np.diff(x)
    may_be_ring = (steps >= 0).all() and ((steps == 0).any() or not np.ptp(signs))
    return _has_fractions(x) and _has_fractions(y) and bool(np.ptp(y)) and not may_be_ring


def _has_fractions(column: Any) -> bool:
    return bool((np.round(column) != column).any())


def naming_advice(source: Source, sample: Any, titles: Sequence[str] = (), needs_x: bool = True) -> str:
    """How to name the columns. What the titles leave open is guessed from some rows of numbers."""
    columns = list(np.asarray(sample, float).T)
    is_transposed = 2 <= len(sample) <= 3 and len(columns) > 3 and (np.abs(sample[-1]) == 1).all()
    if is_transposed or not 1 + needs_x <= len(columns) <= MOST_COLUMNS:
        return "It must have a row for each dislocation or each x, and a column for each quantity."
    names, condition = _from_numbers(source, columns, needs_x), "this guess is right"
    if len(titles) == len(names):
        own = _from_titles(titles, names)
        axes = [name if name in ("x", "y") else "" for name in own]
        names = _completed(own, names) or _completed(axes, names)
        if not names:
            return "Add a column of signs or of densities."
        if changed := [t for t, old, new in zip(titles, own, names, strict=True) if old and old != new]:
            condition = f"{changed[0]!r:.60} is misnamed, and {condition}"
    elif has_y_first(titles) and "y" in names:
        names = [{"x": "y", "y": "x"}.get(name, name) for name in names]
    if "sign" in names and "y" not in names:
        names = ["position" if name == "x" else name for name in names]
    return (
        f"Name the columns in their order, with t for times and _ for any to skip. If {condition}, "
        f"use {source.advice(columns=','.join(names))}."
    )


def _from_titles(titles: Sequence[str], guess: list[str]) -> list[str]:
    names = column_names(titles)
    for i, title in enumerate(titles):
        if names[i] == DOUBTFUL_Y or (
            names[i] == "z" and guess[i] == "y" and not {"y", DOUBTFUL_Y} & {*names}
        ):
            names[i] = "y"
        elif not names[i]:
            names[i] = "x" if words(title)[:1] == ["x"] and "x" not in names else ""
            names[i] = names[i] or ROLE_NAMES.get(role_of(title), "")
    return ["" if name in names[:i] else name for i, name in enumerate(names)]


def _completed(own: list[str], guess: list[str]) -> list[str]:
    """The file's own names, with the guess in the gaps. Empty if too few columns are left."""
    kind = [name for name in _QUANTITIES if name in own] or [name for name in _QUANTITIES if name in guess]
    kind = ["rho_plus", "rho_minus"] if kind[0].startswith("rho") else kind[:1]
    missing = [name for name in ("x", *kind, "y") if name not in own and name in (*guess, *kind)]
    names = [name or (other if other in missing else "") for name, other in zip(own, guess, strict=True)]
    for name in missing:
        # A y is only worth a column that the numbers made a coordinate.
        free = [i for i in range(len(names)) if not names[i] and (name != "y" or guess[i] == "x")]
        if name not in names and free:
            names[min(free, key=lambda i: guess[i] in ("t", "_"))] = name
        elif name not in names and name != "y":
            if "y" not in missing or "y" not in names:
                return []
            names[names.index("y")] = name
    names = [name or ("t" if other == "t" else "_") for name, other in zip(names, guess, strict=True)]
    return names


def _from_numbers(source: Source, columns: list[Any], needs_x: bool) -> list[str]:
    # To skip a column of times would merge the snapshots.
    names = ["t" if np.diff(column).min(initial=1) == 0 else "_" for column in columns]
    signs = [i for i, column in enumerate(columns) if (np.abs(column) == 1).all()]
    if signs and len(columns) > 1:
        sign = max(signs, key=lambda i: (np.ptp(columns[i]), i))
        others = [i for i in range(len(columns)) if i != sign]
        x, *rest = sorted(others, key=lambda i: (not _has_fractions(columns[i]), -len(set(columns[i]))))
        for i in others:  # what only repeats the sign is a type
            if np.ptp(columns[i]) and len(set(zip(columns[i], columns[sign], strict=True))) == 2:
                names[i] = "_"
        names[x], names[sign] = "x", "sign"
        if source.ndim is None:
            rest = [i for i in rest if _has_fractions(columns[i]) and (names[i] != "t" or i == x + 1)]
        if rest and source.ndim != 1:
            first, second = sorted((x, rest[0]))
            names[first], names[second] = "x", "y"
    elif source.ndim == 2 and len(columns) > 2:
        both = len(columns) > 3 and min(columns[-1].min(), columns[-2].min()) >= 0
        layout = ["x", "y", *(("rho_plus", "rho_minus") if both else ("kappa",))]
        names[-len(layout) :] = layout
    else:
        _name_densities(names, columns, needs_x)
    return names


def _name_densities(names: list[str], columns: list[Any], needs_x: bool) -> None:
    rising = [i for i, column in enumerate(columns[:-1]) if (np.diff(column) > 0).sum() > 0.6 * len(column)]
    # Whole numbers before the x count the rows.
    x = next((i for i in rising if _has_fractions(columns[i])), min(rising, default=None))
    if x is None and (needs_x or len(columns) > 2):
        x = max(len(columns) - 3, int(names[0] == "t" and len(columns) > 2))
    first = 0 if x is None else x + 1
    both = len(columns) - first > 1 and min(columns[first].min(), columns[first + 1].min()) >= 0
    layout = ["rho_plus", "rho_minus"] if both else ["kappa"]
    names[first:] = layout + ["_"] * (len(columns) - first - len(layout))
    if x is not None:
        names[x] = "x"
