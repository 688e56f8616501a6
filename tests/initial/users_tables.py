"""Small tables, and the ways to write and read them, for the tests of users' files."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import disloc
from disloc.initial import initial_data

X = np.array([0.125, 0.375, 0.625, 0.875])
PAIRS = pd.DataFrame({"position": X, "sign": [1, -1, -1, 1]})
DENSITIES = pd.DataFrame({"x": X, "rho_plus": [1.5, 0.5, 0, 0], "rho_minus": [0, 0, 1.25, 0.75]})


def state(initial):
    data = initial_data(initial)
    densities = data.densities(64)
    return data.n, densities.plus.round(10).tolist(), densities.minus.round(10).tolist()


def written(text, name="data.txt"):
    Path(name).write_text(text)
    return name


def clean(table):
    return state(written(table.to_csv(index=False), "clean.csv"))


def advised(initial, index=0):
    """What the refusal says to pass, as a shell would hand it over."""
    with pytest.raises(disloc.DislocError) as refusal:
        initial_data(initial)
    return shlex.split(re.findall(r"--initial (.*?) \(or", str(refusal.value))[index])[0]


def named(initial, columns):
    """The file with names for its columns. Its refusal must ask for them, and offer no guess to paste."""
    with pytest.raises(disloc.DislocError, match="FILE:columns=NAME") as refusal:
        initial_data(initial)
    assert "--initial" not in str(refusal.value)
    return f"{initial}:columns={','.join(columns)}"


def bare(table, sep=" "):
    return table.to_csv(sep=sep, index=False, header=False)


def r_table(table, sep=" ", quote='"', prefix=""):
    rows = (
        f"{quote}{prefix}{i}{quote}{sep}{row}\n" for i, row in enumerate(bare(table, sep).splitlines(), 1)
    )
    return sep.join(f"{quote}{title}{quote}" for title in table) + "\n" + "".join(rows)


FORMS = {
    "pandas, spaces": lambda table: table.to_csv(sep=" "),
    "printed": str,
    "printed with a named index": lambda table: str(table.rename_axis("id")),
    "printed with x as the index": lambda table: str(table.set_index(table.columns[0])),
    "R": r_table,
    "R, tabs": lambda table: r_table(table, "\t"),
    "R, commas": lambda table: r_table(table, ","),
    "R, no quotes": lambda table: r_table(table, quote=""),
    "R, names": lambda table: r_table(table, quote="", prefix="d"),
    "R, decimal commas": lambda table: r_table(table, ";").replace(".", ","),
    "label": lambda table: f"# columns: {' '.join(table)}\n{bare(table)}",
    "label and commas": lambda table: f"# Column names: {', '.join(table)}\n{bare(table)}",
    "sentence": lambda table: f"! The columns are {' '.join(table)}\n{bare(table)}",
    "printed with its size": lambda table: table.to_string(show_dimensions=True),
    "fields": lambda table: f"#! FIELDS {' '.join(table)}\n{bare(table)}",
    "dump": lambda table: (
        f"ITEM: TIMESTEP\n0\nITEM: BOX\n0 250\nITEM: ATOMS {' '.join(table)}\n{bare(table)}"
    ),
    "preamble": lambda table: (
        f"kappa and sign at x\n200\nx = 3, sign = 1\n\n# {' '.join(table)}\n{bare(table)}"
    ),
    "rule": lambda table: f"{' '.join(table)}\n----- -----\n{bare(table)}",
    "header with commas": lambda table: f"{','.join(table)}\n{bare(table)}",
    "rows with commas": lambda table: f"{' '.join(table)}\n{bare(table, ',')}",
    "fortran": lambda table: table.to_csv(sep=" ", index=False).replace(" 0.0", " 0.1234-100"),
}
RUN = [PAIRS, PAIRS.assign(position=X + 0.05, sign=[-1, 1, 1, -1]), PAIRS[:2]]
