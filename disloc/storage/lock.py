"""Keeps a second run out of a result folder."""

import contextlib
import errno
import fcntl
import os
import socket
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from disloc.base.errors import StoreError

_KERNEL_NOT_SUPPORTED = 524  # Linux's own ENOTSUPP, which some parallel file systems pass on to programs
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL, _KERNEL_NOT_SUPPORTED)
_held: set[BinaryIO] = set()


def _close_in_child() -> None:
    """Without this, the processes of a forked pool would keep the lock after their parent was killed."""
    while _held:
        _held.pop().close()


os.register_at_fork(after_in_child=_close_in_child)


@contextlib.contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """The lock is the operating system's, so it ends with the process, however that ends."""
    with contextlib.ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            file = stack.enter_context((folder / "study.lock").open("ab", buffering=0))
            _held.add(file)
            stack.callback(_held.discard, file)
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                if error.errno not in _NO_LOCKS:
                    raise
                stack.callback(_claim(folder / "study.running").unlink, missing_ok=True)
        except BlockingIOError:
            raise StoreError(
                f"Another run is writing {folder}. Wait for it to end, or use another folder."
            ) from None
        except OSError as error:
            raise StoreError(f"Cannot use {folder} as a result folder: {error.strerror}.") from error
        yield


def _claim(marker: Path) -> Path:
    """Where there are no locks, creates a file that names this process. A killed run leaves it behind."""
    host = socket.gethostname()
    with contextlib.suppress(FileNotFoundError):
        process, _, where = marker.read_text().partition(" on ")
        if where == host and process.isdigit() and not _is_alive(int(process)):
            marker.unlink()
    try:
        with marker.open("x") as file:
            file.write(f"{os.getpid()} on {host}")
    except FileExistsError:
        raise StoreError(
            f"The file system of {marker.parent} has no locks, and process {marker.read_text()} has marked "
            f"the folder as in use. If that run has ended, delete {marker} and run the study again."
        ) from None
    return marker


def _is_alive(process: int) -> bool:
    try:
        os.kill(process, 0)
    except OSError as error:
        return not isinstance(error, ProcessLookupError)
    return True
