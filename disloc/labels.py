"""Plugin parameters as text, in both directions."""

from __future__ import annotations

import ast
import contextlib
import enum
import hashlib
import numbers
import os
import re
import types
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from disloc.errors import InputError

_LONGEST_VALUE = 60
_SPEC = re.compile(r"([^:(]*)(?::(.*)|\((.*)\))?", re.DOTALL)
_COMMA_BEFORE_A_KEY = re.compile(r",\s*(?=\w+\s*=)")


def parse_spec(text: str, *, name: str = "") -> tuple[str, dict[str, Any]]:
    """The name and the parameters in "name", "name:p=0.1,q=2" or a label.

    `name` is a start of the text that is known to be part of the name.

    >>> parse_spec("probabilistic:p=1e-3")
    ('probabilistic', {'p': 0.001})
    """
    wrong = InputError(f"Cannot read the plugin {text!r}. Write NAME or NAME:KEY=VALUE,KEY=VALUE.")
    match = _SPEC.fullmatch(text.removeprefix(name).strip())
    if match is None:
        raise wrong
    parameters: dict[str, Any] = {}
    for item in filter(None, _COMMA_BEFORE_A_KEY.split((match[2] or match[3] or "").strip(" ,"))):
        key, _, value = (part.strip() for part in item.partition("="))
        if not key.isidentifier() or not value:
            raise wrong
        if key in parameters:
            raise InputError(f"{text!r} gives {key} twice. Name the plugin once for each value.")
        parameters[key] = _parse_value(value)
    return name + match[1].strip(), parameters


def _parse_value(text: str) -> Any:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    for parse in (ast.literal_eval, float):
        with contextlib.suppress(ValueError, SyntaxError, TypeError):
            return parse(text)
    return text


def arguments_text(parameters: Mapping[str, Any]) -> str:
    """Different values give different text, and equal ones the same text in every process.

    >>> arguments_text({"p": np.float64(0.1), "radius": 2.0})
    'p=0.1, radius=2'
    """
    return ", ".join(f"{name}={value_text(value)}" for name, value in parameters.items())


def value_text(value: Any) -> str:
    text = Describer()(value)
    if len(text) <= _LONGEST_VALUE and "<" not in text:
        return text
    if isinstance(value, str) and len(value) <= _LONGEST_VALUE:
        return text
    title = getattr(value, "__name__", type(value).__name__).strip("<>")
    return f"{title}#{hashlib.sha256(text.encode()).hexdigest()[:8]}"


class Describer:
    """Like repr, but with nothing left out and no memory address.

    Labels pick random streams, so the text must not change between releases.
    """

    def __init__(self) -> None:
        self._ancestors: list[int] = []

    def __call__(self, value: Any) -> str:
        if id(value) in self._ancestors:
            return "..."
        self._ancestors.append(id(value))
        text = self.describe(value)
        self._ancestors.pop()
        return text

    def describe(self, value: Any) -> str:
        match value:
            case np.ndarray() | np.generic():
                return self(value.tolist())
            case None | bool() | str() | bytes() | complex() | numbers.Rational() | range():
                return repr(value)
            case enum.Enum():
                return str(value)
            case float():
                return repr(value).removesuffix(".0")
            case os.PathLike():
                return repr(os.fspath(value))
            case list() | tuple():
                return f"[{', '.join(map(self, value))}]"
            case set() | frozenset():
                return f"{{{', '.join(sorted(map(self, value)))}}}"
            case Mapping():
                return f"{{{', '.join(sorted(f'{self(key)}: {self(item)}' for key, item in value.items()))}}}"
            case types.CodeType():
                return self([value.co_code, value.co_consts, value.co_names])
            case types.FunctionType():
                return f"<function {self(_function_parts(value))}>"
            case type() | types.ModuleType() | types.BuiltinFunctionType() | np.ufunc():
                return f"<{value.__name__}>"
            case types.MethodType():
                return f"<method {self([value.__func__, value.__self__])}>"
        return self.describe_instance(value)

    def describe_instance(self, value: Any) -> str:
        own_label = getattr(value, "label", None) if hasattr(value, "parameters") else None
        if isinstance(own_label, str):
            return own_label
        try:  # A repr may round or abridge, but what pickle would keep is all there is to the object.
            kept = value.__reduce_ex__(4)[1:3]
        except TypeError:
            return repr(value)
        return f"<{self(kept)}>"


def _function_parts(function: types.FunctionType) -> list[Any]:
    code = function.__code__
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    constants = [
        function.__globals__[name]
        for name in code.co_names
        if isinstance(function.__globals__.get(name), numbers.Number | str | np.ndarray)
    ]
    return [code, function.__defaults__, function.__kwdefaults__, enclosed, constants]


def nested_code(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from nested_code(constant)
