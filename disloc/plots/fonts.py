"""Characters that the font lacks: they are drawn as their codes, with one warning."""

import contextlib
import contextvars
import warnings
from collections.abc import Iterator

from matplotlib import font_manager

from disloc.base.errors import DislocWarning

_CHANGE_FONT = 'To draw them, put a font that has them first in matplotlib\'s rcParams["font.family"].'
_lacking: contextvars.ContextVar[list[str]] = contextvars.ContextVar("labels that the font lacks")


@contextlib.contextmanager
def one_warning(advice: str = _CHANGE_FONT) -> Iterator[None]:
    """Gathers the labels that `drawable` changes. Only the outermost of these contexts warns."""
    if _lacking.get(None) is not None:
        yield
        return
    labels: list[str] = []
    token = _lacking.set(labels)
    try:
        yield
    finally:
        _lacking.reset(token)
    if labels:
        names = ", ".join(map(repr, dict.fromkeys(labels)))
        message = f"The font lacks characters of {names}, so their Unicode codes are drawn. {advice}"
        warnings.warn(message, DislocWarning, stacklevel=4)


def drawable(text: str, *, beside_math: bool) -> str:
    """Matplotlib tries each font family in turn, but only the first in a line that has mathtext."""
    if text.isascii():
        return text
    default = font_manager.FontProperties()
    paths = [font_manager.findfont(default)]
    for family in [] if beside_math else default.get_family():
        with contextlib.suppress(ValueError):  # not installed
            wanted = font_manager.FontProperties(family=[family])
            paths.append(font_manager.findfont(wanted, fallback_to_default=False))
    fonts = [font_manager.get_font(path) for path in paths]
    missing = {char for char in text if not any(font.get_char_index(ord(char)) for font in fonts)}
    if missing:
        with one_warning():
            _lacking.get().append(text)
    return "".join(char.encode("unicode_escape").decode() if char in missing else char for char in text)
