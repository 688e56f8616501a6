"""Reads initial data from a user's file.

The reader of the file's format gives a `Table`: columns, a box and the marks of snapshots. From there, all
formats take the path in `read_initial`. The readers share `header.py`, which says what a title means.
To add a format, write a module with `recognises` and `read`, as in `xyz.py`, and list it in `FORMATS`.
"""

from disloc.base import checks
from disloc.base.errors import InputError
from disloc.initial.data import InitialData
from disloc.initial.files import delimited, lammps, numpy_files, saved, xyz
from disloc.initial.files.box import put_in_the_unit_box, settle_the_dimension
from disloc.initial.files.burgers import warn_of_several_burgers_vectors
from disloc.initial.files.counts import check_count
from disloc.initial.files.densities import densities
from disloc.initial.files.dislocations import dislocations
from disloc.initial.files.snapshots import one_snapshot
from disloc.initial.files.source import Source
from disloc.initial.files.table import Table, require_few_rows

__all__ = ["Source", "read_initial", "saved"]

FORMATS = {
    "numpy": (numpy_files.recognises, numpy_files.read),
    "lammps": (lammps.recognises, lammps.read),
    "xyz": (xyz.recognises, xyz.read),
    "disloc": (saved.recognises, saved.read),
    "text": (lambda source: True, delimited.read),
}
"""A file has the first format that recognises it, unless the option `format` names another."""


def read_initial(source: Source) -> InitialData | saved.SavedDensities:
    whole = _read_table(source)
    settle_the_dimension(whole)
    saved.require_readable(whole)
    warn_of_several_burgers_vectors(whole)
    table = one_snapshot(whole)
    check_count(whole, table)
    require_few_rows(source, table.header, table.rows.size, picked=True)
    put_in_the_unit_box(table)
    return dislocations(table) if "sign" in table.columns else densities(table)


def _read_table(source: Source) -> Table:
    name = source.format or next(name for name, (recognises, _) in FORMATS.items() if recognises(source))
    if name not in FORMATS:
        hint = checks.suggestion(name, FORMATS)
        raise InputError(f"initial: there is no format {name!r:.60}.{hint} There are {', '.join(FORMATS)}.")
    _, read = FORMATS[name]
    return read(source)
