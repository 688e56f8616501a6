"""The walk that turns any Python value into text. Labels use it, and fingerprints extend it.

A rule's label selects its random numbers, so this text must not change between releases.
"""

import enum
import hashlib
import numbers
import os
import types
from collections.abc import Mapping
from typing import Any

import numpy as np

from disloc.base.introspection import enclosed_values

_LONGEST_VALUE = 60


def arguments_text(parameters: Mapping[str, Any]) -> str:
    """The arguments as in a call. Different values give different text, the same in every process.

    >>> arguments_text({"p": np.float64(0.1), "radius": 2.0})
    'p=0.1, radius=2'
    """
    return ", ".join(f"{name}={value_text(value)}" for name, value in parameters.items())


def value_text(value: Any) -> str:
    """A short, plain value as it is written. Any other as its name and a digest."""
    text = Describer()(value)
    if len(text) <= _LONGEST_VALUE and "<" not in text:
        return text
    if isinstance(value, str) and len(value) <= _LONGEST_VALUE:
        return text
    title = getattr(value, "__name__", type(value).__name__).strip("<>")
    return f"{title}#{hashlib.sha256(text.encode()).hexdigest()[:8]}"


class Describer:
    """Like repr, but with nothing left out and no memory address."""

    def __init__(self) -> None:
        self._ancestors: list[int] = []  # to stop at a value that contains itself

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
        try:  # A repr may round numbers or skip items, so describe what pickle would store.
            stored = value.__reduce_ex__(4)[1:3]
        except TypeError:
            return repr(value)
        return f"<{self(stored)}>"


def _function_parts(function: types.FunctionType) -> list[Any]:
    code = function.__code__
    constants = [
        function.__globals__[name]
        for name in code.co_names
        if isinstance(function.__globals__.get(name), numbers.Number | str | np.ndarray)
    ]
    return [code, function.__defaults__, function.__kwdefaults__, enclosed_values(function), constants]
