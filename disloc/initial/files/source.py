"""A file of initial data, with the options that say how to read it."""

import functools
import os
import re
import shlex
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from disloc.base import checks, limits
from disloc.base.errors import DislocWarning, InputError
from disloc.base.textfile import open_text

NAME_THE_COLUMNS = "Name the columns in order, as in FILE:columns=NAME,NAME, with t for times and _ to skip."
_Snapshot = TypeVar("_Snapshot")
_OPTIONS = ("columns", "length", "wrap", "snapshot", "format")
_BEFORE_OPTIONS = re.compile(r":(?=\s*\w+\s*(?:[=,][^/\\]*)?$)")
_BEFORE_A_KEY = re.compile(r"[,:]\s*(?=\w+\s*=|wrap\s*(?:,|$))")


class Source:
    """From a path, from "PATH:KEY=VALUE,KEY=VALUE", or from a mapping with the key "file"."""

    def __init__(self, initial: str | os.PathLike[str] | Mapping[str, Any], ndim: int | None = None) -> None:
        self.ndim = ndim
        """The dimension of what the data are for, if that is known."""
        given = dict(initial) if isinstance(initial, Mapping) else _parse(os.path.expanduser(initial))
        for key in given.keys() - {"file", *_OPTIONS}:
            hint = checks.suggestion(key, ("file", *_OPTIONS))
            raise InputError(f"initial has no option {key!r:.60}.{hint} A file takes {', '.join(_OPTIONS)}.")
        if not isinstance(file := given.pop("file", None), str | os.PathLike):
            raise InputError(f"initial needs the key 'file' with the path of a file, not {file!r:.60}.")
        self.path = Path(os.path.expanduser(file))
        # A study file's paths start at its own folder, so only an absolute one can be pasted back into it.
        typed = isinstance(initial, str) or (isinstance(initial, Mapping) and isinstance(file, str))
        self._pasted = str(self.path if typed else self.path.absolute())
        self._given = given = {key: value for key, value in given.items() if value is not None}

        self.columns = _names(given["columns"]) if "columns" in given else None
        self.format = str(given.get("format", "")).lower()
        self.has_length = "length" in given
        self.length = checks.positive_number("initial: length", given.get("length", 1))
        self.wrap = given.get("wrap", False)
        if not isinstance(self.wrap, bool | np.bool_):
            raise InputError(f"initial: wrap must be true or false, not {self.wrap!r:.60}.")
        name, index = "initial: snapshot (0 is the first, and -1 the last)", given.get("snapshot")
        self.snapshot = None if index is None else checks.whole_number(name, index, -(2**31), 2**31)

    @functools.cached_property
    def head(self) -> str:
        """The start of a text file, from which its format is recognised."""
        with open_text(self.path) as file:
            return file.read(limits.MAX_PREAMBLE_CHARACTERS)

    def advice(self, **more: Any) -> str:
        """The same file, with further options, ready to paste into a command."""
        options = self._given | ({"columns": ",".join(self.columns)} if self.columns else {}) | more
        text = f"{self._pasted}:" + ",".join(f"{key}={value}" for key, value in options.items())
        quoted = shlex.quote(text) if "'" in text else f"'{text}'"
        return f"--initial {quoted} (or that text as initial)"

    def picking_advice(self) -> str:
        if self.snapshot is not None:
            return "Keep one snapshot's rows."
        return f"Pick one snapshot, counted from 0. For the last, use {self.advice(snapshot=-1)}."

    def another_snapshot(self, row: int) -> InputError:
        return self.error(f"another snapshot starts here. {self.picking_advice()}", row)

    def pick(self, snapshots: Iterable[_Snapshot]) -> _Snapshot:
        """The one that is asked for. They must come from the last to the first if its number is negative."""
        index, count = self.snapshot or 0, 0
        for count, snapshot in enumerate(snapshots, start=1):
            if count == max(index + 1, -index):
                return snapshot
        problem = f"there is no snapshot {index}: it holds {count} with rows, counted from 0."
        raise self.error(f"{problem} For the last, use {self.advice(snapshot=count - 1)}.")

    def require_few_rows(self, rows: int, limit: int) -> None:
        if rows > limit:
            fix = "Save fewer. Of several snapshots, pick one with the option snapshot."
            raise self.error(f"it has more than the limit of {limit:,} rows. {fix}")

    def error(self, problem: str, row: int = 0) -> InputError:
        return InputError(f"{self.path}, row {row}: {problem}" if row else f"{self.path}: {problem}")

    def warn(self, problem: str, row: int = 0) -> None:
        warnings.warn(str(self.error(problem, row)), DislocWarning, stacklevel=2)


def _parse(text: str) -> dict[str, Any]:
    cuts = [] if os.path.exists(text) else [match.start() for match in _BEFORE_OPTIONS.finditer(text)]
    if not cuts:
        return {"file": text}
    cut = next((cut for cut in reversed(cuts) if os.path.exists(text[:cut])), cuts[0])
    given: dict[str, Any] = {"file": text[:cut]}
    for item in _BEFORE_A_KEY.split(text[cut + 1 :].strip(" ,")):
        key, equals, value = (part.strip() for part in item.partition("="))
        if key in given:
            raise InputError(f"initial gives {key} twice in {text!r}. Keep one.")
        given[key] = _value(value) if equals else True
    return given


def _value(text: str) -> Any:
    try:
        return int(text) if text.lstrip("+-").isdigit() else float(text)
    except ValueError:
        return {"true": True, "false": False}.get(text.lower(), text)


def _names(columns: Any) -> list[str]:
    if isinstance(columns, str):
        text = columns.strip()[1:-1] if columns.lstrip().startswith(("[", "(")) else columns
        columns = [name.strip(" '\"") for name in text.split("," if "," in text else None)]
    names = list(columns) if np.iterable(columns) else []
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(f"initial: columns must be names, such as position,sign, not {columns!r:.60}.")
    return [str(name) or "_" for name in names]
