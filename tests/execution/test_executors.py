import ast
import logging
import multiprocessing
import os
import re
import signal
import sys
import threading
import types
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import disloc
from disloc.base import pickling
from disloc.cli import main
from disloc.storage.store import Store

PLUGIN = """
import disloc

class Half(disloc.CollisionRule):
    def resolve(self, collision):
        if not collision.opposite:
            return disloc.Outcome.PASS
        return {disloc.Outcome.ANNIHILATE: 0.5, disloc.Outcome.PASS: 0.5}
"""


def coin():
    return 0.3


class Coin(disloc.CollisionRule):
    needs = ("rng",)

    def resolve(self, collision):
        return disloc.Outcome.BLOCK if collision.rng.random() < coin() else disloc.Outcome.PASS


class Broken(disloc.CollisionRule):
    def resolve(self, collision):
        raise ZeroDivisionError("on purpose")


OWN_PHYSICS = {"rules": ["annihilation", Coin()], "stress": lambda x: np.cos(2 * np.pi * x)}


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    # Even with no dashboard the scheduler serves HTTP, by default on a fixed port.
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, scheduler_kwargs=scheduler, **options
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


def test_a_thread_pool_takes_rules_that_cannot_be_pickled(study, assert_same):
    rule = Coin()
    rule.lock = threading.Lock()
    with ThreadPoolExecutor(3) as pool:
        assert_same(study(rules=rule, executor=pool), study(rules=rule))


def test_a_process_pool_and_its_loss(study, assert_same, sampled, tmp_path):
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        result = study(executor=pool, **OWN_PHYSICS)
        assert not sampled
        assert_same(result, study(**OWN_PHYSICS))
        os.kill(pool.submit(os.getpid).result(), signal.SIGKILL)
        with pytest.raises(disloc.DislocError, match="executor stopped working"):
            study(executor=pool, store=tmp_path)


def test_dask_gives_the_local_results_with_pauses(client, study, assert_same, sampled, eager_saving):
    result = study(executor=client, n=[10, 40], **OWN_PHYSICS)
    assert not sampled
    assert_same(result, study(n=[10, 40], **OWN_PHYSICS))


def test_a_plugin_file_reaches_the_cluster_of_the_command(
    client, study, assert_same, fresh_registry, tmp_path
):
    (tmp_path / "half.py").write_text(PLUGIN)
    (tmp_path / "study.toml").write_text('rules = "Half"\nn = [10, 20]\nsamples = 4\ncells = 32\nt = 0.02')
    arguments = [tmp_path / "study.toml", "--out", tmp_path / "out", "--plugin", tmp_path / "half.py"]
    outcome = CliRunner().invoke(main, ["run", *map(str, arguments), "--scheduler", client.scheduler.address])
    assert outcome.exit_code == 0, outcome.output
    assert_same(disloc.load(tmp_path / "out"), study(rules="Half"))


def test_a_failure_on_a_worker_brings_its_traceback(client, study):
    with pytest.warns(disloc.DislocWarning, match="Broken raised ZeroDivisionError"):
        result = study(executor=client, rules=["annihilation", Broken()], n=40)
    assert "in resolve" in result.failures.traceback[0]
    assert result.points.finished.tolist() == [4, 0]


def test_a_rule_that_cannot_be_sent_is_named(client, study):
    rule = Coin()
    rule.lock = threading.Lock()
    with pytest.raises(disloc.DislocError, match="rule Coin, cannot be sent"):
        study(rules=rule, executor=client)


def test_a_worker_with_another_version_is_named(client, study, tmp_path):
    def swap_version(version):
        from disloc.execution import remote

        remote.VERSION, version = version, remote.VERSION
        return version

    odd = min(client.nthreads())
    version = client.run(swap_version, "0.0.1", workers=[odd])[odd]
    try:
        with pytest.raises(disloc.DislocError, match=f"The worker {odd} has disloc 0.0.1"):
            study(executor=client, store=tmp_path)
    finally:
        client.run(swap_version, version, workers=[odd])
    assert not list(tmp_path.glob("samples/*"))


def test_a_worker_without_disloc_is_named(client, study):
    def hide(hidden):
        name = "disloc.study.remote"
        if hidden:
            sys.modules["hidden"], sys.modules[name] = sys.modules.get(name), None
        else:
            del sys.modules[name]
            sys.modules.update({name: module} if (module := sys.modules.pop("hidden")) else {})

    workers = sorted(client.nthreads())
    client.run(hide, True)  # on all, so that whichever gets the first task lacks disloc
    try:
        with pytest.raises(disloc.DislocError, match=f"The worker {workers[0]} cannot run disloc"):
            study(executor=client)
    finally:
        client.run(hide, False)
    assert sorted(client.nthreads()) == workers


def test_a_worker_without_an_installed_plugin_is_named(client, study, tmp_path, monkeypatch):
    (tmp_path / "only_here.py").write_text(PLUGIN)
    monkeypatch.syspath_prepend(tmp_path)
    installed = pickling._library_folders(*sys.path)
    monkeypatch.setattr(pickling, "_library_folders", lambda *_: (*installed, str(tmp_path)))
    monkeypatch.setitem(sys.modules, "only_here", __import__("only_here"))
    with pytest.raises(disloc.DislocError, match=r"worker tcp://.* cannot load the rule Half.*only_here"):
        study(executor=client, rules=sys.modules["only_here"].Half())


def setting():
    return float(os.environ.get("DISLOC_TEST_SETTING", 0))


