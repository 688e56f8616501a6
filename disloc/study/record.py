"""What a study asked for and what befell it, as plain data. A result folder keeps it in `study.json`."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Point:
    """One rule at one n and one pair of exponents. Exactly one of `alpha_beta` and `coupling` is set."""

    rule: str
    alpha_eps: float
    alpha_beta: float | None
    coupling: float | None
    n: int
    lattice_size: int
    beta: float
    samples: int
    ensemble: str
    """The key of its trajectories. Points that describe the same model share it."""

    def __str__(self) -> str:
        scale = f"alpha_beta = {self.alpha_beta:g}" if self.coupling is None else f"coupling = {self.coupling:g}"
        return f"{self.rule} at alpha_eps = {self.alpha_eps:g}, {scale}, n = {self.n}"


@dataclass(frozen=True)
class Failure:
    """A part of a study that raised, while the rest went on."""

    subject: str
    error: str
    traceback: str


@dataclass
class Record:
    """Everything about a study but its samples and its PDE solutions."""

    seed: int
    times: list[float]
    cells: int
    engine: str
    initial: str
    kernel: str
    stress: str
    points: list[Point]
    problem: str
    """The key of what every scheme solves: initial densities, kernel, stress, cells and times."""
    schemes: dict[str, str]
    """The key of each scheme's solution, by label."""
    metrics: dict[str, str]
    """The fingerprint of each metric, by label."""
    plugins: list[dict[str, str]]
    """The kind, label, class, version and fingerprint of each plugin."""
    versions: dict[str, str]
    yardsticks: list[dict[str, Any]] = field(default_factory=list)
    floors: list[dict[str, Any]] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)

    def to_json(self) -> dict[str, Any]:
        # The seed is text because other programs read JSON numbers as 64-bit floats.
        return dataclasses.asdict(self) | {"seed": str(self.seed)}

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> Record:
        """Fields that a later release added are passed over."""
        record: Record = _known_fields(cls, content)
        record.seed = int(content["seed"])
        record.points = [_known_fields(Point, point) for point in content["points"]]
        record.failures = [_known_fields(Failure, failure) for failure in content["failures"]]
        return record


def _known_fields(kind: type[Any], content: dict[str, Any]) -> Any:
    return kind(**{item.name: content[item.name] for item in dataclasses.fields(kind)})
