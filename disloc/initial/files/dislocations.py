"""Dislocations from a table that lists them, and the check that they have one Burgers vector."""

import re

import numpy as np

from disloc.initial.data import FromPositions, InitialData
from disloc.initial.files import saved
from disloc.initial.files.cells import number
from disloc.initial.files.header import column_name
from disloc.initial.files.table import Table
from disloc.state import Vector
from disloc.state.geometry import GEOMETRIES

_ANGLE = re.compile(r"angle|theta|θ|phi|φ|deg|rad|orient|character|dir(ection)?$", re.I)


def dislocations(table: Table) -> InitialData:
    # The second modulo is for a tiny negative position, which the first rounds up to 1.
    positions, signs, title = table.points() % 1.0 % 1.0, table.columns["sign"], table.header.title("sign")
    table.source.require_few_rows(signs.size, GEOMETRIES[positions.ndim].most_dislocations)
    # A column such as b may hold ±b. With one sign alone, it may give just the length of the Burgers vector.
    if not column_name(title) and signs.min() < 0 and (np.abs(signs) == signs.max()).all():
        signs = np.sign(signs)
    fix = "It must be +1 or -1, for one Burgers vector. If this row is no data, start it with #."
    table.refuse(np.abs(signs) != 1, "sign", f"{title:.60} is {{}}. {fix}")
    locked = table.columns.get("locked", np.zeros(signs.size)) != 0
    if table.header.saved:
        return saved.dislocations(table, positions, locked)
    # Numbered in a fixed order, so that the order of the rows cannot change a seeded run.
    order = np.lexsort((locked, *np.atleast_2d(positions.T)[::-1], -signs))
    return FromPositions(table.source.path.name, positions[order], signs[order], locked[order])


def warn_of_several_burgers_vectors(table: Table) -> None:
    signs = np.sign(table.columns.get("sign", np.ones(table.rows.size)))
    vectors = dict[str, dict[str, list[str]]]()
    for title, role, cells in table.markers:
        if role == "burgers":
            vectors.setdefault(re.sub(r"[xyz\d]", "*", title.lower()), {})[title] = cells  # bx goes with by
    for components in vectors.values():
        title = " with ".join(components)
        if not _is_one_vector(title, list(components.values()), signs):
            problem = f"the column {title:.100} shows several Burgers vectors or slip directions"
            table.source.warn(f"{problem}, but disloc has one. It is ignored. If that is right, delete it.")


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
