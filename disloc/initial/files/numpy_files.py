"""Reads a .npy or .npz file. Sizes are checked first, and nothing is unpickled.

The second axis of an array is taken for snapshots of the ring, unless something shows it to be y.
"""

import io
import math
import os
import re
import zipfile
from collections.abc import Callable
from functools import partial
from typing import IO, Any, TypeAlias

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from disloc.base import limits
from disloc.base.errors import DislocWarning, InputError
from disloc.base.textfile import require_small_file
from disloc.initial.files import header as meaning
from disloc.initial.files.header import DENSITIES, FURTHER_AXES, Header, column_names, renamed, role_of
from disloc.initial.files.source import NAME_THE_COLUMNS, Source
from disloc.initial.files.table import Marker, Table
from disloc.initial.files.untitled import are_x_y_sign

_Titled: TypeAlias = list[tuple[str, NDArray[Any]]]
_Named: TypeAlias = dict[str, NDArray[Any]]
_Shape: TypeAlias = tuple[int, ...]
_HEADER_BYTES = 2**14
_ZIP_ENTRY = b"PK\x01\x02"
_LEAST_SIDE = 8  # a smaller square may be a table of rows × columns
_GRID = re.compile(r"grid|mesh|coord|cent|point|node|edge|pos|^x|^[rsyz]$", re.I)


def recognises(source: Source) -> bool:
    if not (source.path.is_file() and os.access(source.path, os.R_OK)):
        return False
    with open(source.path, "rb") as file:
        head = file.read(256)
    return head.startswith(npy.MAGIC_PREFIX) or (head.startswith(b"PK") and b".npy" in head)


def read(source: Source) -> Table:
    require_small_file(source.path)
    try:
        with open(source.path, "rb") as file:
            titled = _load(source, file)
    except (InputError, DislocWarning):  # a warning may be set to raise
        raise
    except Exception as error:  # NumPy, zipfile and zlib each raise several kinds
        raise source.error(f"it is a damaged NumPy file ({error!s:.200}). Save it again.") from None
    if len(titled) == 1 and meaning.column_name(titled[0][0]) in ("", "rho"):
        if fields := _square_fields(source, titled[0][1]):
            return _table(source, fields)
        titled = _columns(source, titled[0][1])
    return _table(source, list(zip(_titles(source, titled), (array for _, array in titled), strict=True)))


def _load(source: Source, file: IO[bytes]) -> _Titled:
    openers: dict[str, Callable[[], IO[bytes]]] = {"": lambda: source.path.open("rb")}
    if file.read(2) == b"PK":
        # The entries are counted first, since zipfile needs much memory for a long index.
        if sum(part.count(_ZIP_ENTRY) for part in iter(partial(file.read, 2**20), b"")) > limits.MAX_ARRAYS:
            raise source.error(f"it holds more than the limit of {limits.MAX_ARRAYS:,} arrays. Save fewer.")
        archive = zipfile.ZipFile(file)
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
            raise ValueError("NumPy does not compress in this way")
        openers = {member.filename[:-4]: partial(archive.open, member) for member in members}
    titled, size = [], 0
    for name in openers if source.columns else _needed(source, [*openers]):
        with openers[name]() as stream:
            head = io.BytesIO(stream.read(_HEADER_BYTES))
            parse = npy.read_array_header_1_0 if npy.read_magic(head) == (1, 0) else npy.read_array_header_2_0
            shape, _, dtype = parse(head)
            if not shape:  # a setting, such as the time
                continue
            if dtype.hasobject:
                raise source.error("it holds pickled objects, which could run code. Save plain numbers.")
            item_size = max(dtype.itemsize, 8 * len(dtype.names or "_"))  # Each value becomes a float.
            size += math.prod(max(abs(n), 1) for n in shape) * item_size
            if size > limits.MAX_ARRAY_BYTES:
                problem = f"its arrays unpack to more than the limit of {limits.MAX_ARRAY_BYTES:,} bytes."
                raise source.error(f"{problem} Save fewer rows or snapshots.")
            stream.seek(0)
            titled.append((name, npy.read_array(stream, allow_pickle=False)))
    return titled


