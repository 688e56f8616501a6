"""Finds which of a study's labels or numbers a user means, even if the study's plugins are not loaded."""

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
from disloc.registry.names import normalized, parse_spec, parse_value
from disloc.registry.registration import KINDS

SINGLE_ROUNDING = 3e-7  # the relative error after one or two operations in single precision


def choose(column: str, wanted: Any, present: Iterable[Any], ndim: int = 1) -> Any:
    """The value in `present` that `wanted` stands for, or None. It is an error if several match.

    >>> choose("metric", "Sobolev:s=2.0", ["sobolev", "sobolev(s=2)"]), choose("t", 0.3, [0.1, 0.1 * 3])
    ('sobolev(s=2)', 0.30000000000000004)
    """
    values = [value for value in dict.fromkeys(present) if value is not None]
    if isinstance(wanted, np.generic | np.ndarray) and not wanted.ndim:
        wanted = wanted.item()  # NumPy would compare a float32 in single precision.
    if isinstance(wanted, str | numbers.Number) and wanted in values:
        return wanted
    if column in KINDS:
        found = _labels(KINDS[column], wanted, [str(value) for value in values], ndim)
    else:
        # In a grid of values that crosses 0, the 0 can be off by the rounding error of the largest value.
        scale = max((abs(v) for v in values if isinstance(v, float) and not math.isnan(v)), default=0)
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
    # The user may have copied a value as it was printed: messages show six digits, and pandas six decimals.
    as_printed = float(f"{float(value):.6g}"), round(float(value), 6)
    relative = 1e-3 if float(wanted) in as_printed else SINGLE_ROUNDING
    return math.isclose(wanted, value, rel_tol=relative, abs_tol=absolute)


def _labels(interface: type[Plugin], spec: Any, labels: list[str], ndim: int) -> list[str]:
    """The labels that match `spec` best. The stem of a label is the part before a number such as " #2"."""
    spec, number = _split_number(spec) if isinstance(spec, str) else (spec, "")
    stems = {label: _split_number(label)[0] for label in labels if label.endswith(number)}
    defaults_known = False
    with contextlib.suppress(DislocError):
        spec, defaults_known = label_in(resolve(interface, spec), ndim), True
    found = [label for label, stem in stems.items() if isinstance(spec, str) and stem == spec]
    found = found or _nearest_labels(spec, stems, defaults_known)
    # "X #2" shows that the study also had an X, even if that has no rows. So "X" could mean either.
    return found if number else list(dict.fromkeys([*(stems[label] for label in found), *found]))


def _nearest_labels(spec: Any, stems: Mapping[str, str], defaults_known: bool) -> list[str]:
    """Allows for rounding, and other spellings of the name. An unknown default matches any value."""
    names = [stem.partition("(")[0] for stem in stems.values()]
    given = dict(spec) if isinstance(spec, Mapping) else {"name": getattr(spec, "name", spec)}
    if not isinstance(text := given.pop("name", None), str):
        return []
    name, parameters = _parsed(text, names)
    parameters = {key: parse_value(value_text(value)) for key, value in (parameters | given).items()}
    mismatches = {}
    for label, stem in stems.items():
        own_name, own = _parsed(stem, names)
        fits = all(key in own and _close(value, own[key]) for key, value in parameters.items())
        has_more = bool(own.keys() - parameters.keys())
        if fits and normalized(name) == normalized(own_name) and not (defaults_known and has_more):
            is_rounded = any(own[key] != parameters[key] for key in parameters)
            mismatches[label] = name != own_name, has_more, is_rounded
    return [label for label in mismatches if mismatches[label] == min(mismatches.values())]


def _split_number(label: str) -> tuple[str, str]:
    number = re.search(r" #\d+$", label)
    return (label[: number.start()], number[0]) if number else (label, "")


def _parsed(text: str, names: list[str]) -> tuple[str, dict[str, Any]]:
    try:
        return parse_spec(text, names)
    except InputError:  # a label with an unusual parameter
        return text, {}
