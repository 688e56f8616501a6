"""Which of a study's labels or numbers a user means. It needs no plugin of that study."""

import contextlib
import math
import numbers
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from disloc.base.describe import value_text
from disloc.base.errors import DislocError, InputError
from disloc.interfaces.plugin import Plugin, label_in
from disloc.registry.lookup import resolve
from disloc.registry.names import parse_spec, parse_value, plain
from disloc.registry.registration import KINDS

SINGLE_ROUNDING = 3e-7  # relative, after an operation or two in single precision


def choose(column: str, wanted: Any, present: Iterable[Any], ndim: int = 1) -> Any:
    """The value in `present` that `wanted` stands for, or None. Where several would do, it is an error.

    >>> choose("metric", "Sobolev:s=2.0", ["sobolev", "sobolev(s=2)"]), choose("t", 0.3, [0.1, 0.1 * 3])
    ('sobolev(s=2)', 0.30000000000000004)
    """
    values = [value for value in dict.fromkeys(present) if value is not None]
    if isinstance(wanted, np.generic | np.ndarray) and not wanted.ndim:  # or it compares in its precision
        wanted = wanted.item()
    if isinstance(wanted, str | numbers.Number) and wanted in values:
        return wanted
    if column in KINDS:
        found = _labels(KINDS[column], wanted, [str(value) for value in values], ndim)
    else:
        # A grid that crosses 0 misses it by the rounding of its largest value.
        scale = max(
            (abs(value) for value in values if isinstance(value, float) and value == value), default=0
        )
        found = [value for value in values if _close(wanted, value, 1e-15 * scale)]
    if len(found) > 1:
        raise InputError(
            f"{column} = {wanted!r} could mean {' or '.join(map(repr, found))}. Give one of these."
        )
    return found[0] if found else None


def _close(wanted: Any, value: Any, absolute: float = 0.0) -> bool:
    if isinstance(wanted, list) and isinstance(value, list):
        return len(wanted) == len(value) and all(map(_close, wanted, value))
    if not (isinstance(wanted, numbers.Real) and isinstance(value, numbers.Real)):
        return isinstance(wanted, type(value)) and bool(wanted == value)
    if isinstance(wanted, numbers.Integral) and isinstance(value, numbers.Integral):
        return wanted == value
    printed = float(wanted) in (
        float(f"{float(value):.6g}"),
        round(float(value), 6),
    )  # by messages, by pandas
    return math.isclose(wanted, value, rel_tol=1e-3 if printed else SINGLE_ROUNDING, abs_tol=absolute)


def _labels(interface: type[Plugin], spec: Any, labels: list[str], ndim: int) -> list[str]:
    """Those that fit best. A plugin that cannot be made here has unknown defaults, so any value fits them."""
    spec, number = _numbered(spec) if isinstance(spec, str) else (spec, "")
    stems = {label: _numbered(label)[0] for label in labels if label.endswith(number)}
    complete = False
    with contextlib.suppress(DislocError):
        spec, complete = label_in(resolve(interface, spec), ndim), True
    stem = next((stem for stem in stems.values() if isinstance(spec, str) and stem == spec), None)
    found = [label for label in stems if stems[label] == stem] or _alike(spec, stems, complete)
    # "X #2" proves that there was another X, even if it has left no rows.
    return found if number else list(dict.fromkeys([*(stems[label] for label in found), *found]))


def _alike(spec: Any, stems: Mapping[str, str], complete: bool) -> list[str]:
    names = [stem.partition("(")[0] for stem in stems.values()]
    given = dict(spec) if isinstance(spec, Mapping) else {"name": getattr(spec, "name", spec)}
    if not isinstance(text := given.pop("name", None), str):
        return []
    name, parameters = _parsed(text, names)
    parameters = {key: parse_value(value_text(value)) for key, value in (parameters | given).items()}
    faults = {}
    for label, stem in stems.items():
        own_name, own = _parsed(stem, names)
        fits = all(key in own and _close(value, own[key]) for key, value in parameters.items())
        unnamed = bool(own.keys() - parameters.keys())
        if fits and plain(name) == plain(own_name) and not (complete and unnamed):
            faults[label] = name != own_name, unnamed, any(own[key] != parameters[key] for key in parameters)
    return [label for label in faults if faults[label] == min(faults.values())]


def _numbered(label: str) -> tuple[str, str]:
    number = re.search(r" #\d+$", label)
    return (label[: number.start()], number[0]) if number else (label, "")


def _parsed(text: str, names: list[str]) -> tuple[str, dict[str, Any]]:
    try:
        return parse_spec(text, names)
    except InputError:  # a label with an unusual parameter
        return text, {}
