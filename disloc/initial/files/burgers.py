"""Warns of columns that show more than the one Burgers vector of the model."""

import collections
import re

import numpy as np

from disloc.initial.files.cells import number
from disloc.initial.files.table import Table
from disloc.state import Vector

_ANGLE = re.compile(r"angle|theta|θ|phi|φ|deg|rad|orient|character|dir(ection)?$", re.I)
# Beside densities, a title such as phi, q or slip is more likely another field.
_SLIP_SYSTEM = re.compile(r"sys|family|burger|normal|(slip|glide).*(dir|angle|vec|type)|^b_?[xyz]?\b", re.I)


def warn_of_several_burgers_vectors(table: Table) -> None:
    signs = np.sign(table.columns.get("sign", np.ones(table.rows.size)))
    vectors = collections.defaultdict[str, dict[str, list[str]]](dict)
    for index, cells in table.markers.items():
        title = table.header.titles[index]
        if table.header.roles[index] == "burgers" and ("sign" in table.columns or _SLIP_SYSTEM.search(title)):
            vectors[re.sub(r"[xyz\d]", "*", title.lower())][title] = cells  # bx and by are one vector
    for components in vectors.values():
        title = " with ".join(components)
        if not _is_one_vector(title, list(components.values()), signs):
            table.source.warn(
                f"the column {title:.100} shows several Burgers vectors or slip directions, but disloc has "
                "one, with two signs. It is ignored. If that is right, delete it."
            )


def _is_one_vector(title: str, components: list[list[str]], signs: Vector) -> bool:
    """It is if it is constant, or if it reverses with the sign. An angle reverses by half a turn."""
    rows = set(zip(*components, signs.tolist(), strict=True))
    if len({row[:-1] for row in rows}) < 2:
        return True
    vectors = np.array([[number("sign", cell) for cell in row[:-1]] for row in rows])
    if not np.isfinite(vectors).all():
        return False
    if _ANGLE.search(title) and (np.abs(vectors) != 1).any():
        vectors = np.exp(1j * (np.radians(vectors) if np.abs(vectors).max() > 6.3 else vectors))
    forms = vectors, vectors * [row[-1:] for row in rows]
    return any(np.allclose(form, form[0], 0, 3e-3 * np.abs(vectors).max()) for form in forms)
