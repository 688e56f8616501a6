"""Measures the mass that is left in a study, and writes masses.csv beside its other tables.

Usage: masses.py STUDY RESULT_FOLDER

`mass` is the share of the dislocations that is left, and `free` the share that is also in no dipole. Each
scheme has a column with the mass that its solution has left.
"""

import sys
from pathlib import Path

from rates import half_interval

import disloc

if __name__ == "__main__":
    study, folder = sys.argv[1:]
    result = disloc.load(folder)
    samples = result.samples.drop_duplicates(["rule", "coupling", "n", "sample"])
    samples = samples.eval("mass = survivors / n").eval("free = mass * (1 - dipole_fraction)")
    table = samples.groupby(["rule", "coupling", "n"]).agg(
        samples=("mass", "size"),
        mass=("mass", "mean"),
        mass_half_interval=("mass", half_interval),
        free=("free", "mean"),
        free_half_interval=("free", half_interval),
    )
    table = table.assign(**{scheme: solution.final.mass for scheme, solution in result.solutions.items()})
    table.to_csv(Path(__file__).parent / study / "masses.csv", float_format="%.6g")
