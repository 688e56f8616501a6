"""The one table that is read with no known titles: three columns that can only be x, y and sign."""

import re

import numpy as np
from numpy.typing import ArrayLike

from disloc.initial.files.cells import COMMENT, is_number, readings
from disloc.initial.files.header import column_names, is_length, role_of, words
from disloc.initial.files.source import Source

LIKE_A_SIGN = re.compile(r"type|kind|species|spin|sense|dir(ection)?|orientation|(b|burgers) ?x", re.I)
_LIKE_A_TITLE = re.compile(r"[^\W\daiAI]\d?|\w+_\w+|theta|phi|radius|angle|mass|weight|density|rho", re.I)
_WORD = re.compile(r"(?<![\d.])[^\W\d]")


def are_x_y_sign(source: Source, first_rows: ArrayLike) -> bool:
    if np.shape(first_rows)[1:] != (3,):
        return False
    x, y, signs = np.asarray(first_rows, float).T
    counts_rows = x.size > 2 and any((np.diff(column) == 1).all() for column in (x, y))
    if counts_rows or (np.abs(signs) != 1).any():
        return False
    # On the ring, the first column could be a time, or the x of a density whose rho_minus is 1.
    steps = np.diff(x)
    may_be_ring = (steps >= 0).all() and ((steps == 0).any() or not np.ptp(signs))
    return source.ndim == 2 or bool((x % 1).any() and (y % 1).any() and np.ptp(y) and not may_be_ring)


def titles_of_x_y_sign(headers: dict[int, list[str]]) -> list[str]:
    """Empty if one of these rows of titles says otherwise. The titles of the axes may give units."""
    axes = ["x", "y"]
    for titles in headers.values():
        *names, last = column_names(titles)
        if names != ["x", "y"] or not (last == "sign" or LIKE_A_SIGN.fullmatch(" ".join(words(titles[2])))):
            return []
        axes = titles[:2]
    return [*axes, "sign"]


def as_titles(line: str) -> list[str]:
    """The line as a header, whether or not its titles are known. It is empty for a sentence, or numbers."""
    if not _WORD.search(line := line[:500]):
        return []
    is_comment = COMMENT.match(line)
    spaced = re.sub(r"  +", "\t", line.strip())  # Wider gaps may set apart titles of several words.
    groups = [*readings(line), *readings(spaced)]
    found = [titles for group in groups for titles, _ in group if _are_words(titles)]
    for titles in sorted(found, key=lambda titles: len(titles) != 3):
        likely = sum(map(_is_like_a_title, titles))
        axes = [word for word in words(" ".join(titles)) if word in ("x", "y")]
        has_y_first = axes[:1] == ["y"] and "x" in axes
        if has_y_first or ((likely or not is_comment) if len(titles) == 3 else likely > 1 and not is_comment):
            return titles
    return []


def _are_words(cells: list[str]) -> bool:
    """As opposed to numbers, settings or units."""
    are_units = all(is_length(cell) or not _WORD.search(cell) for cell in cells)
    return len(cells) > 1 and not (are_units or any(map(is_number, cells)) or "=" in "".join(cells[:2]))


def _is_like_a_title(word: str) -> bool:
    is_known = any(column_names([word])) or role_of(word) == "time" or LIKE_A_SIGN.fullmatch(word)
    return bool(is_known or _LIKE_A_TITLE.fullmatch(word)) and word.lower() not in ("positions", "signs")
