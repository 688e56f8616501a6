"""Where a study keeps what it has finished."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from disloc.storage.batch import Batch
from disloc.storage.measurements import Measurements
from disloc.storage.record import Record

if TYPE_CHECKING:
    from disloc.particles.sampler import Checkpoint
    from disloc.storage.transcript import Transcript


class Store:
    """Keeps samples in memory, and forgets what only a later run would need. `Folder` keeps it all.

    Ensembles go by their keys. Only one thread calls a store.
    """

    def __init__(self, times: list[float]) -> None:
        self.times = times
        self._batches: defaultdict[str, list[Batch]] = defaultdict(list)

    def add(self, ensemble: str, batch: Batch, identity: Mapping[str, Any]) -> None:
        self._batches[ensemble].append(batch)

    def flush(self) -> None:
        """Makes all that was added safe."""

    def batches(self, ensemble: str) -> Iterator[Batch]:
        """Each sample once, at the store's times."""
        return iter(list(self._batches[ensemble]))

    def transcripts(self, ensemble: str) -> list[Transcript] | None:
        """The answers of the rule that made the stored samples. None if there are samples without them."""
        return []

    def save_transcripts(self, ensemble: str, transcripts: list[Transcript]) -> None:
        pass

    def checkpoints(self, ensemble: str) -> dict[int, tuple[Checkpoint, float]]:
        """By sample: where its trajectory stands, and the seconds that it has taken."""
        return {}

    def save_checkpoint(self, ensemble: str, sample: int, checkpoint: Checkpoint, seconds: float) -> None:
        pass

    def drop_checkpoint(self, ensemble: str, sample: int) -> None:
        pass

    def measurements(self, ensemble: str, samples: int) -> Measurements:
        return Measurements(samples, len(self.times))

    def save_measurements(self, ensemble: str, table: Measurements) -> None:
        pass

    def pde_arrays(self, key: str) -> dict[str, Any] | None:
        return None

    def save_pde_arrays(self, key: str, arrays: Mapping[str, Any]) -> None:
        pass

    def save_record(self, record: Record) -> None:
        pass
