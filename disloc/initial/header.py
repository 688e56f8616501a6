"""What the titles of a user's columns mean."""

import functools
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from disloc.base.errors import InputError
from disloc.initial.source import Source

VERSION_COLUMN = "disloc_format"
TIME_WORD = re.compile(
    r"t|times?|tau|τ|clock|timestamp|simtime|zeit|temps|tie?mpo|(time|[tni])?steps?|iter(ation)?|cycle"
    r"|i?frames?|snap(shot)?"
)

# The words that may go with a time word, as in "frame_id" or "sim time in ns".
_TIME_QUALIFIER = re.compile(
    r"id|index|idx|no|nr|num|number|count|[in]|in|stamp|sim|simulation|elapsed|total|current|physical|k?mc|md"
    r"|[mµμunpf]?s|sec|secs|seconds|min|minutes|h|hours|au|\d+"
)
_RUN_WORDS = {"run", "sample", "seed", "replica", "realisation", "realization", "trial", "config", "dump"}
_ID = re.compile(r"(particle|dislocation|disl|disloc|atom|node)?(u?ids?|identifier|tag)|particle|dislocation")
_INDEX = re.compile(r"|unnamed0|index|idx|i|no|nr|num|number")
# What `--out` writes, beyond the columns of a layout. Its first files had no version.
_SAVED = {"id", "site", "n", "lattice_size", "clock", "empty_at", VERSION_COLUMN}
_SAVED |= {"beta", "coupling", "spacing", "stress"}
_SAVED |= {f"{name}_{axis}" for name in ("site", "stress", "mobility") for axis in "xy"}
_SAVED_IN_THE_PLANE = {"position_x", "clock", "mobility_x"}  # which show that a version has been lost
_UNVERSIONED = ("t id site position sign", "id site position sign locked", "t x rho_plus rho_minus kappa")
_LAYOUTS = (("x", "rho_plus", "rho_minus"), ("x", "kappa"), ("x", "sign"))
EXPECTED = (
    "'x,rho_plus,rho_minus' or 'x,kappa' for densities, or 'position,sign' for dislocations, "
    "and in the plane 'x,y,rho_plus,rho_minus', 'x,y,kappa' or 'x,y,sign'"
)
FURTHER_AXES = ("y", "z")
_SPELLINGS = {
    "x": "x position positions pos",
    "rho_plus": "rhoplus rho+ ρ+ ρplus rhop rhopos plus",
    "rho_minus": "rhominus rho- ρ- ρminus rhom rhoneg minus",
    "kappa": "kappa κ",
    "sign": "sign signs",
    "locked": "locked",
}
_COLUMN_OF = {spelling: name for name, spellings in _SPELLINGS.items() for spelling in spellings.split()}
# These count only beside a y, and only for a column that has no plainer title.
_IN_THE_PLANE = {
    **{
        form.format(axis): axis
        for axis in "xyz"
        for form in ("{}", "{}s", "{}u", "r{}", "pos{}", "{}pos", "position{}", "{}position", "{}coord")
    },
    **dict.fromkeys(("b", "burger", "burgers", "burgersvector", "burgerssign"), "sign"),
    **dict.fromkeys(("s", "sgn", "q", "charge", "charges", "polarity"), "sign"),
}
UNIT = re.compile(r"\[[^]]{0,40}\]|\([^)]{0,40}\)")


