"""The path, the record and the lock of a result folder. docs/result-folder.md describes its format."""

import contextlib
import os
import warnings
from collections.abc import Iterator
from pathlib import Path

from disloc.base.errors import DislocWarning, InputError
from disloc.base.files import is_draft
from disloc.storage import archive
from disloc.storage.lock import exclusive
from disloc.storage.record import Record

RECORD_NAME = "study.json"


def folder_path(name: str, path: object) -> Path:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"{name} must be the path of a folder, not {path!r}.")
    return Path(path).expanduser().absolute()


def read_record(path: Path) -> Record | None:
    try:
        return Record.from_json(archive.read_json(path / RECORD_NAME))
    except (FileNotFoundError, NotADirectoryError):
        return None


@contextlib.contextmanager
def locked(path: Path) -> Iterator[Record | None]:
    """Holds a folder for one run, and gives the record of the run before."""
    with contextlib.suppress(archive.DamagedFileError):
        read_record(path)  # refuses a newer format before anything is touched
    with exclusive(path):
        for pattern in (f"*{RECORD_NAME}", "pde/*", "answers/*", "samples/*/*"):
            for file in path.glob(pattern):
                if is_draft(file) or file.suffix == ".draft":  # version 0.1.0 named its drafts so
                    file.unlink()
        try:
            earlier = read_record(path)
        except archive.DamagedFileError as error:
            set_aside(path / RECORD_NAME, error)
            earlier = None
        yield earlier


def set_aside(path: Path, error: Exception) -> None:
    os.replace(path, path.with_name(path.name + ".damaged"))
    warnings.warn(f"{error} It is set aside, and will be recomputed.", DislocWarning, stacklevel=2)
