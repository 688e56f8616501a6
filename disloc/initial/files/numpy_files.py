"""Reads a table from a .npy or .npz file. Sizes are checked first, and nothing is unpickled."""

import io
import math
import os
import re
import zipfile
from collections.abc import Callable
from functools import partial
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from disloc.base import limits
from disloc.base.errors import DislocWarning, InputError
from disloc.base.textfile import require_small_file
from disloc.initial.files.header import FURTHER_AXES, Header, column_name, column_names, layouts, renamed
from disloc.initial.files.plane_arrays import Titled, flattened, square_fields
from disloc.initial.files.source import NAME_THE_COLUMNS, Source
from disloc.initial.files.table import Table, require_few_rows
from disloc.initial.files.untitled import are_x_y_sign

_HEADER_BYTES = 2**14
_GRID = re.compile(r"grid|mesh|coord|cent|point|node|edge|pos|^x|^[rsyz]$", re.I)
_Arrays = dict[str, NDArray[Any]]


def recognises(source: Source) -> bool:
    if not (source.path.is_file() and os.access(source.path, os.R_OK)):
        return False
    with open(source.path, "rb") as file:
        head = file.read(256)
    return head.startswith(npy.MAGIC_PREFIX) or (head.startswith(b"PK") and b".npy" in head)


def read(source: Source) -> Table:
    require_small_file(source.path)
    try:
        with _PiecemealFile(source.path) as file:
            arrays = _load(source, file)
    except (InputError, DislocWarning):  # a warning may be set to raise
        raise
    except Exception as error:  # NumPy, zipfile and zlib each raise several kinds
        raise InputError(f"{source.path} is a damaged NumPy file ({error!s:.200}). Save it again.") from None
    return _table(source, flattened(source, _by_title(source, arrays)))


class _PiecemealFile(io.FileIO):
    """zipfile reads an archive's whole index at once, and needs ten times that memory for it."""

    def read(self, size: int | None = -1) -> bytes:
        if size is not None and size > 1000 * limits.MAX_ARRAYS:
            raise _too_many(str(self.name))
        return super().read(size)


def _too_many(name: object) -> InputError:
    return InputError(f"{name} holds more than the limit of {limits.MAX_ARRAYS:,} arrays. Save fewer.")


def _load(source: Source, file: IO[bytes]) -> _Arrays:
    openers: dict[str, Callable[[], IO[bytes]]] = {"": lambda: source.path.open("rb")}
    if file.read(2) == b"PK":
        archive = zipfile.ZipFile(file)
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if len(members) > limits.MAX_ARRAYS:
            raise _too_many(source.path)
        if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
            raise ValueError("NumPy does not compress in this way")
        openers = {member.filename[:-4]: partial(archive.open, member) for member in members}
    arrays, size = {}, 0
    for name in openers if source.columns else _needed(source, [*openers]):
        with openers[name]() as stream:
            head = io.BytesIO(stream.read(_HEADER_BYTES))
            is_first_version = npy.read_magic(head) == (1, 0)
            shape, _, dtype = (npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0)(
                head
            )
            if not shape:  # a setting, such as the time
                continue
            if dtype.hasobject:
                raise source.error("it holds pickled objects, which could run code. Save plain numbers.")
            # Each value becomes a float of eight bytes.
            size += math.prod(max(abs(n), 1) for n in shape) * max(
                dtype.itemsize, 8 * len(dtype.names or "_")
            )
            if size > limits.MAX_ARRAY_BYTES:
                problem = f"its arrays unpack to more than the limit of {limits.MAX_ARRAY_BYTES:,} bytes."
                raise source.error(f"{problem} Save fewer rows or snapshots.")
            stream.seek(0)
            arrays[name] = npy.read_array(stream, allow_pickle=False)
    return arrays


def _needed(source: Source, names: list[str]) -> list[str]:
    """If the names make a table, the other arrays of the archive are not even loaded."""
    has_x = "x" in column_names(names)
    header = Header(names if has_x else [*names, "x"])
    if not header.layouts:
        return names
    header.warn_of_unread_densities(source)
    if not has_x and (grids := [name for name in names if not column_name(name) and _GRID.search(name)]):
        source.warn(f"{grids[0]!r:.60} is ignored, so the cells are equal. If it is the grid, name it x.")
    wanted = {*header.columns.values(), *header.roles}
    return [name for i, name in enumerate(names) if i in wanted or column_name(name) not in ("", "rho")]


