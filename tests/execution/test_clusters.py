"""Clusters that grow, lose workers, or have none, and the time budget on them. All are on loopback."""

import asyncio
import contextlib
import logging
import multiprocessing
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import pytest

import disloc
from disloc.execution import remote, scheduler
from disloc.execution.scheduler import Execution
from disloc.storage.store import Store

distributed = pytest.importorskip("distributed")

ENDLESS = {"rules": "no-collision", "n": 100, "alpha_beta": -8, "cells": 4}


@contextlib.contextmanager
def cluster_of(workers, *, processes=True, **scheduler_options):
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0", **scheduler_options}
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "processes": processes}
    with (
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            scheduler_kwargs=quiet,
            silence_logs=logging.CRITICAL,
            **options,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def after_each_batch(monkeypatch, action):
    add = Store.add
    monkeypatch.setattr(Store, "add", lambda *arguments: (add(*arguments), action()))


def test_an_adaptive_cluster_reaches_its_maximum(monkeypatch):
    class FullSize(BaseException):
        pass

    def stop_at_full_size():
        if len(client.nthreads()) == 5:
            raise FullSize

    after_each_batch(monkeypatch, stop_at_full_size)
    with cluster_of(0, processes=False) as client, pytest.raises(FullSize):
        client.cluster.adapt(minimum=0, maximum=5, interval="100ms")
        disloc.compare(
            "no-collision", n=30, alpha_beta=-0.5, samples=10**5, cells=4, executor=client, max_time=120
        )


def test_with_no_worker_a_finished_study_returns_and_another_ends_with_its_time(study, assert_same, tmp_path):
    finished = study(store=tmp_path)
    with cluster_of(0) as client:
        assert_same(study(store=tmp_path, executor=client), finished)
        assert study(executor=client, max_time=0.5).points.finished.sum() == 0


class Crash(disloc.CollisionRule):
    needs = ("time",)

    def resolve(self, collision):
        os._exit(1)


def test_a_rule_that_kills_workers_fails_its_own_point_alone():
    points = [{"rule": Crash(), "n": 30}, {"rule": "annihilation", "n": 20}]
    with cluster_of(1, allowed_failures=0) as client, pytest.warns(disloc.DislocWarning, match="Crash"):
        result = disloc.compare(points=points, samples=2, cells=16, executor=client)
    assert result.points.finished.tolist() == [0, 2] and len(result.failures) == 1


def test_deaths_are_reported_also_if_the_time_is_up_before_their_cause_is_found(monkeypatch):
    monkeypatch.setattr(Execution, "_isolate_next", lambda self: None)  # as when the time is up
    with cluster_of(1, allowed_failures=0) as client, pytest.warns(disloc.DislocWarning) as caught:
        disloc.compare(Crash(), n=30, samples=1, cells=16, executor=client)
    assert any("Workers died" in str(warning.message) for warning in caught)


def test_a_late_worker_without_disloc_is_named_and_lives(tmp_path, monkeypatch):
    (tmp_path / "disloc.py").write_text("raise ModuleNotFoundError('no disloc here')")

    def join_late():
        if str(tmp_path) not in sys.path:
            monkeypatch.syspath_prepend(tmp_path)  # a new worker inherits the path
            client.cluster.scale(2)

    after_each_batch(monkeypatch, join_late)
    with cluster_of(1) as client:
        with pytest.raises(
            disloc.DislocError, match=r"The worker .*process \d+\) cannot run disloc.*no disloc"
        ):
            disloc.compare("no-collision", n=20, samples=10**5, cells=4, executor=client, max_time=120)
        assert not [event for _, event in client.get_events("all") if event["action"] == "remove-worker"]


def test_queued_tasks_do_not_start_the_time_anew(tmp_path, monkeypatch):
    monkeypatch.setattr(scheduler, "CHECKPOINT_SECONDS", 1000.0)
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        disloc.compare(**ENDLESS, executor=pool, workers=1, max_time=1, store=tmp_path)
    assert len(list(tmp_path.glob("samples/*/checkpoint-*"))) == 1


@pytest.mark.parametrize("remotely", [False, True])
def test_the_shortest_calls_still_advance(tmp_path, remotely):
    times = [0.0]
    with cluster_of(1, processes=False) if remotely else contextlib.nullcontext() as client:
        for _ in range(3):
            result = disloc.compare(**ENDLESS, samples=1, executor=client, max_time=1e-6, store=tmp_path)
            [(checkpoint, _)] = result._store.checkpoints(result._record.points[0].ensemble).values()
            assert checkpoint.time > times[-1]
            times.append(checkpoint.time)


def test_a_worker_whose_clock_is_ahead_still_works(study, monkeypatch):
    class Ahead:
        monotonic = time.monotonic

        def time():
            return time.time() + 3600

    monkeypatch.setattr(remote, "time", Ahead)
    with cluster_of(1, processes=False) as client:
        assert not study(executor=client, max_time=600).partial


def test_a_study_in_the_plane_gives_the_same_bits_on_a_cluster(study, assert_same):
    plane = {"cells": 8, "mobility": (1, 0.5), "stress": lambda x, y: (y, x), "placement": "random"}
    plane["initial"] = lambda x, y: x, lambda x, y: y
    with cluster_of(1) as client:
        assert_same(study(**plane, executor=client), study(**plane))


def test_an_asynchronous_client_is_refused(study):
    async def attempt(address):
        async with distributed.Client(address, asynchronous=True, set_as_default=False) as client:
            study(executor=client)

    with cluster_of(0) as client, pytest.raises(disloc.DislocError, match="without asynchronous=True"):
        asyncio.run(attempt(client.scheduler.address))
