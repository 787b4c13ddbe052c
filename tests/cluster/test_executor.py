"""A real scheduler and two worker processes, on loopback."""

import asyncio
import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

import qapbb
import questions
from qapbb.cluster import store
from qapbb.cluster.executor import ClusterExecutor
from qapbb.nodes.node import WarmSlot
from qapbb.runs.folder import RunFolder
from support import command, layout, needs_posix, wait_for

distributed = pytest.importorskip("distributed", reason="needs the extra `cluster`")
INSTANCE = layout(17)


@pytest.fixture(scope="module")
def best():
    return qapbb.solve(INSTANCE).objective


@pytest.fixture(scope="module")
def client():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as connected,
    ):
        yield connected


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_the_cluster_keeps_rules_terms_capacities_and_moves(client):
    for seed in range(12):
        question = questions.Question(np.random.default_rng(seed), 8)
        options = {
            "client": client,
            "heuristic": seed % 2,
            "without": ["subtrees"] * (seed % 3 > 0),
        }
        question.check(result := qapbb.solve(question.instance, **question.asked, **options))
        assert result.status in ("optimal", "infeasible")


@pytest.mark.parametrize("heuristic", [True, False])
def test_the_cluster_proves_the_optimum(client, best, heuristic):
    result = qapbb.solve(INSTANCE, "DNN", client=client, heuristic=heuristic)
    assert (result.status, result.objective) == ("optimal", best)
    assert result.bounds["DNN"]["calls"] > 1


def test_the_question_reaches_the_workers(client):
    question = {"maximize": True, "fixed": {0: 1}, "cutoff": 100, "heuristic": False}
    remote, local = (qapbb.solve(layout(11), client=c, **question) for c in (client, None))
    assert (remote.status, remote.objective) == ("optimal", local.objective)


def test_a_run_moves_between_threads_and_cluster(client, best, cli, dat):
    cli("solve", dat(INSTANCE), "--node-limit", 3, "--run-dir", "run")
    address = client.scheduler.address
    assert (
        cli("resume", "run", "--scheduler", address, "--node-limit", 5, "--json").json["nodes"] == 8
    )
    assert qapbb.resume("run").objective == best


def test_a_certificate_from_the_cluster(client, best, tmp_path):
    qapbb.solve(INSTANCE, client=client, certificate=tmp_path / "proof")
    verdict = qapbb.verify(INSTANCE, tmp_path / "proof")
    assert (verdict.optimal, verdict.objective) == (True, best)


def test_a_killed_workers_nodes_are_done_again(client, best):
    victims = list(client.run(os.getpid).values())[:1]

    def callback(progress):
        if progress.nodes and victims:
            psutil.Process(victims.pop()).kill()

    result = qapbb.solve(INSTANCE, "DNN", client=client, callback=callback, heuristic=False)
    assert not victims and (result.status, result.objective) == ("optimal", best)


def test_a_worker_of_another_version_is_named_and_left_out(client, best):
    client.wait_for_workers(2)
    odd = min(client.nthreads())
    client.run(exec, "import qapbb; qapbb.__version__ += '.old'", workers=[odd])
    try:
        # A small instance could be solved before a busy worker has told its version.
        with pytest.warns(RuntimeWarning, match=f"{odd} has qapbb .*old") as warned:
            result = qapbb.solve(
                layout(30),
                client=client,
                time_limit=120,
                callback=lambda p: bool(len(warned) and p.nodes),
            )
            assert qapbb.solve(INSTANCE, client=client).objective == best
        assert result.status == "interrupted"
    finally:
        client.run(exec, "import qapbb; qapbb.__version__ = qapbb.__version__[:-4]", workers=[odd])


def test_a_result_that_is_slow_to_fetch_is_kept(client, monkeypatch):
    async def slow(self, future):
        result = await original(self, future)
        await asyncio.sleep(0 if fetched else 2.5)
        fetched.append(result)
        return result

    original, fetched = ClusterExecutor._fetch, []
    monkeypatch.setattr(ClusterExecutor, "_fetch", slow)
    result = qapbb.solve(layout(6), client=client, heuristic=False)
    assert (result.status, len(fetched)) == ("optimal", 1)


@needs_posix
@pytest.mark.parametrize("ending", ["time_limit", "interrupted"])
def test_a_frozen_scheduler_holds_up_no_limit_signal_or_checkpoint(dat, tmp_path, ending):
    file, run = tmp_path / "scheduler.json", tmp_path / "run"
    dask = [sys.executable, "-m", "distributed.cli.dask_scheduler", "--host", "127.0.0.1"]
    dask += ["--port", "0", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", file]
    with subprocess.Popen(dask, stderr=subprocess.DEVNULL) as scheduler:
        try:
            wait_for(lambda: file.exists() and file.read_text().endswith("}"))
            words = ["--scheduler", json.loads(file.read_text())["address"], "--run-dir", run]
            words += [
                "--checkpoint-every",
                0.2,
                "--time-limit",
                8 if ending == "time_limit" else 999,
            ]
            solving = command("solve", dat(INSTANCE), *words, "--json", "-q")
            with subprocess.Popen(solving, stdout=subprocess.PIPE) as process:
                wait_for(run.exists)
                scheduler.send_signal(signal.SIGSTOP)
                frozen = time.time()
                wait_for(lambda: RunFolder(run).read(print).header["written"] > frozen + 1.5)
                if ending == "interrupted":
                    process.terminate()
                assert json.loads(process.communicate(timeout=60)[0])["status"] == ending
        finally:
            scheduler.kill()


def test_a_closed_client_leaves_a_run_to_resume(client, best, tmp_path):
    own = distributed.Client(client.scheduler.address, set_as_default=False)
    with pytest.raises(qapbb.InputError, match="lost the Dask scheduler"):
        qapbb.solve(INSTANCE, client=own, run_dir=tmp_path, callback=lambda _: own.close())
    assert qapbb.resume(tmp_path).objective == best


def test_a_worker_lends_its_warm_starts(client):
    def make():
        worker = distributed.get_worker()
        name = store.SlotName(worker.address, "a")
        store.keep(worker, "run", name, WarmSlot({"DNN": np.arange(9.0)}))
        return name

    def find(name):
        return store.find(distributed.get_worker(), "run", name).states

    client.wait_for_workers(2)
    maker, other = client.nthreads()
    name = client.submit(make, workers=[maker]).result()
    assert client.submit(find, name, workers=[other]).result()["DNN"].sum() == 36
    assert client.submit(find, name._replace(key="b"), workers=[other]).result() == {}


def test_a_list_of_solutions_from_the_cluster(client):
    remote, local = (qapbb.solve(layout(11), client=c, solutions=6) for c in (client, None))
    assert [s.objective for s in remote.solutions] == [s.objective for s in local.solutions]
