"""Two threads against one on an ensemble, and the time and memory of ten times the samples.

Each case runs in a process of its own, after a small study has paid for the imports. Exits with 1 if two
threads give less than 1.8 times the speed, or if ten times the samples take more than 13 times as long.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import disloc

ENSEMBLE = {"rules": "no-collision", "n": 250, "samples": 100}
TINY_SAMPLES = {"rules": "annihilation", "n": 20, "cells": 256, "workers": 1}
THREAD_TARGET = 1.8
GROWTH_LIMIT = 13


class Cost(NamedTuple):
    seconds: float
    added_bytes: int
    table_bytes: int
    files: int


def peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def measure(arguments: dict[str, Any]) -> Cost:
    assert len(disloc.compare("annihilation", n=10, samples=3, cells=16).summary)
    before = peak_bytes()
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        result = disloc.compare(**arguments, store=folder, progress=False)
        assert not result.summary["partial"].any()
        seconds = time.perf_counter() - began
        files = sum(path.is_file() for path in Path(folder).rglob("*"))
    return Cost(seconds, peak_bytes() - before, int(result.samples.memory_usage().sum()), files)


def cost(**arguments: Any) -> Cost:
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, arguments).result()


def main() -> None:
    print(f"Whole calls of compare with a store, PDEs and distances included. Best of 2: {ENSEMBLE}")
    one, two = (min(cost(**ENSEMBLE, workers=workers).seconds for _ in range(2)) for workers in (1, 2))
    print(f"one thread {one:.2f} s, two threads {two:.2f} s: {one / two:.2f} times")

    print(f"\n{TINY_SAMPLES}")
    print(f"{'samples':>9}{'seconds':>9}{'µs each':>9}{'added MB':>10}{'table MB':>10}{'files':>7}")
    seconds = []
    for samples in (1_000, 10_000, 100_000):
        spent = cost(**TINY_SAMPLES, samples=samples)
        seconds.append(spent.seconds)
        print(
            f"{samples:>9,}{spent.seconds:>9.2f}{1e6 * spent.seconds / samples:>9.0f}"
            f"{spent.added_bytes / 1e6:>10.1f}{spent.table_bytes / 1e6:>10.1f}{spent.files:>7}"
        )
    growth = seconds[-1] / seconds[-2]
    print(f"the last tenfold took {growth:.1f} times as long")
    if one / two < THREAD_TARGET:
        sys.exit(f"Two threads give less than {THREAD_TARGET} times the speed of one.")
    if growth > GROWTH_LIMIT:
        sys.exit(f"Ten times the samples take more than {GROWTH_LIMIT} times as long.")


if __name__ == "__main__":
    main()
