"""Lays NumPy arrays of the plane out as the columns of a table.

On the ring, a second axis stands for snapshots. What could be such arrays needs a sign of the plane.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from disloc.base.errors import InputError
from disloc.initial.files.header import DENSITIES, FURTHER_AXES, Header, column_names, role_of
from disloc.initial.files.source import NAME_THE_COLUMNS, Source

Titled: TypeAlias = list[tuple[str, NDArray[Any]]]

_LEAST_SIDE = 8  # a smaller square may be a table of rows × columns


def square_fields(source: Source, array: NDArray[Any]) -> Titled:
    """The densities in one array with no name, if its last two axes are x and y."""
    if array.ndim < 2 or array.shape[-1] != array.shape[-2] or array.dtype.kind not in "biuf":
        return []
    side, titles = array.shape[-1], source.columns
    if not titles and side >= _LEAST_SIDE and source.ndim != 1:
        titles = ["rho_plus", "rho_minus"] if array.shape[:-2] == (2,) and array.min() >= 0 else ["kappa"]
        if source.ndim is None and titles == ["kappa"]:
            raise InputError(
                f"{source.path} has no name for its array of shape {array.shape}. If it is a signed density "
                f"in the plane, indexed [x, y], name it kappa. {NAME_THE_COLUMNS}"
            )
    if not titles or side <= len(titles) or not set(column_names(titles)) <= set(DENSITIES):
        return []
    if len(titles) == 1:
        return [(titles[0], array)]
    fits = array.shape[-3:-2] == (len(titles),)
    return list(zip(titles, np.moveaxis(array, -3, 0), strict=True)) if fits else []


def flattened(source: Source, titled: Titled) -> Titled:
    """Gives each array one value for each dislocation or grid point, or a row of those for each snapshot."""
    names = column_names(title for title, _ in titled)
    named = {name: array for name, (_, array) in zip(names, titled, strict=True) if name}
    unused = {name for name in FURTHER_AXES if name in named and _says_nothing(source, name, named)}
    titled = [each for name, each in zip(names, titled, strict=True) if name not in unused]
    # Without its y, a title such as b would lose its meaning.
    names = [name for name in names if name not in unused]
    plain = ["" if "y" not in unused or name in FURTHER_AXES else name for name in names]
    titled = [(name or title, array) for name, (title, array) in zip(plain, titled, strict=True)]
    named = {name: array for name, array in named.items() if name not in unused}
    if "sign" in named:
        changed = _coordinates(source, named) if "x" in named and "y" not in named else {}
    else:
        changed = _grid(source, named, Header([title for title, _ in titled]))
    # The titles of two axes may give their units.
    own = {name: title for name, (title, _) in zip(names, titled, strict=True) if "y" in named}
    kept = [each for name, each in zip(names, titled, strict=True) if name not in changed]
    titled = kept + [(own.get(name, name), array) for name, array in changed.items()]
    return _burgers_components(
        titled, {(named | changed)[name].shape for name in named.keys() & {"x", "sign"}}
    )


def _burgers_components(titled: Titled, shapes: set[tuple[int, ...]]) -> Titled:
    """Burgers vectors become a column for each component. One that all dislocations share is left out."""
    columns = []
    for name, (title, array) in zip(column_names(title for title, _ in titled), titled, strict=True):
        if name or role_of(title) != "burgers" or array.shape in shapes:
            columns.append((title, array))
        elif array.shape[:-1] in shapes:
            columns += [(f"{title}_{axis}", array[..., i]) for i, axis in enumerate("xyz"[: array.shape[-1]])]
    return columns


def _says_nothing(source: Source, name: str, named: dict[str, NDArray[Any]]) -> bool:
    values = named[name]
    if "x" not in named or values.dtype.kind not in "biuf":
        return True
    return (name != "y" or source.ndim != 2) and bool((values == values.flat[:1]).all())


def _coordinates(source: Source, named: dict[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """Parts positions that have a row (x, y) for each dislocation."""
    points, signs = named["x"], named["sign"]
    is_asked = source.ndim == 2 and source.snapshot is None
    if is_asked and points.shape == (2, *signs.shape) != (2, 2):
        points = np.moveaxis(points, 0, -1)
    are_rows = points.shape == (*signs.shape, 2) and (is_asked or signs.shape != (2,))
    if are_rows or (points.ndim == 3 and points.shape[-1] == 2):
        return {"x": points[..., 0], "y": points[..., 1]}
    return {}


def _grid(source: Source, named: dict[str, NDArray[Any]], header: Header) -> dict[str, NDArray[Any]]:
    fields = {name: named[name] for name in DENSITIES if name in named}
    shape = max((field.shape for field in fields.values()), key=len, default=())
    if len(shape) not in (2, 3) or min(shape[-2:]) < 2:
        return {}
    sides = shape[-2:]
    if "y" in named:
        is_listed = len(shape) == 2 and named["x"].shape == named["y"].shape == sides[1:]
        if is_listed and (sides[0] != sides[1] or np.unique(named["x"]).size < sides[1]):
            return {}  # the points of the grid in a row, for each snapshot
    else:
        has_times = {*header.roles.values()} - {"burgers"}
        has_snapshots = source.snapshot is not None or has_times or ("x" in named and source.ndim != 2)
        if sides[0] != sides[1] or (len(shape) == 2 and (has_snapshots or source.ndim == 1)):
            return {}
    x = named.get("x", (np.arange(sides[0]) + 0.5) * (source.length / sides[0]))
    y = named.get("y", x)
    arrays = {"x": x[:, None] if x.ndim == 1 else x, "y": y, **fields}
    fitting = {sides, shape}
    for name, array in arrays.items():
        if array.shape not in fitting | {"x": {(sides[0], 1)}, "y": {sides[1:], (1, sides[1])}}.get(
            name, set()
        ):
            raise InputError(
                f"{source.path}: {name} has shape {named.get(name, array).shape}, and the densities {shape}. "
                "In the plane they are indexed [x, y], and x and y list the points along each axis."
            )
    return {
        name: np.broadcast_to(array, (*array.shape[:-2], *sides)).reshape(
            *array.shape[:-2], sides[0] * sides[1]
        )
        for name, array in arrays.items()
    }
