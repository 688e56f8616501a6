"""Opens users' text files, whichever encoding and line ends they were saved with."""

import codecs
import contextlib
import io
import os
import stat
import warnings
from collections.abc import Iterator
from typing import BinaryIO, TextIO

from disloc.base import limits
from disloc.base.errors import DislocWarning, InputError

_LEGACY = "cp1252"
_CHUNK_BYTES = 2**20
# UTF-32 goes first, since its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_BINARY_FORMATS = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x1f\x8b": "a gzip archive",
    b"\x93NUMPY": "a NumPy array",
    b"\x89HDF": "an HDF5 file",
}


def read_text(path: str | os.PathLike[str]) -> str:
    """The whole file, with "\\n" for line ends. Warns if a guessed code page decided more than a comment."""
    with open_text(path) as file:
        text = file.read()
        guessed = file.encoding == _LEGACY
    if guessed:
        for number, line in enumerate(text.split("\n"), start=1):
            if not (line.isascii() or line.lstrip().startswith("#")):
                warnings.warn(
                    f"{path} is not UTF-8, so it was read as Windows-1252. That makes line {number} "
                    f"{line.strip()!r:.80}. If this is wrong, save the file as UTF-8.",
                    DislocWarning,
                    stacklevel=2,
                )
                break
    return text


@contextlib.contextmanager
def open_text(path: str | os.PathLike[str]) -> Iterator[TextIO]:
    """The file as a seekable stream of text, with "\\n" for line ends.

    What is not Unicode is read as Windows-1252, which is right for the ASCII of any legacy code page.
    """
    try:
        require_small_file(path)
        with open(path, "rb") as raw:
            encoding = _encoding(path, raw)
            raw.seek(0)
            errors = "replace" if encoding == _LEGACY else "strict"
            with io.TextIOWrapper(raw, encoding, errors) as file:
                yield file
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None
    except UnicodeError as error:
        raise InputError(f"{path} is cut short or mixes encodings ({error}). Save it as UTF-8.") from None


def require_small_file(path: str | os.PathLike[str]) -> None:
    status = os.stat(path)
    if not stat.S_ISREG(status.st_mode):
        kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
        raise InputError(f"{path} is {kind}. Give the path of a file.")
    if status.st_size > limits.MAX_FILE_BYTES:
        raise InputError(
            f"{path} has {status.st_size:,} bytes, past the limit of {limits.MAX_FILE_BYTES:,}. "
            "Save fewer rows, columns or digits."
        )


def _encoding(path: str | os.PathLike[str], raw: BinaryIO) -> str:
    head = raw.read(4096)
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    for mark, kind in _BINARY_FORMATS.items():
        if head.startswith(mark):
            raise InputError(f"{path} is {kind}, not text. Save its content as plain text, such as CSV.")
    if 0 not in head:
        return "utf-8" if _is_utf8(raw) else _LEGACY
    # Unmarked UTF-16 shows in its ASCII characters, whose zero bytes all fall on one side.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    raise InputError(f"{path} is not text: it holds zero bytes. Save it as UTF-8.")


def _is_utf8(raw: BinaryIO) -> bool:
    raw.seek(0)
    try:
        for _ in codecs.iterdecode(iter(lambda: raw.read(_CHUNK_BYTES), b""), "utf-8"):
            pass
    except UnicodeDecodeError:
        return False
    return True
