"""What a study asked for and what went wrong, as plain data. A result folder keeps it in `study.json`."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass, field
from traceback import format_exception
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from disloc.base import limits
from disloc.base.defaults import SCALES
from disloc.base.errors import DislocError
from disloc.interfaces.loading import Loading, applied_stress
from disloc.interfaces.scheme import NEEDS
from disloc.state import Slip, Vector
from disloc.storage.keys import derived_key
from disloc.storage.measurements import Column


@dataclass(frozen=True)
class Point:
    """One rule at one n. Of the `SCALES`, exactly one gives its lattice, and exactly one its β."""

    rule: str
    alpha_eps: float | None
    alpha_beta: float | None
    coupling: float | None
    n: int
    samples: int
    lattice_size: int = 0
    """In the plane, along a side."""
    beta: float = 0.0
    ensemble: str = ""
    """The key of its trajectories. Points that describe the same model share it."""
    fixed_lattice_size: int | None = None
    fixed_beta: float | None = None

    @property
    def curve(self) -> tuple[object, ...]:
        """What the points of one curve w(n) share."""
        return self.rule, *(getattr(self, name) for name in SCALES)

    @property
    def scaling(self) -> str:
        """The lattice and β, as `compare` was given them."""
        given = {name.removeprefix("fixed_"): getattr(self, name) for name in SCALES}
        return ", ".join(f"{name} = {value:g}" for name, value in given.items() if value is not None)

    def physics(self) -> dict[str, float]:
        """All that a scheme may need. γ is rounded, since the last bit of β/n varies with n."""
        coupling = float(f"{self.beta / self.n:.12g}")
        return {"beta": self.beta, "coupling": coupling, "spacing": 1 / self.lattice_size}

    def __str__(self) -> str:
        return f"{self.rule} at {self.scaling}, n = {self.n}"


@dataclass(frozen=True)
class Failure:
    """A part of a study that raised, while the rest went on."""

    subject: str
    error: str
    traceback: str

    @classmethod
    def of(cls, subject: str, error: BaseException) -> Failure:
        message = str(error) if isinstance(error, DislocError) else f"{type(error).__name__}: {error}"
        return cls(subject, message, "".join(format_exception(error)))


@dataclass
class Record:
    """Everything about a study but its samples and its PDE solutions."""

    seed: int
    times: list[float]
    cells: int
    engine: str
    initial: str
    rescaling: str | None
    kernel: str
    stress: str
    points: list[Point]
    problem: str
    """The key of what every scheme solves: initial densities, kernel, stress, cells, order and times."""
    schemes: dict[str, str]
    """The key of each scheme, by label."""
    needs: dict[str, list[str]]
    """What each scheme needs of a point's physics, by label. It is solved once for each distinct value."""
    metrics: dict[str, str]
    """The key of each metric, by label."""
    plugins: list[dict[str, str]]
    """The kind, label, class, version and fingerprint of each plugin."""
    versions: dict[str, str]
    placement: str = "quantiles"
    order: int = 1
    """The order of accuracy of the PDE solutions."""
    subcell_share: float = 1.0
    """What the cells miss of the initial data. analysis/discretisation.py defines it."""
    ndim: int = 1
    mobility: list[float] | None = None
    start_time: float = 0.0
    """The clock of the initial data, if they are a state of an earlier run."""
    start_slip: list[float] | None = None
    """The slip of the initial data along each axis. None in a record of a release before 0.3.0."""
    constant_stress: list[float] | None = None
    """The stress along each axis, or 0 if it is a function. None in such an older record too."""
    loading: Loading | None = None
    has_obstacles: bool | None = None
    """Whether the initial data have locked dislocations. None before 0.3.0, whose PDEs ignored locks."""
    yardsticks: list[dict[str, Any]] = field(default_factory=list)
    """The rows of `pde_distances`, under the name that stored records have."""
    floors: list[dict[str, Any]] = field(default_factory=list)
    """The rows of `pde_errors`, likewise."""
    failures: list[Failure] = field(default_factory=list)

    @property
    def scales(self) -> list[str]:
        """The `SCALES` that its tables have as columns. A fixed one is there only if a point uses it."""
        used = {name for point in self.points for name in SCALES if getattr(point, name) is not None}
        return [name for name in SCALES if name in used or not name.startswith("fixed_")]

    @property
    def format_version(self) -> int:
        """The lowest version that can hold this study, so that earlier releases open it if they can."""
        has_fixed_scales = {"fixed_lattice_size", "fixed_beta"} & set(self.scales)
        is_large = self.ndim == 2 and any(p.lattice_size > limits.MAX_TABLE_SITES for p in self.points)
        return 3 if has_fixed_scales or is_large or self.order == 3 or self.loading else self.ndim

    def slip_after(self, slip: ArrayLike) -> Slip | None:
        """The slip of the initial data plus `slip`, which the study added. None if the first is unknown."""
        if self.start_slip is None and self.start_time:
            return None
        total = np.add(self.start_slip or 0.0, slip).ravel().tolist()
        return total[0] if self.ndim == 1 else tuple(total)

    def applied_stress(self, times: Vector, slip: Vector) -> Vector | None:
        """The applied stress at these times, given the study's slip at each. None for an older record."""
        if self.constant_stress is None or self.start_slip is None:
            return None
        return applied_stress(
            self.constant_stress, self.loading, self.start_time + times, slip + self.start_slip
        )

    def needed(self, scheme: str, point: Point | None = None) -> dict[str, float]:
        """The values of β, γ or ε that a scheme is solved with at a point. With no point, the largest."""
        if not (names := self.needs.get(scheme)):
            return {}
        if point is None:
            point = max(self.points, key=lambda point: tuple(self.needed(scheme, point).values()))
        physics = point.physics()
        return {name: physics[name] for name in names}

    def distinct_points(self, *schemes: str) -> list[Point]:
        """One point for each distinct value of what these schemes need."""
        distinct = {
            tuple(value for scheme in schemes for value in self.needed(scheme, point).values()): point
            for point in self.points
        }
        return [distinct[values] for values in sorted(distinct)]

    def needed_names(self) -> list[str]:
        """The names in `needs` that at least one scheme lists."""
        return [name for name in NEEDS if any(name in names for names in self.needs.values())]

    def solution_key(self, scheme: str, point: Point | None = None, cells: int | None = None) -> str:
        needed = self.needed(scheme, point)
        values = needed if needed.keys() - {"beta"} else needed.get("beta")  # the form in older folders
        return derived_key(self.problem, self.schemes[scheme], values, cells or self.cells)

    def columns(self, point: Point) -> dict[tuple[str, str], Column]:
        """Where a point's distances are kept, by scheme and metric."""
        solutions = {scheme: self.solution_key(scheme, point) for scheme in self.schemes}
        return {
            (scheme, metric): (solution, key)
            for scheme, solution in solutions.items()
            for metric, key in self.metrics.items()
        }

    def largest_points(self) -> dict[str, Point]:
        """For each ensemble, the point that asks it for the most samples."""
        return {point.ensemble: point for point in sorted(self.points, key=lambda point: point.samples)}

    def to_json(self) -> dict[str, Any]:
        # The seed is text because other programs read JSON numbers as 64-bit floats.
        needs_beta = [scheme for scheme, names in self.needs.items() if "beta" in names]  # for older releases
        return dataclasses.asdict(self) | {"seed": str(self.seed), "needs_beta": needs_beta}

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> Record:
        """Fields that a later release added are passed over."""
        needs = {scheme: ["beta"] for scheme in content["needs_beta"]}
        record: Record = _known_fields(cls, {"needs": needs, **content})
        record.seed = int(content["seed"])
        record.loading = Loading(**content["loading"]) if content.get("loading") else None
        record.points = [_known_fields(Point, point) for point in content["points"]]
        record.failures = [_known_fields(Failure, failure) for failure in content["failures"]]
        if "needs" not in content:  # A record of 0.1.0 has these rows only for its largest β.
            for row in record.yardsticks + record.floors:
                row |= record.needed(row["scheme"]) | record.needed(row.get("other_scheme", ""))
        for row in record.floors:  # Earlier releases gave a number even where the grids resolved nothing.
            if math.isnan(row["order"]):
                row["floor"] = math.nan
        return record


def _known_fields(kind: type[Any], content: dict[str, Any]) -> Any:
    return kind(
        **{item.name: content[item.name] for item in dataclasses.fields(kind) if item.name in content}
    )