def _by_title(source: Source, arrays: _Arrays) -> Titled:
    """From the arrays of an archive, the fields of records, or the columns of one array."""
    titled = list(arrays.items())
    if len(titled) == 1 and column_name(titled[0][0]) in ("", "rho"):
        array, width = titled[0][1], len(source.columns or ())
        if array.dtype.names:
            titled = [(name, array[name]) for name in array.dtype.names]
        elif fields := square_fields(source, array):
            return fields
        else:
            array = array.reshape(-1, 1) if array.ndim == 1 else array
            rows, columns = array.shape[-2:]
            if columns != width and (rows == width or (not width and 1 < rows <= 3 < columns)):
                array = array.swapaxes(-1, -2)
            titled = [("", array[..., index]) for index in range(min(array.shape[-1], limits.MAX_ARRAYS))]
    names = [name for name, _ in titled]
    if source.columns and len(source.columns) == len(titled):
        return list(zip(renamed(names, source.columns), (array for _, array in titled), strict=True))
    if not source.columns and layouts(["x", *column_names(names)]):
        return titled
    is_bare = all(re.fullmatch(r"(arr_\d|f\d)?", name) for name in names) and not source.columns
    heads = [array.flat[: limits.MAX_PREAMBLE_ROWS] for _, array in titled if array.dtype.kind in "biuf"]
    rows = min(map(len, heads), default=0)
    first_rows = np.transpose([head[:rows] for head in heads])
    if is_bare and rows and len(titled) == 3 and are_x_y_sign(source, first_rows):
        return list(zip(("x", "y", "sign"), (array for _, array in titled), strict=True))
    found = f"the arrays {names!r:.200}" if any(names) else f"no names for its columns ({len(names)})"
    given = f", but columns names {len(source.columns)}" if source.columns else ""
    raise InputError(f"{source.path} has {found}{given}. {NAME_THE_COLUMNS}")


def _table(source: Source, titled: Titled) -> Table:
    names = column_names(title for title, _ in titled)
    named = [array.shape for name, (_, array) in zip(names, titled, strict=True) if name]
    shape = max([*named, *(array.shape for _, array in titled)], key=len)
    if "x" not in names and "sign" not in names:  # averages over equal cells, as in a pair of arrays
        titled = [*titled, ("x", (np.arange(shape[-1]) + 0.5) * (source.length / max(shape[-1], 1)))]
    if len(shape) == 2 and shape[0] > 1 and shape[1] > 1:
        titled = [("snapshot", np.arange(shape[0])[:, None]), *titled]
    header = Header([title for title, _ in titled])
    header.require_one_meaning(source)
    require_few_rows(source, header, size := math.prod(shape))

    def column(index: int, kinds: str) -> NDArray[Any]:
        title, array = titled[index]
        if array.dtype.kind not in kinds:
            raise InputError(f"{source.path}: {title} must hold real numbers, not {array.dtype}.")
        if array.shape == shape[:1] and (shape[1:] == (1,) or header.roles.get(index) in ("time", "run")):
            array = array.reshape(-1, *[1] * (len(shape) - 1))
        fits = array.shape in (shape, shape[-1:]) or (len(shape) == 2 and array.shape == (shape[0], 1))
        if not (fits and size and len(shape) <= 2):
            raise InputError(
                f"{source.path}: {title} has shape {array.shape}, and the table {shape}. Give each array one "
                "value for each dislocation or x, or a row of those for each snapshot."
            )
        return np.broadcast_to(array, shape).ravel()

    columns = {name: column(index, "biuf").astype(float) for name, index in header.columns.items()}
    markers = {}
    for index in list(header.roles):
        values, inverse = np.unique(column(index, "biufSUM"), return_inverse=True)
        markers[index] = np.array([str(value) for value in values], object)[inverse].tolist()
    table = Table(source, header, columns, markers, np.arange(1, size + 1), np.zeros(size, np.int64))
    for name, values in columns.items():
        if name not in FURTHER_AXES:  # the ring does without them
            table.refuse(~np.isfinite(values), name, f"{name} is {{}}. It must be a finite number.")
    return table
