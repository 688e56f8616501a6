"""Dislocations from a table that lists them."""

import numpy as np

from disloc.initial.data import FromPositions, InitialData
from disloc.initial.files import saved
from disloc.initial.files.header import column_name
from disloc.initial.files.table import Table


def dislocations(table: Table) -> InitialData:
    # The second modulo is for a tiny negative position, which the first rounds up to 1.
    positions, signs, title = table.points() % 1.0 % 1.0, table.columns["sign"], table.title("sign")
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
    return FromPositions(table.path.name, positions[order], signs[order], locked[order])
