import errno
import os
import shutil
import warnings
from itertools import pairwise
from pathlib import Path

import pytest

import qapbb
from qapbb.bounds.registry import BOUNDS
from qapbb.runs import envelope, folder, recorder
from qapbb.runs.checkpoint import restore
from qapbb.runs.folder import RunFolder
from support import KINDS, assert_optimal, layout, make

INSTANCE = layout(13)
SAMPLES = Path(__file__).parent / "samples"


@pytest.fixture(scope="module")
def best():
    return qapbb.solve(INSTANCE).objective


@pytest.fixture
def stopped(tmp_path):
    """An unfinished run with two checkpoints."""
    path = tmp_path / "run"
    assert qapbb.solve(INSTANCE, "GLB", node_limit=500, run_dir=path).status == "node_limit"
    return path


def contents_of(path):
    return {file.name: file.read_bytes() for file in path.iterdir()}


def damage(file, how):
    data = bytearray(file.read_bytes())
    if how == "cut":
        del data[len(data) // 2 :]
    elif how == "empty":
        data.clear()
    else:
        data[how] ^= 2
    file.write_bytes(data)


@pytest.mark.parametrize("kind", KINDS)
def test_a_run_stopped_at_every_few_nodes_reaches_the_optimum(kind, tmp_path):
    instance, limit = make(kind, 6), {"node_limit": 25, "workers": 2}
    results = [qapbb.solve(instance, heuristic=False, run_dir=tmp_path, node_limit=0)]
    while results[-1].status == "node_limit":
        results.append(qapbb.resume(tmp_path, **limit))
    assert_optimal(instance, results[-1])
    for before, after in pairwise(results):
        assert before.nodes < after.nodes <= before.nodes + 25
        assert before.lower_bound <= after.lower_bound and before.seconds < after.seconds


@pytest.mark.parametrize("name", BOUNDS)
def test_what_each_bound_has_learnt_can_be_stored(name, tmp_path):
    instance = make("symmetric", 8)
    first = qapbb.solve(instance, name, heuristic=False, node_limit=1, run_dir=tmp_path)
    assert first.bounds[name]["calls"] > 0
    assert_optimal(instance, qapbb.resume(tmp_path))


def test_the_question_is_stored_with_the_run(tmp_path):
    base = make("signed", 8)
    instance = qapbb.Instance(base.A[:7, :7], base.B, base.C[:7], facility_names="abcdefg")
    question = {"fixed": {0: 3}, "forbidden": [(1, 2)], "maximize": True, "cutoff": 10.5}
    qapbb.solve(instance, node_limit=0, heuristic=False, run_dir=tmp_path, **question)
    resumed, direct = qapbb.resume(tmp_path), qapbb.solve(instance, **question)
    assert (resumed.objective, resumed.upper_bound) == (direct.objective, direct.objective)
    assert resumed.assignment["a"] == 3


@pytest.mark.parametrize("fate", ["kept", "cut"])
def test_warm_starts_are_kept_or_rebuilt_once_for_a_family(tmp_path, fate):
    instance = layout(16)
    whole = qapbb.solve(instance, "DNN", workers=1)
    qapbb.solve(instance, "DNN", workers=1, node_limit=1, run_dir=tmp_path)
    if fate == "cut":
        damage(tmp_path / "warm-starts", "cut")
    resumed = qapbb.resume(tmp_path, workers=1)
    assert (resumed.nodes == whole.nodes) or fate == "cut"
    assert not (tmp_path / "warm-starts").exists()
    assert resumed.objective == whole.objective
    assert abs(resumed.bounds["DNN"]["calls"] - whole.bounds["DNN"]["calls"]) <= 6


def test_a_finished_run_gives_its_result_again_and_changes_nothing(stopped, best):
    first, files = qapbb.resume(stopped), contents_of(stopped)
    assert (first.status, first.objective) == ("optimal", best)
    assert qapbb.resume(stopped).to_dict() == first.to_dict()
    assert contents_of(stopped) == files


def test_solve_never_overwrites_a_run(stopped):
    files = contents_of(stopped)
    with pytest.raises(qapbb.InputError, match="already holds a run"):
        qapbb.solve(INSTANCE, run_dir=stopped)
    assert contents_of(stopped) == files


def test_a_second_writer_is_refused_and_status_sees_the_first(stopped, cli):
    def callback(_progress):
        with pytest.raises(qapbb.InputError, match="still going"):
            qapbb.resume(stopped)
        assert cli("status", stopped, "--json").json["status"] == "running"
        return True

    assert qapbb.resume(stopped, callback=callback).status == "interrupted"
    assert cli("status", stopped, "--json").json["status"] == "interrupted"


@pytest.mark.parametrize("how", ["cut", "empty", 3, 17, 40, 300, -1])
def test_a_damaged_checkpoint_falls_back_to_the_previous_one(stopped, best, how):
    good = (stopped / "checkpoint.previous").read_bytes()
    damage(stopped / "checkpoint", how)
    with pytest.warns(RuntimeWarning, match="falling back"):
        qapbb.resume(stopped, node_limit=0)
    assert (stopped / "checkpoint.previous").read_bytes() == good
    assert qapbb.resume(stopped).objective == best


@pytest.mark.parametrize("command", ["resume", "status"])
def test_two_damaged_checkpoints_are_refused_untouched(stopped, cli, command):
    damage(stopped / "checkpoint", "cut")
    damage(stopped / "checkpoint.previous", 200)
    files, done = contents_of(stopped), cli(command, stopped)
    assert done.status == 2 and "checkpoint.previous is damaged" in done.err
    assert contents_of(stopped) == files


def test_a_newer_version_is_refused_untouched(stopped, monkeypatch):
    contents = RunFolder(stopped).read(print)
    with monkeypatch.context() as future:
        future.setattr(envelope, "_version", lambda _: 99)
        (stopped / "checkpoint").write_bytes(envelope.seal(contents))
    files = contents_of(stopped)
    with pytest.raises(qapbb.InputError, match=r"version 99.*upgrade"):
        qapbb.resume(stopped)
    assert contents_of(stopped) == files


def test_a_full_disk_warns_and_loses_nothing(stopped, best, monkeypatch):
    def full(_descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    files = contents_of(stopped)
    monkeypatch.setattr(folder.os, "fsync", full)
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        assert qapbb.resume(stopped, checkpoint_every=0).objective == best
    assert "no space left" in str(heard[0].message) and len(heard) == 2
    assert contents_of(stopped) == files


def test_an_exception_in_the_callback_leaves_a_checkpoint(stopped, best):
    def callback(_progress):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        qapbb.resume(stopped, callback=callback)
    assert qapbb.resume(stopped).objective == best


def test_the_library_writes_nothing_unasked(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(recorder, "LONG_RUN", 0)
    qapbb.solve(INSTANCE, "GLB", node_limit=100)
    assert not list(tmp_path.iterdir())


def test_the_command_line_starts_a_folder_for_an_unfinished_run(cli, dat, best):
    source = dat(INSTANCE)
    done = cli("solve", source, "--bound", "GLB", "--node-limit", "100", "-q")
    source.unlink()
    (run,) = Path("runs").iterdir()
    assert f"qapbb resume {run}" in done.err
    shown = cli("status", run).out
    assert all(words in shown for words in ("node_limit", "explored", "time left"))
    resumed = cli("resume", run, "--json", "--workers", "1")
    assert resumed.json["objective"] == best and "qapbb resume" not in resumed.err
    assert cli("status", run, "--json").json == resumed.json


def test_the_command_line_starts_a_folder_for_a_long_run(cli, dat, monkeypatch):
    monkeypatch.setattr(recorder, "LONG_RUN", 0)
    done = cli("solve", dat(INSTANCE))
    (run,) = Path("runs").iterdir()
    assert f"qapbb resume {run}" in done.err
    assert cli("status", run, "--json").json["status"] == "optimal"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["resume", "nowhere"], "no such run folder"),
        (["status", "."], "holds no checkpoint"),
        (["solve", "instance.dat", "--run-dir", "instance.dat"], "is a file"),
        (["solve", "instance.dat", "--run-dir", "instance.dat/run"], "cannot write"),
        (["solve", "instance.dat", "--memory-limit", "lots"], "such as 4GB"),
        (["solve", "instance.dat", "--memory-limit", "10MB"], "before the search starts"),
    ],
)
def test_bad_folders_and_limits_name_the_cause(cli, dat, words, cause):
    dat(INSTANCE)
    done = cli(*words)
    assert done.status == 2 and cause in done.err


