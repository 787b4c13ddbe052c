"""A real scheduler and two worker processes, on loopback."""

import os
import signal

import pytest

import qapbb
from qapbb.search import cluster_worker
from support import layout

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
            os.kill(victims.pop(), signal.SIGKILL)

    result = qapbb.solve(INSTANCE, "DNN", client=client, callback=callback, heuristic=False)
    assert not victims and (result.status, result.objective) == ("optimal", best)


def test_a_worker_of_another_version_is_refused():
    with pytest.raises(RuntimeError, match=r"client has qapbb 0\.0\.0"):
        cluster_worker.carry_out("0.0.0", b"")


def test_a_closed_client_leaves_a_run_to_resume(client, best, tmp_path):
    own = distributed.Client(client.scheduler.address, set_as_default=False)
    with pytest.raises(qapbb.InputError, match="lost the Dask scheduler"):
        qapbb.solve(INSTANCE, client=own, run_dir=tmp_path, callback=lambda _: own.close())
    assert qapbb.resume(tmp_path).objective == best
