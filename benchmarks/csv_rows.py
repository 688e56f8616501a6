"""Time and memory of reading initial data, as the rows grow tenfold, and the time to refuse too many."""

import tempfile
import time
import timeit
import tracemalloc
from pathlib import Path

import numpy as np

import disloc
from disloc.base import limits

ROWS = (10_000, 100_000, 1_000_000)


def write_densities(path: Path, rows: int) -> None:
    x = np.random.default_rng(0).permutation(rows) / rows
    wave = np.sin(2 * np.pi * x) / 2
    columns = np.column_stack([x, 0.5 + wave, 0.5 - wave])
    np.savetxt(path, columns, "%.9f", ",", header="x,rho_plus,rho_minus", comments="")


def write_dislocations(path: Path, rows: int) -> None:
    columns = np.column_stack([np.random.default_rng(0).random(rows), (-1) ** np.arange(rows)])
    np.savetxt(path, columns, ["%.9f", "%d"], ",", header="position,sign", comments="")


def read(path: Path) -> None:
    disloc.solve("conservation", path, t=0)


def peak_bytes(path: Path) -> int:
    tracemalloc.start()
    read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def refusal_seconds(path: Path) -> float:
    with path.open("w") as file:
        file.write("x,rho_plus,rho_minus\n")
        file.writelines("0.123456789,0.123456789,0.123456789\n" for _ in range(limits.MAX_CELLS + 2))
    start = time.perf_counter()
    try:
        read(path)
    except disloc.DislocError as error:
        assert "limit" in str(error), error
        return time.perf_counter() - start
    raise AssertionError("A file past the limit was read.")


def main(path: Path) -> None:
    disloc.solve("conservation", t=0)  # imports are not what is measured
    print(f"{'file':<14}{'rows':>10}{'seconds':>9}{'growth':>8}{'peak MB':>9}{'bytes/row':>11}")
    for name, write in [("densities", write_densities), ("dislocations", write_dislocations)]:
        previous = None
        for rows in ROWS:
            write(path, rows)
            seconds = min(timeit.repeat(lambda: read(path), number=1, repeat=2))
            growth = f"{seconds / previous:.1f}×" if previous else ""
            peak, previous = peak_bytes(path), seconds
            print(f"{name:<14}{rows:>10,}{seconds:>9.3f}{growth:>8}{peak / 1e6:>9.1f}{peak / rows:>11.0f}")
    print(f"A file one row past the limit is refused in {refusal_seconds(path):.2f} s.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder) / "initial.csv")
