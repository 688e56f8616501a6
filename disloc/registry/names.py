"""The text that names a plugin with its parameters."""

import ast
import contextlib
import re
from collections.abc import Collection
from typing import Any

from disloc.base.errors import InputError

_SPEC = re.compile(r"([^:(]*)(?::(.*)|\((.*)\))?", re.DOTALL)
_COMMA_BEFORE_A_KEY = re.compile(r",\s*(?=\w+\s*=)")


def parse_spec(text: str, known: Collection[str] = ()) -> tuple[str, dict[str, Any]]:
    """The name and the parameters in "name", "name:p=0.1,q=2" or a label.

    A name may itself contain a colon or a bracket, so the `known` ones are tried first.

    >>> parse_spec("probabilistic:p=1e-3")
    ('probabilistic', {'p': 0.001})
    """
    if text in known:
        return text, {}
    leading = [name for name in known if text.startswith((f"{name}:", f"{name}("))]
    name = max(leading, key=len, default="")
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
        parameters[key] = parse_value(value)
    return name + match[1].strip(), parameters


def normalized(name: str) -> str:
    """The name in lower case, without hyphens, underscores and spaces."""
    return re.sub(r"[-_ ]", "", name).casefold()


def parse_value(text: str) -> Any:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    for parse in (ast.literal_eval, float):
        with contextlib.suppress(ValueError, SyntaxError, TypeError):
            return parse(text)
    return text
