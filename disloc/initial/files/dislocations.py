"""Dislocations from a table that lists them."""

import numpy as np

from disloc.initial.data import FromPositions, InitialData
from disloc.initial.files import saved
from disloc.initial.files.cells import is_number, number
from disloc.initial.files.header import column_name
from disloc.initial.files.table import Table
from disloc.state import Vector


def dislocations(table: Table) -> InitialData:
    # The second modulo is for a tiny negative position, which the first rounds up to 1.
    positions, signs, title = table.points() % 1.0 % 1.0, table.columns["sign"], table.title("sign")
    # A column such as b may hold ±b. With one sign alone, it may give just the length of the Burgers vector.
    if not column_name(title) and signs.min() < 0 and (np.abs(signs) == signs.max()).all():
        signs = np.sign(signs)
    fix = "It must be +1 or -1, for one Burgers vector. If this row is no data, start it with #."
    table.refuse(np.abs(signs) != 1, "sign", f"{title:.60} is {{}}. {fix}")
    for index, cells in table.markers.items():
        if table.header.roles[index] == "burgers" and not _is_one_burgers_vector(cells, signs):
            table.source.warn(
                f"the column {table.header.titles[index]:.60} shows several Burgers vectors or slip "
                "directions, but disloc has one, with two signs. It is ignored. If that is right, delete it."
            )
    locked = table.columns.get("locked", np.zeros(signs.size)) != 0
    if table.header.saved:
        return saved.dislocations(table, positions, locked)
    # Numbered in a fixed order, so that the order of the rows cannot change a seeded run.
    order = np.lexsort((locked, *np.atleast_2d(positions.T)[::-1], -signs))
    return FromPositions(table.path.name, positions[order], signs[order], locked[order])


def _is_one_burgers_vector(cells: list[str], signs: Vector) -> bool:
    """It is if the column is constant, or if the signs have opposite values, or angles half a turn apart."""
    pairs = set(zip(cells, signs.tolist(), strict=True))
    if not all(is_number(cell, "sign") for cell, _ in pairs):
        return len({cell.strip() for cell, _ in pairs}) < 2
    values, sides = np.array([(number("sign", cell), sign) for cell, sign in pairs]).reshape(-1, 2).T
    forms = values, values * sides, *((values + half * (sides < 0)) % (2 * half) for half in (180, np.pi))
    return any(np.allclose(form, form[:1], 0, 1e-3 * np.abs(values).max(initial=0)) for form in forms)
