"""The result folder. docs/result-folder.md describes its format."""

from __future__ import annotations

import contextlib
import os
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import filelock
import numpy as np

from disloc._version import __version__
from disloc.base.errors import DislocWarning, InputError, StoreError
from disloc.particles.sampler import STREAM_VERSION, Checkpoint
from disloc.storage import archive
from disloc.storage.batch import Batch
from disloc.storage.keys import is_single_use, key_of
from disloc.storage.measurements import Measurements
from disloc.storage.record import Record
from disloc.storage.store import Store
from disloc.storage.transcript import Transcript

RECORD_NAME = "study.json"
_FULL_FILE_BYTES = 4 * 2**20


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
    """Holds a folder for one run, and gives the record of the run before.

    The lock is the operating system's, so it ends with the process, however that ends.
    """
    lock = filelock.FileLock(path / "study.lock", blocking=False)
    try:
        path.mkdir(parents=True, exist_ok=True)
        with contextlib.suppress(archive.DamagedFileError):
            read_record(path)  # refuses a newer format before anything is touched
        lock.acquire()
    except filelock.Timeout:
        raise StoreError(
            f"Another run is writing {path}. Wait for it to end, or use another folder."
        ) from None
    except OSError as error:
        raise StoreError(f"Cannot use {path} as a result folder: {error.strerror}.") from error
    except NotImplementedError:
        raise StoreError(f"The file system of {path} has no locks. Use a folder on another one.") from None
    try:
        for pattern in ("pde/*", "answers/*", "samples/*/*"):
            for draft in path.glob(pattern + archive.DRAFT_SUFFIX):
                draft.unlink()
        try:
            earlier = read_record(path)
        except archive.DamagedFileError as error:
            _set_aside(path / RECORD_NAME, error)
            earlier = None
        yield earlier
    finally:
        lock.release()


class _Written(NamedTuple):
    path: Path
    nbytes: int


