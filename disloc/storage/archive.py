"""The two kinds of file in a result folder: JSON, and NumPy arrays with a JSON header.

Each has a format version and a checksum. An interrupted write leaves no partial file.
"""

import contextlib
import io
import json
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from disloc.base.errors import StoreError
from disloc.base.files import replacing
from disloc.storage.keys import key_of

FORMAT_VERSION = 3
"""The highest that this release reads. docs/result-folder.md says what each version adds."""
_ADVICE = (
    "What was saved before is safe. Free some space or fix the cause, then run the study again to resume it."
)


class DamagedFileError(StoreError):
    """A file was changed or cut short after it was written."""


def write_json(path: Path, content: Mapping[str, Any], version: int) -> None:
    stamped = {"format_version": version, **content}
    with replacing(path, StoreError, _ADVICE) as draft:
        draft.write_bytes(json.dumps(stamped | {"checksum": key_of(stamped)}, indent=1).encode() + b"\n")


def read_json(path: Path) -> dict[str, Any]:
    with _reading(path):
        content: dict[str, Any] = json.loads(path.read_bytes())
        _check_version(path, content)
        if content.pop("checksum") != key_of(content):
            raise ValueError("its checksum does not match")
    return content


def write_arrays(path: Path, header: Mapping[str, Any], arrays: Mapping[str, Any], version: int) -> None:
    text = json.dumps({"format_version": version, "arrays": list(arrays), **header})
    with replacing(path, StoreError, _ADVICE) as draft, zipfile.ZipFile(draft, "w") as archive:
        archive.writestr("header.json", text)
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def read_arrays(path: Path, expected: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The header and the arrays. The file counts as damaged if its header lacks an `expected` entry."""
    with _reading(path), zipfile.ZipFile(io.BytesIO(path.read_bytes())) as archive:
        header = json.loads(archive.read("header.json"))
        _check_version(path, header)
        if not expected.items() <= header.items():
            raise ValueError("its header is that of another file")
        # Reading a whole member checks its CRC, before NumPy allocates an array of the shape that it states.
        members = ((name, io.BytesIO(archive.read(f"{name}.npy"))) for name in header["arrays"])
        return header, {name: np.load(member, allow_pickle=False) for name, member in members}


def _check_version(path: Path, content: Mapping[str, Any]) -> None:
    if content["format_version"] > FORMAT_VERSION:
        raise StoreError(
            f"{path} has format version {content['format_version']}, from a newer disloc; this one reads "
            f"up to version {FORMAT_VERSION}. Upgrade disloc, or use another folder."
        )


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (FileNotFoundError, NotADirectoryError, StoreError, MemoryError):
        raise
    except OSError as error:  # With no permission or a lost mount, the file itself may be intact.
        raise StoreError(f"Could not read {path}: {error.strerror or error}.") from error
    except Exception as error:  # The parsers raise many kinds of error for a damaged file.
        raise DamagedFileError(f"{path} is damaged ({error}).") from error
