"""A long call of DNN, alone or at a node, goes on near where it was."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest

import qapbb
from qapbb.runs.checkpoint import restore
from qapbb.runs.folder import RunFolder
from qapbb.runs.warm_starts import restore_warm_starts
from support import command, layout, make, optimum, wait_for

INSTANCE = layout(14)


def test_a_bound_goes_on_from_its_folder(tmp_path):
    def bound(iterations, **options):
        return qapbb.lower_bound(INSTANCE, "DNN", max_iterations=iterations, **options)

    first, second = (bound(count, run_dir=tmp_path) for count in (80, 20))
    assert (first.iterations, second.iterations) == (80, 100)
    assert bound(20).value < first.value < second.value <= qapbb.solve(INSTANCE).objective
    (tmp_path / "warm-starts").unlink()
    assert bound(1, run_dir=tmp_path).value == second.value


def test_a_resumed_bound_is_certified(cli, dat, tmp_path):
    path = dat(INSTANCE)
    words = "bound", path, "--bound", "DNN", "--run-dir", "run", "--json"
    first = cli(*words, "--certificate", "proof", "--max-iterations", 50).json
    assert "started with a certificate" in cli(*words).err
    second = cli("resume", "run", "--json").json
    assert first["value"] < second["value"] <= cli("status", "run", "--json").json["value"]
    assert cli("verify", path, "proof", "--json").json["lower_bound"] >= second["value"] - 0.5


def test_a_weaker_resume_keeps_the_certificate(tmp_path):
    options = {"run_dir": tmp_path / "run", "certificate": (proof := tmp_path / "proof")}
    first = qapbb.lower_bound(INSTANCE, "DNN", max_iterations=80, **options)
    written = proof.read_bytes()
    (tmp_path / "run" / "warm-starts").unlink()
    second = qapbb.lower_bound(INSTANCE, "DNN", max_iterations=1, **options)
    assert proof.read_bytes() == written and second.value == pytest.approx(first.value, abs=1)
    proof.write_bytes(written[:100])
    third = qapbb.lower_bound(INSTANCE, "DNN", max_iterations=1, **options)
    assert third.value - 0.5 <= qapbb.verify(INSTANCE, proof).lower_bound < first.value


def test_the_hint_to_resume_keeps_the_focus(cli, dat):
    stopped = cli("solve", dat(INSTANCE), "--focus", "bound", "--node-limit", 0, "--run-dir", "run")
    assert "qapbb resume run --focus bound" in stopped.err


def test_folders_are_not_mixed_up(cli, tmp_path):
    qapbb.lower_bound(INSTANCE, "DNN", max_iterations=5, run_dir=tmp_path / "bound")
    qapbb.solve(INSTANCE, node_limit=0, run_dir=tmp_path / "search")
    for call, cause in (
        (lambda: qapbb.lower_bound(layout(14, 1), "DNN", run_dir=tmp_path / "bound"), "another"),
        (lambda: qapbb.lower_bound(INSTANCE, "DNN", run_dir=tmp_path / "search"), "holds a run"),
        (lambda: qapbb.lower_bound(INSTANCE, "MS", run_dir=tmp_path / "new"), "not MS"),
        (lambda: qapbb.resume(tmp_path / "bound"), "a bound alone"),
    ):
        with pytest.raises(qapbb.InputError, match=cause):
            call()
    assert "a bound alone" in cli("report", "bound").err
    assert "no --table" in cli("resume", "bound", "--table", "plan.csv").err
    assert "no --node-limit" in cli("resume", "bound", "--node-limit", 0).err


def killed(run, *words):
    words = command(*words, "--bound", "DNN", "--run-dir", run, "--checkpoint-every", 0.5, "-q")
    with subprocess.Popen(words) as process:
        try:
            wait_for((run / "warm-starts").exists)
            assert process.poll() is None
        finally:
            process.kill()


def test_a_killed_bound_keeps_its_iterations(dat, tmp_path):
    killed(run := tmp_path / "run", "bound", dat(instance := layout(40)))
    assert qapbb.lower_bound(instance, "DNN", max_iterations=1, run_dir=run).iterations > 1
    shown = json.loads(subprocess.check_output(command("status", run, "--json")))
    assert shown["status"] == "stopped" and shown["iterations"] > 1


def test_a_killed_root_keeps_its_iterations(dat, tmp_path):
    killed(run := tmp_path / "run", "solve", dat(layout(40)))
    state = restore(RunFolder(run).read(print)).state
    restore_warm_starts(run, state)
    ((root,),) = state.families()
    assert root.warm.states["DNN"].history[-1][0] > 0


@pytest.mark.parametrize("kind", ["asymmetric", "forbidden", "rings"])
def test_a_focus_on_the_bound_stays_exact(kind):
    instance = make(kind, 8)
    result = qapbb.solve(instance, "DNN", heuristic=False, focus="bound")
    assert (result.status, result.objective) == ("optimal", optimum(instance))


def test_a_bound_of_version_2_still_opens(cli, tmp_path):
    shutil.copytree(Path(__file__).parent / "samples" / "version2-bound", tmp_path / "run")
    stored = cli("status", "run", "--json").json
    assert stored["iterations"] == 10
    assert stored["value"] < cli("resume", "run", "--json").json["value"] <= optimum(layout(7))


@pytest.mark.parametrize(
    ("limit", "status"),
    [({}, "finished"), ({"max_iterations": 5}, "stopped"), ({"time_limit": 0}, "stopped")],
)
def test_status_tells_a_finished_bound_from_a_stopped_one(cli, tmp_path, limit, status):
    for _ in range(2):
        qapbb.lower_bound(layout(7), "DNN", run_dir=tmp_path / "run", **limit)
        assert cli("status", "run", "--json").json["status"] == status


def test_a_finished_bound_stays_so_without_an_iteration(cli, tmp_path):
    first = qapbb.lower_bound(layout(7), "DNN", run_dir=tmp_path / "run")
    again = cli("resume", "run", "--time-limit", 0, "--json").json
    assert again["value"] == first.value <= again["estimate"]
    assert cli("status", "run", "--json").json["status"] == "finished"


LINE = [[0, 1, 2], [1, 0, 1], [2, 1, 0]]


@pytest.mark.parametrize(
    "instance",
    [
        qapbb.Instance([[6] * 3] * 3, LINE),
        qapbb.Instance(LINE, [[-4, 6, 0], [6, 0, 3], [0, 3, -6]], forbidden=[(2, 1)]),
    ],
)
def test_multipliers_that_dwarf_the_costs_still_give_a_certificate(instance, tmp_path):
    bound = qapbb.lower_bound(instance, "DNN", certificate=tmp_path / "proof", max_iterations=150)
    assert bound.value <= qapbb.verify(instance, tmp_path / "proof").lower_bound
    assert bound.value <= optimum(instance)
