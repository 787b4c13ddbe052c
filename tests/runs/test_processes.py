"""Real processes, really killed. benchmarks/long_runs.py does the same at length."""

import json
import random
import signal
import subprocess
import sys
import time

import pytest

import qapbb
from qapbb.runs.folder import RunFolder
from support import command, layout, needs_posix, wait_for


def stored(path):
    return RunFolder(path).read(print).header


def test_runs_survive_sigkill(dat, tmp_path):
    instance, run, rng = layout(16), tmp_path / "run", random.Random(0)
    best = qapbb.solve(instance, "DNN").objective
    words = ["solve", dat(instance), "--no-heuristic", "--bound", "GLB", "--run-dir", run]
    bounds = []
    for _ in range(4):
        started = time.time()
        with subprocess.Popen(
            command(*words, "--checkpoint-every", 0, "-q"), stdout=subprocess.DEVNULL
        ) as process:
            wait_for(
                lambda since=started: (
                    process.poll() is not None or (run.exists() and stored(run)["written"] > since)
                )
            )
            time.sleep(rng.uniform(0.05, 0.3))
            process.kill()
            assert process.wait() != 0  # it was still running
        bounds.append(stored(run)["result"]["lower_bound"])
        words = ["resume", run]
    result = qapbb.resume(run)
    assert (result.status, result.objective) == ("optimal", best)
    assert bounds == sorted(bounds) and bounds[-1] <= best


WITHOUT_FLOCK = """
import errno, fcntl, sys
def refuse(*_):
    raise OSError(getattr(errno, sys.argv[1]), "no locks here")
fcntl.flock = refuse
from qapbb.cli.main import main
sys.exit(main(sys.argv[2:]))
"""


@needs_posix
@pytest.mark.parametrize("code", ["ENOSYS", "ENOLCK"])
def test_without_flock_a_live_run_is_kept_and_a_killed_one_resumes(dat, tmp_path, code):
    def words(*rest):
        return [sys.executable, "-c", WITHOUT_FLOCK, code, *map(str, rest), "-q"]

    run = tmp_path / "run"
    with subprocess.Popen(
        words("solve", dat(layout(30)), "--bound", "GLB", "--run-dir", run)
    ) as first:
        try:
            wait_for((run / "lock.owner").exists)
            second = subprocess.run(words("resume", run), capture_output=True, text=True)
        finally:
            first.kill()
    assert second.returncode == 2 and "still going" in second.stderr
    resumed = subprocess.check_output(words("resume", run, "--node-limit", 3, "--json"))
    assert json.loads(resumed)["status"] == "node_limit" and not (run / "lock.owner").exists()


@needs_posix
@pytest.mark.parametrize(
    ("number", "bound"), [(signal.SIGINT, "auto"), (signal.SIGTERM, "GLB"), (signal.SIGINT, "VL")]
)
def test_a_signal_checkpoints_and_reports(dat, tmp_path, number, bound):
    run = tmp_path / "run"
    words = command("solve", dat(layout(28)), "--bound", bound, "--run-dir", run, "--json", "-q")
    with subprocess.Popen(
        words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        wait_for(run.exists)
        time.sleep(4 if bound == "VL" else 1)
        process.send_signal(number)
        out, err = process.communicate(timeout=100)
    result = json.loads(out)
    assert (process.returncode, result["status"]) == (128 + number, "interrupted")
    assert result["lower_bound"] < result["objective"] and f"qapbb resume {run}" in err
    assert stored(run)["result"]["lower_bound"] == result["lower_bound"]
