"""Writing a file so that a failure leaves the previous one intact."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from disloc.base.errors import DislocError


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write to, which takes the place of `path` when the block ends without an error."""
    draft = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(path)
    except OSError as error:
        raise DislocError(
            f"Cannot write {path}: {error.strerror or error}. Free some space, or choose another folder."
        ) from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