class Plain(disloc.CollisionRule):
    def resolve(self, collision):
        return disloc.Outcome.BLOCK if setting() else disloc.Outcome.PASS


class Timed(Plain):
    needs = ("time",)


@pytest.mark.parametrize(
    "physics",
    [{"rules": Plain()}, {"rules": Timed()}, {"stress": lambda x: setting() * np.sin(2 * np.pi * x)}],
)
def test_samples_of_other_physics_on_a_worker_are_refused(client, study, tmp_path, monkeypatch, physics):
    study(executor=client, **physics)  # the workers must not go on with this sampler
    monkeypatch.setenv("DISLOC_TEST_SETTING", "1")
    with pytest.raises(disloc.DislocError, match=r"On a worker, the .* gave other"):
        study(executor=client, store=tmp_path, **physics)
    assert not list(tmp_path.glob("samples/*/batch-*"))


class Pinning(disloc.CollisionRule):
    needs = ("state",)

    def new_state(self):
        return np.random.default_rng().random()

    def resolve(self, collision):
        return {disloc.Outcome.BLOCK: collision.state, disloc.Outcome.PASS: 1 - collision.state}


def test_a_rule_that_never_repeats_itself_is_not_blamed_on_a_worker(client, study):
    with pytest.warns(disloc.DislocWarning, match="a seed does not repeat"):
        assert not study(executor=client, rules=Pinning()).partial


def test_an_edited_rule_reaches_workers_that_knew_the_old_one(client, study, assert_same):
    for outcome in (disloc.Outcome.PASS, disloc.Outcome.BLOCK):
        rule = type("Edited", (disloc.CollisionRule,), {"resolve": lambda *_, answer=outcome: answer})
        assert_same(study(executor=client, rules=rule), study(rules=rule))


class Inline(Executor):
    """Runs each task at once, and then calls `after`."""

    def __init__(self, after=lambda: None):
        self.after = after

    def submit(self, function, *arguments):
        (future := Future()).set_running_or_notify_cancel()
        future.set_result(function(*arguments))
        self.after()
        return future


def test_the_package_of_a_base_class_is_checked_at_every_task(study, fresh_registry, tmp_path, monkeypatch):
    site = tmp_path / "site-packages"
    (info := site / "halves-1.0.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Name: halves\nVersion: 1.0\n")
    (info / "top_level.txt").write_text("halves\n")
    (site / "halves.py").write_text(PLUGIN)
    monkeypatch.syspath_prepend(site)
    monkeypatch.setitem(sys.modules, "halves", __import__("halves"))
    subclass = type("Mine", (sys.modules["halves"].Half,), {})

    def upgrade():
        (info / "METADATA").write_text("Name: halves\nVersion: 2.0\n")

    with pytest.raises(disloc.DislocError, match=r"has the model from halves 2\.0, not 1\.0"):
        study(rules=subclass, executor=Inline(upgrade), workers=1)


def test_workers_in_this_process_leave_the_users_class_alone(study):
    distributed = pytest.importorskip("distributed")
    resolve = Plain.resolve
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "scheduler_kwargs": quiet}
    with distributed.Client(processes=False, n_workers=1, set_as_default=False, **options) as threads:
        assert not study(rules=Plain(), executor=threads).partial
    assert Plain.resolve is resolve


def test_the_time_budget_stops_a_cluster(client, tmp_path):
    endless = {"n": 100, "alpha_beta": -8, "cells": 4, "samples": 2}
    assert disloc.compare("no-collision", executor=client, store=tmp_path, max_time=0.5, **endless).partial
    assert list(tmp_path.glob("samples/*/checkpoint-*"))


def test_a_worker_killed_in_mid_study_changes_nothing(client, study, assert_same, tmp_path, monkeypatch):
    victims = [min(client.run(os.getpid).values())]
    add = Store.add

    def kill_and_add(*arguments):
        if victims:
            os.kill(victims.pop(), signal.SIGKILL)
        add(*arguments)

    monkeypatch.setattr(Store, "add", kill_and_add)
    larger = {"n": [10, 20, 40, 60, 80], "samples": 8}
    assert_same(study(executor=client, store=tmp_path, **larger), study(**larger))
    assert not victims


def test_a_result_that_dask_loses_on_its_way_is_sampled_again(client, study, assert_same, monkeypatch):
    from distributed import cfexecutor

    cascade, states = cfexecutor._cascade_future, ["lost"]

    def losing_the_first(future, waiting):
        lost = types.SimpleNamespace(_result=future._result, status=states.pop()) if states else None
        return cascade(lost or future, waiting)

    monkeypatch.setattr(cfexecutor, "_cascade_future", losing_the_first)
    assert_same(study(executor=client), study())
    assert not states


def test_the_options_of_the_slurm_recipe_give_a_job_script():
    jobqueue = pytest.importorskip("dask_jobqueue")
    page = (Path(__file__).parents[2] / "docs" / "clusters.md").read_text("utf-8")
    call = ast.parse(re.search(r"(?s)SLURMCluster\(.*?\n\)", page)[0], mode="eval").body
    options = {keyword.arg: ast.literal_eval(keyword.value) for keyword in call.keywords}
    options["interface"] = None
    options["scheduler_options"] |= {"host": "127.0.0.1"}
    with jobqueue.SLURMCluster(**options) as cluster:
        script = cluster.job_script()
        listening = {socket.getsockname()[0] for socket in cluster.scheduler.http_server._sockets.values()}
    assert listening == {"127.0.0.1"} and "--dashboard-address 127.0.0.1:0" in script
    assert "#SBATCH --cpus-per-task=16" in script and "--nthreads 16" in script