class Folder(Store):
    """A store on disk. One that is `writable` must be `locked`; any other leaves the folder as it is."""

    def __init__(self, path: Path, times: list[float], *, writable: bool) -> None:
        super().__init__(times)
        self.path = path
        self.writable = writable
        self._identities: dict[str, Mapping[str, Any]] = {}
        self._small_files: defaultdict[str, list[_Written]] = defaultdict(list)
        self._checkpointed: defaultdict[str, set[int]] = defaultdict(set)
        self._reported: set[Path] = set()

    def add(self, ensemble: str, batch: Batch, identity: Mapping[str, Any]) -> None:
        super().add(ensemble, batch, identity)
        self._identities[ensemble] = identity
        if sum(batch.nbytes for batch in self._batches[ensemble]) > _FULL_FILE_BYTES:
            self._flush(ensemble)

    def flush(self) -> None:
        for ensemble in list(self._batches):
            self._flush(ensemble)

    def _flush(self, ensemble: str) -> None:
        """Writes the new samples in one file, which swallows this run's earlier files of like size.

        Sizes then halve along the list, so there are few small files and each sample is rewritten few times.
        """
        batch = Batch.joined(self._batches[ensemble])
        small_files = self._small_files[ensemble]
        swallowed = []
        while small_files and small_files[-1].nbytes < 2 * batch.nbytes:
            swallowed.append(small_files.pop().path)
            if stored := self._read(swallowed[-1], ensemble=ensemble):
                batch = Batch.joined([Batch.from_arrays(stored[1]), batch])
        path = self._home(ensemble) / f"batch-{batch.samples.min():07d}-{batch.samples.size}.npz"
        self._write(path, batch.arrays(), ensemble=ensemble, **self._identities[ensemble])
        del self._batches[ensemble]
        if batch.nbytes < _FULL_FILE_BYTES:
            small_files.append(_Written(path, batch.nbytes))
        # Only now: a kill in between leaves a sample in two files, and never in none.
        for old in set(swallowed) - {path}:
            old.unlink(missing_ok=True)
        for sample in self._checkpointed[ensemble].intersection(batch.samples.tolist()):
            self.drop_checkpoint(ensemble, sample)

    def batches(self, ensemble: str) -> Iterator[Batch]:
        """Samples that were recorded at more times than the store's serve too."""
        seen = np.zeros(0, bool)
        visited: set[Path] = set()
        # Listed again until nothing is new, since a run may merge files while they are being read.
        while paths := sorted(set(self.path.glob(f"samples/{ensemble}-*/batch-*.npz")) - visited):
            visited.update(paths)
            for path in paths:
                if (stored := self._read(path, ensemble=ensemble)) is None:
                    continue
                batch = Batch.from_arrays(stored[1])
                seen = np.pad(seen, (0, max(0, batch.samples.max() + 1 - seen.size)))
                new = ~seen[batch.samples]
                if new.any() and np.isin(self.times, batch.times).all():
                    seen[batch.samples] = True
                    yield batch.select(new, self.times)

    def transcripts(self, ensemble: str) -> list[Transcript] | None:
        if stored := self._read(self.path / "answers" / f"{ensemble}.npz", ensemble=ensemble):
            return list(stored[1].values())
        return None if any(self.path.glob(f"samples/{ensemble}-*/*.npz")) else []

    def save_transcripts(self, ensemble: str, transcripts: list[Transcript]) -> None:
        arrays = {f"transcript-{number}": transcript for number, transcript in enumerate(transcripts)}
        self._write(self.path / "answers" / f"{ensemble}.npz", arrays, ensemble=ensemble)

    def checkpoints(self, ensemble: str) -> dict[int, tuple[Checkpoint, float]]:
        found = {}
        for path in sorted(self._home(ensemble).glob("checkpoint-*.npz")):
            if stored := self._read(path, ensemble=ensemble, times=self.times):
                header, arrays = stored
                found[header["sample"]] = Checkpoint(header["time"], arrays), header["seconds"]
        self._checkpointed[ensemble].update(found)
        return found

    def save_checkpoint(self, ensemble: str, sample: int, checkpoint: Checkpoint, seconds: float) -> None:
        header = {"times": self.times, "sample": sample, "time": checkpoint.time, "seconds": seconds}
        self._write(self._checkpoint_path(ensemble, sample), checkpoint.arrays, ensemble=ensemble, **header)
        self._checkpointed[ensemble].add(sample)

    def drop_checkpoint(self, ensemble: str, sample: int) -> None:
        self._checkpointed[ensemble].discard(sample)
        if self.writable:
            self._checkpoint_path(ensemble, sample).unlink(missing_ok=True)

    def measurements(self, ensemble: str, samples: int) -> Measurements:
        stored = self._read(self._home(ensemble) / "measurements.npz", ensemble=ensemble, times=self.times)
        return (
            Measurements.from_arrays(stored[1], samples)
            if stored
            else super().measurements(ensemble, samples)
        )

    def save_measurements(self, ensemble: str, table: Measurements) -> None:
        self._write(
            self._home(ensemble) / "measurements.npz", table.arrays(), ensemble=ensemble, times=self.times
        )

    def pde_arrays(self, key: str) -> dict[str, Any] | None:
        stored = self._read(self.path / "pde" / f"{key}.npz", key=key)
        return stored[1] if stored else None

    def save_pde_arrays(self, key: str, arrays: Mapping[str, Any]) -> None:
        self._write(self.path / "pde" / f"{key}.npz", arrays, key=key)

    def save_record(self, record: Record) -> None:
        if self.writable:
            archive.write_json(self.path / RECORD_NAME, record.to_json())

    def drop_single_use_solutions(self) -> None:
        for path in self.path.glob("pde/*.npz"):
            if is_single_use(path.stem):
                path.unlink()

    def __str__(self) -> str:
        return str(self.path)

    def _home(self, ensemble: str) -> Path:
        return self.path / "samples" / f"{ensemble}-{key_of(self.times)[:8]}"

    def _checkpoint_path(self, ensemble: str, sample: int) -> Path:
        return self._home(ensemble) / f"checkpoint-{sample:07d}.npz"

    def _write(self, path: Path, arrays: Mapping[str, Any], **header: Any) -> None:
        if self.writable:
            archive.write_arrays(path, header | {"disloc": __version__, "stream": STREAM_VERSION}, arrays)

    def _read(self, path: Path, **expected: Any) -> tuple[dict[str, Any], dict[str, Any]] | None:
        """None if the file is missing or damaged."""
        try:
            return archive.read_arrays(path, expected)
        except FileNotFoundError:
            return None
        except archive.DamagedFileError as error:
            if self.writable:
                _set_aside(path, error)
            elif path not in self._reported:
                self._reported.add(path)
                warnings.warn(f"{error} Run the study again to recompute it.", DislocWarning, stacklevel=2)
            return None


def _set_aside(path: Path, error: Exception) -> None:
    os.replace(path, path.with_name(path.name + ".damaged"))
    warnings.warn(f"{error} It is set aside, and will be recomputed.", DislocWarning, stacklevel=2)