def _needed(source: Source, names: list[str]) -> list[str]:
    """If the names make a table, the other arrays of the archive are not even loaded."""
    has_x = "x" in column_names(names)
    header = Header(names if has_x else [*names, "x"])
    if not header.layouts:
        return names
    header.warn_of_unread_densities(source)
    grids = [name for name in names if not meaning.column_name(name) and _GRID.search(name)]
    if grids and not has_x:
        source.warn(f"{grids[0]!r:.60} is ignored, so the cells are equal. If it is the grid, name it x.")
    wanted = {*header.columns.values(), *header.roles}
    return [n for i, n in enumerate(names) if i in wanted or meaning.column_name(n) not in ("", "rho")]


def _square_fields(source: Source, array: NDArray[Any]) -> _Titled:
    """The densities in one array with no name, if its last two axes are x and y."""
    if array.ndim < 2 or array.shape[-1] != array.shape[-2] or array.dtype.kind not in "biuf":
        return []
    side, titles = array.shape[-1], source.columns
    if not titles and side >= _LEAST_SIDE and source.ndim != 1:
        is_pair = array.shape[:-2] == (2,) and array.min() >= 0
        titles = ["rho_plus", "rho_minus"] if is_pair else ["kappa"] if source.ndim == 2 else None
    if not titles or side <= len(titles) or not set(column_names(titles)) <= set(DENSITIES):
        return []
    fields = [array] if len(titles) == 1 else np.moveaxis(array, -3, 0) if array.ndim > 2 else []
    return list(zip(titles, fields, strict=True)) if len(fields) == len(titles) else []


def _columns(source: Source, array: NDArray[Any]) -> _Titled:
    """The fields of records, or the columns of one array or of its transpose."""
    if array.dtype.names:
        return [(name, array[name]) for name in array.dtype.names]
    array, width = array.reshape(-1, 1) if array.ndim == 1 else array, len(source.columns or ())
    rows, columns = array.shape[-2:]
    if columns != width and (rows == width or (not width and 1 < rows <= 3 < columns)):
        array = array.swapaxes(-1, -2)
    return [("", array[..., index]) for index in range(min(array.shape[-1], limits.MAX_ARRAYS))]


def _titles(source: Source, titled: _Titled) -> list[str]:
    names = [name for name, _ in titled]
    if source.columns and len(source.columns) == len(names):
        return renamed(names, source.columns)
    if not source.columns and meaning.layouts(["x", *column_names(names)]):
        return names
    if not source.columns and len(names) == 3 and all(re.fullmatch(r"(arr_\d|f\d)?", name) for name in names):
        heads = [array.flat[: limits.MAX_PREAMBLE_ROWS] for _, array in titled if array.dtype.kind in "biuf"]
        if are_x_y_sign(source, list(zip(*heads, strict=False))):
            return ["x", "y", "sign"]
    found = f"the arrays {names!r:.200}" if any(names) else f"no names for its columns ({len(names)})"
    given = f", but columns names {len(source.columns)}" if source.columns else ""
    raise source.error(f"it has {found}{given}. {NAME_THE_COLUMNS} A signed density is named kappa.")


def _table(source: Source, titled: _Titled) -> Table:
    titles = [title for title, _ in titled]
    header = Header(titles if {"x", "sign"}.intersection(column_names(titles)) else [*titles, "x"])
    header.require_one_meaning(source)
    named = {name: titled[index][1] for name, index in header.columns.items() if index < len(titled)}
    for name in named.keys() & FURTHER_AXES:  # One that says nothing is left out, whatever its shape.
        is_constant = (name != "y" or source.ndim != 2) and (named[name] == named[name].flat[:1]).all()
        if is_constant or "x" not in named or named[name].dtype.kind not in "biuf":
            del named[name]
    named |= _coordinates(source, named) if "sign" in named else _grid(source, named, header)
    marking = [titled[index][1] for index, role in header.roles.items() if role != "burgers"]
    shape = max((array.shape for array in [*named.values(), *marking]), key=len)
    source.require_few_rows(size := math.prod(shape), header.most_rows(source))
    named.setdefault("x", _midpoints(source, shape[-1]))

    columns = {name: _spread(source, name, array, shape).astype(float) for name, array in named.items()}
    others = [("snapshot", np.arange(shape[0])[:, None])] if len(shape) == 2 and min(shape) > 1 else []
    others += [part for index in header.roles for part in _components(*titled[index], shape)]
    markers = []
    for title, array in others:
        values, inverse = np.unique(_spread(source, title, array, shape), return_inverse=True)
        markers.append(Marker(title, role_of(title), values.astype(str).astype(object)[inverse].tolist()))
    table = Table(source, header, columns, markers, np.arange(1, size + 1), np.zeros(size))
    for name in sorted(columns.keys() - FURTHER_AXES):  # the ring does without those
        table.refuse(~np.isfinite(columns[name]), name, f"{name} is {{}}. It must be a finite number.")
    return table


