"""Study files: the arguments of `compare`, in TOML. They hold names and numbers, and never run code."""

import os
import re
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal

import pydantic
from pydantic import Field

from disloc.base import limits
from disloc.base.checks import suggestion
from disloc.base.errors import InputError
from disloc.base.textfile import read_text
from disloc.initial import is_name
from disloc.interfaces.loading import Loading

STUDY_FILE_VERSION = 1

_Plugin = str | dict[str, Any]
_Plugins = Annotated[
    _Plugin | list[_Plugin] | None,
    Field(description='a name, a table such as { name = "sobolev", s = 2 }, or a list of those'),
]
_Numbers = Annotated[float | list[float] | None, Field(description="a number or a list of numbers")]
_Whole = Annotated[int | float | None, Field(description="a whole number")]  # 1e5 is a float in TOML
_Text = Annotated[str | None, Field(description="text in quotes")]
_FirstN = Annotated[str, Field(pattern=r"^[0-9]{1,9}$")]

_DEPTHS: dict[int | str, int] = {"points": 4, "loading": 2}  # of the keys inside these tables
_ELSEWHERE = {
    "executor": "To use a cluster, pass --scheduler ADDRESS.",
    "scheduler": "To use a cluster, pass --scheduler ADDRESS.",
    "plugin": "A study file never runs code: pass --plugin FILE.",
    "plugins": "A study file never runs code: pass --plugin FILE.",
}
_TYPING_SLIPS = {
    "[“”„‘’]": "Use straight quotes.",
    r"[\u00a0\u202f\u200b]": "Replace the non-breaking or invisible space by a plain one.",
    r"=\s*-?\d+,\d": "Write decimals with a point, and lists in [brackets].",
    r'"[^"]*\\': "Write paths with / or in 'single quotes'.",
    r"=\s*\[?\s*[A-Za-z]": "Put names in quotes.",
}
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]++|\\.)*+"?'
    r"|'{3}(?:[^']++|'(?!''))*+'{0,5}|'[^'\n]*+'?|(?:#[^\n]*+\s*+)++",
    re.DOTALL,
)
_WORD = re.compile(r"[\s\[}]*+([^=,\[\]{}\n]*+)(.?)")


class _Axes(pydantic.BaseModel, strict=True, extra="forbid"):
    n: Annotated[
        int | float | list[int | float] | None, Field(description="a whole number or a list of them")
    ] = None
    alpha_eps: _Numbers = None
    alpha_beta: _Numbers = None
    coupling: _Numbers = None
    beta: _Numbers = None
    lattice_size: Annotated[
        int | float | list[int | float | list[int]] | None,
        Field(description="a whole number, in the plane [K, K], or a list of those"),
    ] = None
    samples: Annotated[
        int | float | list[int | float] | dict[_FirstN, int | float] | None,
        Field(description="a whole number, a list beside n, or a table such as { 20 = 100, 500 = 10 }"),
    ] = None


class _Point(_Axes):
    rule: _Plugins = None


class _Loading(pydantic.BaseModel, strict=True, extra="forbid"):
    times: Annotated[float | list[float], Field(description="a list of numbers")]
    values: Annotated[
        float | list[float | list[float]], Field(description="a list of numbers, or in the plane of pairs")
    ]
    period: Annotated[float | None, Field(description="a number")] = None
    stiffness: Annotated[float, Field(description="a number")] = 0


class _Study(_Axes):
    version: Annotated[Literal[1] | None, Field(description=str(STUDY_FILE_VERSION))] = None
    rules: _Plugins = None
    schemes: _Plugins = None
    metrics: _Plugins = None
    kernel: Annotated[_Plugin | None, Field(description="a name, or a table with the key name")] = None
    points: Annotated[list[_Point] | None, Field(description="a list of tables, each under [[points]]")] = (
        None
    )
    seed: _Whole = None
    ndim: _Whole = None
    t: _Numbers = None
    initial: Annotated[
        str | dict[str, Any] | None,
        Field(description='text in quotes, or a table such as { file = "start.txt", length = 250 }'),
    ] = None
    stress: Annotated[
        float | list[float] | None,
        Field(description="a number, or in the plane a list of two (a function needs a script)"),
    ] = None
    loading: Annotated[
        _Loading | None, Field(description="a table such as { times = [0, 0.04], values = [0, 2] }")
    ] = None
    mobility: Annotated[list[float] | None, Field(description="a list of two numbers, for x and y")] = None
    cells: Annotated[
        int | float | list[int] | None, Field(description="a whole number, or in the plane two equal ones")
    ] = None
    order: Annotated[int | float | None, Field(description="1 or 3")] = None
    engine: _Text = None
    placement: _Text = None
    workers: _Whole = None
    store: _Text = None
    max_time: Annotated[float | None, Field(description="a number of seconds")] = None
    progress: Annotated[bool | None, Field(description="true or false")] = None


