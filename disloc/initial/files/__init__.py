"""Reads initial data from a user's file.

The reader of the file's format gives a `Table`: columns, a box and the marks of snapshots. From there, all
formats take the path in `read_initial`. The readers share `header.py`, which says what a title means.
To add a format, write a module with `recognises` and `read`, as in `xyz.py`, and list it in `FORMATS`.
"""

from disloc.base import checks
from disloc.initial.data import InitialData
from disloc.initial.files import delimited, lammps, numpy_files, saved, xyz
from disloc.initial.files.box import put_in_the_unit_box, settle_the_dimension
from disloc.initial.files.densities import densities
from disloc.initial.files.dislocations import dislocations, warn_of_several_burgers_vectors
from disloc.initial.files.snapshots import one_snapshot
from disloc.initial.files.source import Source

__all__ = ["Source", "read_initial", "saved"]

FORMATS = {"numpy": numpy_files, "lammps": lammps, "xyz": xyz, "text": delimited}
"""A file has the first format that recognises it, or else is text. The option `format` overrules that."""


def read_initial(source: Source) -> InitialData | saved.SavedDensities:
    recognised = (name for name, module in FORMATS.items() if name == "text" or module.recognises(source))
    if (name := source.format or next(recognised)) not in FORMATS:
        hint = checks.suggestion(name, FORMATS)
        raise source.error(f"there is no format {name!r:.60}.{hint} There are {', '.join(FORMATS)}.")
    whole = FORMATS[name].read(source)
    settle_the_dimension(whole)
    saved.require_readable(whole)
    warn_of_several_burgers_vectors(whole)
    table = one_snapshot(whole)
    put_in_the_unit_box(table)
    return dislocations(table) if "sign" in table.columns else densities(table)