@pytest.mark.parametrize(("name", "best"), [("decimals", 0), ("wrongly-finished", 26.5)])
@pytest.mark.filterwarnings("ignore:.*the proof starts again")
def test_fractional_runs_of_the_first_release(name, best, tmp_path):
    shutil.copytree(SAMPLES / f"version1-{name}", tmp_path / "run")
    instance = restore(RunFolder(tmp_path / "run").read(print)).state.statement.instance
    result = qapbb.resume(tmp_path / "run")
    assert (result.status, result.objective) == ("optimal", best or qapbb.solve(instance).objective)


def test_a_doubtful_proof_is_not_shown_as_optimal(cli, tmp_path):
    shutil.copytree(SAMPLES / "version1-wrongly-finished", tmp_path / "run")
    shown = cli("status", "run", "--json")
    assert shown.json["status"] == "interrupted" and shown.json["lower_bound"] <= 26.5
    assert "could prune wrongly" in shown.err and "could prune wrongly" in cli("report", "run").err


def test_version_1_still_opens(tmp_path):
    shutil.copytree(SAMPLES / "version1", tmp_path / "run")
    state = restore(RunFolder(tmp_path / "run").read(print)).state
    assert (
        state.open_nodes > 1
        and restore(RunFolder(tmp_path / "run").read(print)).history
        and state.ledger.nodes == 12
    )
    result = qapbb.resume(tmp_path / "run")
    statement = state.statement
    expected = qapbb.solve(statement.instance, fixed={0: 3}, forbidden=[(1, 2)], maximize=True)
    assert (result.status, result.objective) == ("optimal", expected.objective)
    assert result.assignment["a"] == 3


def test_version_3_still_opens(tmp_path):
    shutil.copytree(SAMPLES / "version3", tmp_path / "run")
    state = restore(RunFolder(tmp_path / "run").read(print)).state
    asked = state.statement
    assert state.open_nodes > 1 and len(asked.instance.terms) == 2 and len(asked.rules) == 2
    question = {kind: [r[1:] for r in asked.rules if r.kind == kind] for kind in ("apart", "near")}
    question |= {"initial": asked.today, "move_cost": 2, "max_moves": 6}
    result, expected = qapbb.resume(tmp_path / "run"), qapbb.solve(asked.instance, **question)
    assert (result.status, result.objective) == ("optimal", expected.objective)


def test_version_2_still_opens(tmp_path):
    shutil.copytree(SAMPLES / "version2", tmp_path / "run")
    assert restore(RunFolder(tmp_path / "run").read(print)).state.open_nodes > 1
    result = qapbb.resume(tmp_path / "run")
    assert result.status == "optimal"
    assert [solution.objective for solution in result.solutions] == [244, 244, 250, 250, 250]