def read_study(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The arguments of `compare` that a study file gives. Its paths are relative to its own folder."""
    path = Path(path)
    if path.is_file() and path.stat().st_size > limits.MAX_STUDY_FILE_BYTES:
        raise InputError(
            f"{path} has {path.stat().st_size:,} bytes, past the limit of {limits.MAX_STUDY_FILE_BYTES:,} "
            "for a study file. Give lists of values in place of single points."
        )
    content = _parse(path, read_text(path))
    version = content.get("version")
    if isinstance(version, int) and version > STUDY_FILE_VERSION:
        raise InputError(
            f"{path} has version {version}, for a newer disloc; this one reads version {STUDY_FILE_VERSION}. "
            "Upgrade disloc."
        )
    try:
        study = _Study.model_validate(content).model_dump(exclude_unset=True, exclude={"version"})
    except pydantic.ValidationError as error:
        if error.error_count() > 5 * limits.MAX_POINTS:  # listing them would take hundreds of megabytes
            raise InputError(f"{path} is no study file: thousands of its keys or values are wrong.") from None
        details = error.errors(include_url=False, include_context=False, include_input=False)
        places = (detail["loc"][: _DEPTHS.get(detail["loc"][0], 1)] for detail in details)
        complaints = dict.fromkeys(_complaint(content, place) for place in list(dict.fromkeys(places))[:30])
        raise InputError("\n".join(f"{path}: {complaint}" for complaint in list(complaints)[:10])) from None
    for axes in (study, *study.get("points", ())):
        if isinstance(axes.get("samples"), dict):
            axes["samples"] = {int(n): count for n, count in axes["samples"].items()}
    if "loading" in study:
        try:
            study["loading"] = Loading(**study["loading"])
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    for table, key in ((study, "initial"), (study, "store"), (study.get("initial", {}), "file")):
        is_text = isinstance(table, dict) and isinstance(table.get(key), str)
        if is_text and not (key == "initial" and is_name(table[key], path.parent)):
            table[key] = path.parent / os.path.expanduser(table[key])
    return study


def _require_plain(path: Path, text: str) -> None:
    """tomllib takes memory as the square of a key's parts, and a kilobyte for each table."""
    bare = _STRING_OR_COMMENT.sub(lambda match: "_" + "\n" * match[0].count("\n"), text)
    items = 0
    for match in _WORD.finditer(bare):
        word, end = match.groups()
        parts = word.count(".") + 1
        items += parts if end in ("=", "]") else end in (",", "{")
        if parts > limits.MAX_KEY_PARTS:
            problem = f"a dotted key has {parts:,} parts, past the limit of {limits.MAX_KEY_PARTS}"
        elif len(word.rstrip()) > limits.MAX_WORD_CHARACTERS:
            problem = f"a key or a number is past the limit of {limits.MAX_WORD_CHARACTERS:,} characters"
        elif items > limits.MAX_STUDY_FILE_ITEMS:
            problem = f"the file is past the limit of {limits.MAX_STUDY_FILE_ITEMS:,} keys and entries"
        else:
            continue
        line = bare.count("\n", 0, match.start(1)) + 1
        raise InputError(f"{path}, line {line}: {problem}. Shorten it.")


def _parse(path: Path, text: str) -> dict[str, Any]:
    _require_plain(path, text)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1][:1000] if place else ""
        hint = next((advice for slip, advice in _TYPING_SLIPS.items() if re.search(slip, line)), "")
        quoted = f" The line is {line.strip()!r:.80}." if line.strip() else ""
        raise InputError(f"{path} is not valid TOML: {error}.{quoted} {hint}".rstrip()) from None


def _complaint(content: dict[str, Any], location: tuple[int | str, ...]) -> str:
    model: type[pydantic.BaseModel] = _Study
    key, where = str(location[0]), ""
    if key == "points" and len(location) > 2:
        index = int(location[1])
        model, content, key = _Point, content["points"][index], str(location[2])
        where = f" in entry {index + 1} of points"
    elif key == "loading" and len(location) > 1:
        model, content, key, where = _Loading, content["loading"], str(location[1]), " in loading"
    keys = model.model_fields
    if key not in content:
        return f"{key}{where} is missing. It must be {keys[key].description}."
    if key in keys:
        return f"{key}{where} must be {keys[key].description}, not {content[key]!r:.80}."
    if key in _ELSEWHERE:
        advice = f" {_ELSEWHERE[key]}"
    elif key in _Study.model_fields and (model, key) != (_Point, "rules"):
        heading = "[loading]" if model is _Loading else "the first [[points]]"
        advice = f" It holds for the whole study: move it above {heading}."
    else:
        advice = suggestion(key.lower(), keys) or f" Known keys: {', '.join(keys)}."
    return f"unknown key {key!r}{where}.{advice}"
