"""Prints the hops and distances of a short study, on threads, on processes and on Dask."""

from concurrent.futures import ProcessPoolExecutor

import distributed

import disloc


class Sticky(disloc.CollisionRule):
    def resolve(self, collision):
        p = 0.1 if collision.opposite else 0
        return {disloc.Outcome.ANNIHILATE: p, disloc.Outcome.PASS: 1 - p}


if __name__ == "__main__":
    study = {"rules": ["no-collision", Sticky()], "n": [20, 60], "samples": 4, "cells": 64}
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": quiet, "n_workers": 1}
    with ProcessPoolExecutor(2) as pool, distributed.Client(**options) as client:
        for executor, engine in (None, "direct"), (pool, "thinning"), (client, "auto"):
            result = disloc.compare(**study, executor=executor, engine=engine)
            print(result.to_xarray()["hops"].values.tolist(), result.summary["w"].round(9).tolist())
