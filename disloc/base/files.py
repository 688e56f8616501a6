"""Writing a file so that a failure leaves the previous one intact."""

import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path

from disloc.base.errors import DislocError

_ADVICE = "Free some space, or choose another folder."


@contextlib.contextmanager
def replacing(path: Path, error: type[DislocError] = DislocError, advice: str = _ADVICE) -> Iterator[Path]:
    """A draft with the same suffix, which takes the place of `path` when the block ends without an error.

    An OSError becomes an `error` that ends in the `advice`.
    """
    draft = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())  # or a power cut could leave the new name on empty blocks
        draft.replace(path)
        with contextlib.suppress(OSError):  # not every file system can sync a folder
            folder = os.open(path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)  # or it could undo the rename, and keep a later deletion
            finally:
                os.close(folder)
    except OSError as cause:
        raise error(f"Cannot write {path}: {cause.strerror or cause}. {advice}") from cause
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def is_draft(path: Path) -> bool:
    """Whether `replacing` is writing this file, or was killed while it did."""
    return re.match(r"\.\d+\.", path.name) is not None
