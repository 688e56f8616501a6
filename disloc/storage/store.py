"""Where a study keeps what it has finished."""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from disloc._version import __version__
from disloc.base.errors import DislocWarning
from disloc.particles.sampler import STREAM_VERSION, Checkpoint
from disloc.storage import archive
from disloc.storage.batch import Batch
from disloc.storage.folder import RECORD_NAME, set_aside
from disloc.storage.keys import SINGLE_USE, key_of
from disloc.storage.measurements import Measurements
from disloc.storage.record import Point, Record
from disloc.storage.transcript import Transcript

_FULL_FILE_BYTES = 4 * 2**20
_ROWS_AT_ONCE = 100


class Store:
    """A result folder. With no `path` it keeps the samples in memory, and saves nothing else.

    Hold `folder.locked` while a store is `writable`, and call it from only one thread. An `ensemble` argument
    is the key of an ensemble.
    """

    def __init__(self, path: Path | None, record: Record, *, writable: bool = False) -> None:
        self.path, self.times, self.writable = path, record.times, writable and path is not None
        self._ndim, self._version = record.ndim, record.format_version
        self._unwritten: defaultdict[str, list[Batch]] = defaultdict(list)
        self._identities: dict[str, Mapping[str, Any]] = {}
        self._small_files: defaultdict[str, list[tuple[str, int]]] = defaultdict(list)  # with their bytes
        self._checkpointed: defaultdict[str, set[int]] = defaultdict(set)
        self._reported: set[str] = set()

    def add(self, ensemble: str, batch: Batch, identity: Mapping[str, Any]) -> None:
        self._unwritten[ensemble].append(batch)
        self._identities[ensemble] = identity
        if self.writable and sum(batch.nbytes for batch in self._unwritten[ensemble]) > _FULL_FILE_BYTES:
            self._flush(ensemble)

    def flush(self) -> None:
        for ensemble in list(self._unwritten) if self.writable else ():
            self._flush(ensemble)

    def _flush(self, ensemble: str) -> None:
        """Writes the new samples to one file, merged with this run's earlier files of up to twice its size.

        Each small file is then at most half as large as the one before. So there are few files, and each
        sample is rewritten only a few times.
        """
        batch = Batch.joined(self._unwritten[ensemble])
        small_files = self._small_files[ensemble]
        merged = []
        while small_files and small_files[-1][1] < 2 * batch.nbytes:
            merged.append(small_files.pop()[0])
            if stored := self._read(merged[-1], ensemble=ensemble):
                batch = Batch.joined([Batch.from_arrays(stored[1]), batch])
        name = f"{self._folder(ensemble)}/batch-{batch.samples.min():07d}-{batch.samples.size}.npz"
        self._write(name, batch.arrays(), ensemble=ensemble, **self._identities[ensemble])
        del self._unwritten[ensemble]
        if batch.nbytes < _FULL_FILE_BYTES:
            small_files.append((name, batch.nbytes))
        # Remove the old files last, so that a killed run cannot lose a sample.
        self._remove(*set(merged) - {name})
        for sample in self._checkpointed[ensemble].intersection(batch.samples.tolist()):
            self.drop_checkpoint(ensemble, sample)

    def batches(self, ensemble: str, *, current_stream: bool = False) -> Iterator[Batch]:
        """Yields each stored sample once, at the store's times. A sample may have been recorded at more."""
        if self.path is None:
            yield from self._unwritten[ensemble].copy()
        seen = np.zeros(0, bool)
        visited: set[str] = set()
        # List the files until no new one appears, since a running study may merge them meanwhile.
        while names := sorted(self._find(f"samples/{ensemble}-*/batch-*.npz") - visited):
            visited.update(names)
            for header, arrays in filter(None, (self._read(name, ensemble=ensemble) for name in names)):
                # Stream 2 differs only for very sparse models in the plane, which are then sampled again.
                if current_stream and header["stream"] not in (2, STREAM_VERSION):
                    continue
                batch = Batch.from_arrays(arrays)
                seen = np.pad(seen, (0, max(0, batch.samples.max() + 1 - seen.size)))
                new = ~seen[batch.samples]
                if new.any() and np.isin(self.times, batch.times).all():
                    seen[batch.samples] = True
                    yield batch.select(new, self.times)

    def selected_rows(self, ensemble: str, wanted: NDArray[np.bool_]) -> Iterator[tuple[Batch, list[int]]]:
        """Yields the `wanted` samples, a few at a time, as a batch and its rows."""
        for batch in self.batches(ensemble) if wanted.any() else ():
            rows = np.flatnonzero(batch.samples < wanted.size)
            rows = rows[wanted[batch.samples[rows]]]
            for first in range(0, rows.size, _ROWS_AT_ONCE):
                yield batch, rows[first : first + _ROWS_AT_ONCE].tolist()

    def transcripts(self, ensemble: str) -> list[Transcript] | None:
        """The answers of the rule that made the stored samples. None if there are samples without them."""
        if stored := self._read(f"answers/{ensemble}.npz", ensemble=ensemble):
            return list(stored[1].values())
        return None if self._find(f"samples/{ensemble}-*/*.npz") else []

    def save_transcripts(self, ensemble: str, transcripts: list[Transcript]) -> None:
        arrays = {f"transcript-{number}": transcript for number, transcript in enumerate(transcripts)}
        self._write(f"answers/{ensemble}.npz", arrays, ensemble=ensemble)

    def checkpoints(self, ensemble: str) -> dict[int, tuple[Checkpoint, float]]:
        """For each unfinished sample, its checkpoint and the seconds that it has run."""
        names = sorted(self._find(f"{self._folder(ensemble)}/checkpoint-*.npz"))
        stored = filter(None, (self._read(name, ensemble=ensemble, times=self.times) for name in names))
        found = {
            head["sample"]: (Checkpoint(head["time"], arrays), head["seconds"]) for head, arrays in stored
        }
        self._checkpointed[ensemble].update(found)
        return found

    def save_checkpoint(self, ensemble: str, sample: int, checkpoint: Checkpoint, seconds: float) -> None:
        header = {"times": self.times, "sample": sample, "time": checkpoint.time, "seconds": seconds}
        self._write(self._checkpoint_name(ensemble, sample), checkpoint.arrays, ensemble=ensemble, **header)
        self._checkpointed[ensemble].add(sample)

    def drop_checkpoint(self, ensemble: str, sample: int) -> None:
        self._checkpointed[ensemble].discard(sample)
        self._remove(self._checkpoint_name(ensemble, sample))

    def measurements(self, point: Point) -> tuple[Measurements, NDArray[np.bool_]]:
        """The measurements of a point's ensemble, and which samples are stored. It checks every batch."""
        ensemble = point.ensemble
        found = self._read(f"{self._folder(ensemble)}/measurements.npz", ensemble=ensemble, times=self.times)
        table = Measurements(point.samples, len(self.times), self._ndim, found[1] if found else {})
        stored = np.zeros_like(table.observed)
        for batch in self.batches(ensemble):
            stored[batch.samples[batch.samples < stored.size]] = True
        if (table.observed & ~stored).any():
            table.keep_only(stored)
            # Save now, so that measurements of lost samples are not taken for those of their replacements.
            self.save_measurements(ensemble, table)
        return table, stored

    def save_measurements(self, ensemble: str, table: Measurements) -> None:
        self._write(
            f"{self._folder(ensemble)}/measurements.npz", table.arrays(), ensemble=ensemble, times=self.times
        )

    def pde_arrays(self, key: str) -> dict[str, Any] | None:
        stored = self._read(f"pde/{key}.npz", key=key)
        return stored[1] if stored else None

    def save_pde_arrays(self, key: str, arrays: Mapping[str, Any]) -> None:
        self._write(f"pde/{key}.npz", arrays, key=key)

    def drop_single_use_solutions(self) -> None:
        self._remove(*self._find(f"pde/{SINGLE_USE}*.npz"))

    def save_record(self, record: Record) -> None:
        if self.path and self.writable:
            archive.write_json(self.path / RECORD_NAME, record.to_json(), self._version)

    def _folder(self, ensemble: str) -> str:
        return f"samples/{ensemble}-{key_of(self.times)[:8]}"

    def _checkpoint_name(self, ensemble: str, sample: int) -> str:
        return f"{self._folder(ensemble)}/checkpoint-{sample:07d}.npz"

    def _find(self, pattern: str) -> set[str]:
        if self.path is None:
            return set()
        return {path.relative_to(self.path).as_posix() for path in self.path.glob(pattern)}

    def _remove(self, *names: str) -> None:
        if self.path and self.writable:
            for name in names:
                (self.path / name).unlink(missing_ok=True)

    def _write(self, name: str, arrays: Mapping[str, Any], **header: Any) -> None:
        if self.path and self.writable:
            archive.write_arrays(
                self.path / name,
                header | {"disloc": __version__, "stream": STREAM_VERSION},
                arrays,
                self._version,
            )

    def _read(self, name: str, **expected: Any) -> tuple[dict[str, Any], dict[str, Any]] | None:
        """The header and the arrays, or None if the file is missing or damaged."""
        if self.path is None:
            return None
        try:
            return archive.read_arrays(self.path / name, expected)
        except FileNotFoundError:
            pass
        except archive.DamagedFileError as error:
            if self.writable:
                set_aside(self.path / name, error)
            elif name not in self._reported:
                self._reported.add(name)
                warnings.warn(f"{error} Run the study again to recompute it.", DislocWarning, stacklevel=2)
        return None