class Header:
    def __init__(self, titles: Sequence[str], row: int = 0, separator: str = "") -> None:
        self.titles, self.row, self.separator = titles, row, separator
        names = column_names(titles)
        self.layouts = layouts(names)
        self.is_plain = bool(layouts(map(column_name, titles)))
        """Whether it does without the spellings of the plane, which a sentence may hold by chance."""

        keys = ["_".join(words(UNIT.sub("", title))) for title in self.titles]  # as `--out` spells them
        pairs = (title.split("=", 1) for title in self.titles if "=" in title)
        stated = {"_".join(words(name)): value for name, value in pairs}
        self.versioned = VERSION_COLUMN in {*keys, *stated} or _SAVED_IN_THE_PLANE.issubset(keys)
        self.stated = stated if self.versioned else {}
        """The values that `--out` puts in titles, as NAME=VALUE."""
        self.saved = self.versioned or any(set(old.split()).issubset(keys) for old in _UNVERSIONED)
        """Whether these are the columns of `--out`."""

        wanted = set(FURTHER_AXES).union(*self.layouts)
        wanted |= {"locked"} if "sign" in wanted else set()
        saved = _SAVED if self.versioned else {"t", "id", "site"} if self.saved else ()
        self.columns = {name: index for index, name in enumerate(names) if name in wanted}
        """Where each column of numbers that matter is."""
        self.columns |= {key: index for index, key in enumerate(keys) if key in saved}

        telling = ("time", "run", "batch", *(("id", "index") if "sign" in wanted else ()))
        roles = {index: _role(self.titles[index]) for index, name in enumerate(names) if not name}
        self.roles = {index: role for index, role in roles.items() if role in telling}
        """The columns that tell snapshots apart (time, id), and those that may (run, batch, index)."""

    def require_one_meaning(self, source: Source, where: str = "") -> None:
        where, names = f"{source.path}{where}", column_names(self.titles)
        if not self.layouts:
            raise InputError(
                f"{where}: a column is missing or misnamed among {self.titles!r:.200}. It takes {EXPECTED}."
            )
        twice = [name for name in self.columns if names.count(name) > 1]
        if "sign" in self.columns and len(self.layouts) > 1:
            problem = "it has columns of densities and a column of signs. Keep one kind."
        elif twice:
            same = [title for title, name in zip(self.titles, names, strict=True) if name == twice[0]]
            problem = f"the columns {same!r:.200} mean the same. Rename all but one."
        else:
            return
        wanted = {*self.layouts[-1], "y", "locked"}
        kept = [name if name in wanted and names.index(name) == i else "_" for i, name in enumerate(names)]
        fix = f" Or skip the others, as in {source.advice(columns=','.join(kept))}." if self.separator else ""
        raise InputError(f"{where}: {problem}{fix}")

    def advice_to_skip_y(self, source: Source) -> str:
        if not self.separator:
            return "To ignore y, leave it out, or skip it with the option columns, as in columns=x,_,sign."
        kept = {
            index: {"time": "t", "id": "id", "run": "run"}.get(role) for index, role in self.roles.items()
        }
        kept |= {index: name for name, index in self.columns.items() if name not in FURTHER_AXES}
        names = ",".join(kept.get(index) or "_" for index in range(len(self.titles)))
        return f"To ignore y, use {source.advice(columns=names)}."


def renamed(own: Sequence[str], given: Sequence[str]) -> list[str]:
    """A column that the user skips keeps its own title, which may show it to hold times."""
    own = [f"skipped {title}" if _plain(title) in _IN_THE_PLANE else title for title in own]
    return [old if new == "_" and not column_name(old) else new for old, new in zip(own, given, strict=True)]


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


def naming_advice(source: Source, sample: Any, needs_x: bool = True) -> str:
    """How to name the columns, with a guess from some rows of numbers."""
    columns = list(np.asarray(sample, float).T)
    is_transposed = 2 <= len(sample) <= 3 and len(columns) > 3 and (np.abs(sample[-1]) == 1).all()
    if is_transposed or not 1 + needs_x <= len(columns) <= 50:
        return "It must have a row for each dislocation or each x, and a column for each quantity."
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
        names[x], names[sign] = "position", "sign"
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
    return (
        "Name the columns in their order, with t for times and _ for any to skip. If this guess is right, "
        f"use {source.advice(columns=','.join(names))}."
    )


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


def words(text: str) -> list[str]:
    """Parted also at underscores, digits and inner capitals, and in lower case."""
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold())


def _role(title: str) -> str:
    parts = words(UNIT.sub("", title).partition("/")[0].partition("=")[0])
    others = [word for word in parts if not TIME_WORD.fullmatch(word)]
    if others != parts:
        return "time" if all(map(_TIME_QUALIFIER.fullmatch, others)) else "batch"
    if _RUN_WORDS.intersection(parts):
        return "run"
    return "id" if _ID.fullmatch("".join(parts)) else "index" if _INDEX.fullmatch("".join(parts)) else ""


def layouts(names: Iterable[str]) -> list[tuple[str, ...]]:
    present = set(names)
    return [layout for layout in _LAYOUTS if present.issuperset(layout)]


def column_names(titles: Iterable[str]) -> list[str]:
    """What each title means beside the others. It is empty for a column that is not read."""
    plain = list(map(_plain, titles))
    names = [_COLUMN_OF.get(title, "") for title in plain]
    if "y" not in map(_IN_THE_PLANE.get, plain):
        return names
    names = [title if title in FURTHER_AXES else name for title, name in zip(plain, names, strict=True)]
    taken = {*names, "sign"} if layouts(["x", *names]) else set(names)
    others = (_IN_THE_PLANE.get(title, "") for title in plain)
    return [name or ("" if other in taken else other) for name, other in zip(names, others, strict=True)]


def column_name(title: str) -> str:
    """What a title means by itself."""
    return _COLUMN_OF.get(_plain(title), "")


@functools.lru_cache(maxsize=256)
def _plain(title: str) -> str:
    plain = unicodedata.normalize("NFKC", title).casefold().replace("−", "-")
    plain = UNIT.sub("", re.sub(r"(rho|ρ)\(([-+])\)", r"\1\2", plain))
    return re.sub(r"^\d+[:=)]|[\s_.'^{}$\\]|-(?=\w)", "", plain)