def _spread(source: Source, title: str, array: NDArray[Any], shape: _Shape) -> NDArray[Any]:
    """A value for each entry of the table. Only a marker may hold text or dates."""
    if array.dtype.kind not in ("biufSUM" if role_of(title) else "biuf"):
        raise source.error(f"{title} must hold real numbers, not {array.dtype}.")
    if array.shape == shape[:1] and (shape[1:] == (1,) or role_of(title) in ("time", "run")):
        array = array.reshape(-1, *[1] * (len(shape) - 1))
    fits = array.shape in (shape, shape[-1:]) or (len(shape) == 2 and array.shape == (shape[0], 1))
    if not (fits and all(shape) and len(shape) <= 2):
        fix = "Give each array one value for each dislocation or x, or a row of those for each snapshot."
        raise source.error(f"{title} has shape {array.shape}, and the table {shape}. {fix}")
    return np.broadcast_to(array, shape).ravel()


def _components(title: str, array: NDArray[Any], shape: _Shape) -> _Titled:
    """Burgers vectors become a column for each component. One that all rows share is left out."""
    if role_of(title) != "burgers" or array.shape in (shape, shape[-1:]):
        return [(title, array)]
    if array.shape[:-1] in (shape, shape[-1:]):
        return [(f"{title}_{axis}", array[..., i]) for i, axis in enumerate("xyz"[: array.shape[-1]])]
    return [(title, array.reshape(shape))] if array.size == math.prod(shape) else []  # on a grid


def _midpoints(source: Source, cells: int) -> NDArray[Any]:
    """Densities with no x are averages over equal cells."""
    return (np.arange(cells) + 0.5) * (source.length / max(cells, 1))


def _coordinates(source: Source, named: _Named) -> _Named:
    """Parts positions that have a row (x, y) for each dislocation."""
    points, signs = named["x"], named["sign"]
    is_asked = source.ndim == 2 and source.snapshot is None
    if is_asked and points.shape == (2, *signs.shape) != (2, 2):
        points = np.moveaxis(points, 0, -1)
    are_rows = points.shape == (*signs.shape, 2) and (is_asked or signs.shape != (2,))
    if "y" not in named and (are_rows or points.shape[2:] == (2,)):
        return {"x": points[..., 0], "y": points[..., 1]}
    return {}


def _grid(source: Source, named: _Named, header: Header) -> _Named:
    """Lists the points and densities of fields that are indexed [x, y]."""
    fields = {name: named[name] for name in DENSITIES if name in named}
    shape = max((field.shape for field in fields.values()), key=len)
    if len(shape) not in (2, 3) or min(sides := shape[-2:]) < 2:
        return {}
    if "y" in named:
        is_listed = len(shape) == 2 and named["x"].shape == named["y"].shape == sides[1:]
        if is_listed and (sides[0] != sides[1] or np.unique(named["x"]).size < sides[1]):
            return {}  # the points of the grid in a row, for each snapshot
    else:
        has_times = {*header.roles.values()} - {"burgers"}
        has_snapshots = source.snapshot is not None or has_times or ("x" in named and source.ndim != 2)
        if sides[0] != sides[1] or (len(shape) == 2 and (has_snapshots or source.ndim == 1)):
            return {}
    x = named.get("x", _midpoints(source, sides[0]))
    arrays = {"x": x[:, None] if x.ndim == 1 else x, "y": named.get("y", x), **fields}
    lines = {"x": [(sides[0], 1)], "y": [sides[1:], (1, sides[1])]}
    for name, array in arrays.items():
        if array.shape not in [sides, shape, *lines.get(name, [])]:
            problem = f"{name} has shape {named.get(name, array).shape}, and the densities {shape}."
            raise source.error(f"{problem} They are indexed [x, y], and x and y list each axis's points.")
        snapshots = array.shape[:-2]
        arrays[name] = np.broadcast_to(array, snapshots + sides).reshape(*snapshots, math.prod(sides))
    return arrays
