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
    """Gives a temporary path to write to. That file replaces `path` if the block ends without an error.

    An OSError is raised as `error`, with `advice` at the end of its message.
    """
    draft = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())  # Otherwise a power cut could leave an empty file under the new name.
        draft.replace(path)
        with contextlib.suppress(OSError):  # Not every file system can sync a folder.
            folder = os.open(path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)  # Otherwise a power cut could undo the rename but keep a later deletion.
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
