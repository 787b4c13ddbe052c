"""A call leaves the process that made it as it was."""

import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import qapbb
from qapbb import blas_threads as blas
from qapbb import machine
from support import layout, needs_posix

# The bound stands for any long step in BLAS that holds a lock, as a compilation does.
LEAVES_A_THREAD = """
import os, threading, time, numpy as np, qapbb
from qapbb.bounds.dnn import bound
lock, started = threading.Lock(), threading.Event()
def slow(*_):
    with lock:
        started.set()
        matrix, end = np.ones((900, 900)), time.monotonic() + 3
        while time.monotonic() < end:
            matrix @ matrix
    print("ended", flush=True)
    raise FloatingPointError
bound.dnn = slow
instance = qapbb.Instance(*np.random.default_rng(0).integers(0, 99, (2, 12, 12)))
"""
SOLVE = "qapbb.solve(instance, 'DNN', workers=1, callback=lambda _: started.is_set())"
BOUND = "qapbb.lower_bound(instance, 'GLB'); qapbb.lower_bound(instance, 'DNN', time_limit=0.1)"
FORK = """
if not os.fork():
    os._exit(lock.locked())
assert os.wait()[1] == 0
"""


@pytest.mark.parametrize("script", [SOLVE, pytest.param(SOLVE + FORK, marks=needs_posix), BOUND])
def test_an_exit_or_a_fork_waits_for_a_step_that_cannot_be_interrupted(script):
    done = subprocess.run([sys.executable, "-c", LEAVES_A_THREAD + script], capture_output=True)
    assert (done.returncode, done.stdout.strip(), done.stderr) == (0, b"ended", b"")


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_overlapping_solves_give_blas_back():
    inside, seen = [threading.Event(), threading.Event()], []

    def solve(number):
        def callback(_):
            inside[number].set()
            inside[1].wait()
            if number:
                first.result()  # the one that began first ends first
            seen.append(min(blas_threads()))

        qapbb.solve(layout(6), callback=callback)

    qapbb.solve(layout(6))
    before = blas_threads()
    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(solve, 0)
        inside[0].wait()
        pool.submit(solve, 1).result()
        assert blas_threads() == before and set(seen) == {1}


def test_after_a_solve_any_thread_can_limit_blas():
    def limited():
        with threadpool_limits(3):
            return max(blas_threads())

    qapbb.solve(layout(6))
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(limited).result() == 3
    assert not [
        thread
        for thread in threading.enumerate()
        if thread.name == "qapbb" and not thread.dismissed
    ]


@pytest.mark.parametrize(
    ("memberships", "files"),
    [
        (
            "0::/job/step",
            {"job/memory.max": "7000", "job/step/memory.max": "max", "job/cpu.max": "5 10"},
        ),
        ("0::/", {"memory.high": "7000", "memory.max": "9000", "cpu.max": "10 10"}),
        (
            "4:memory:/slurm/job\n2:cpu,cpuacct:/outside/the/container",
            {
                "memory/slurm/memory.limit_in_bytes": "7000",
                "memory/slurm/job/memory.limit_in_bytes": "9223372036854771712",
                "cpu,cpuacct/cpu.cfs_quota_us": "100000",
                "cpu,cpuacct/cpu.cfs_period_us": "100000",
            },
        ),
    ],
)
def test_cgroups_of_both_versions_and_their_ancestors(memberships, files, tmp_path, monkeypatch):
    for name, text in {"memberships": memberships, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(machine, "_MEMBERSHIPS", tmp_path / "memberships")
    monkeypatch.setattr(machine, "_CGROUP", tmp_path)
    assert (machine.usable_memory.__wrapped__(), machine._core_quota.__wrapped__()) == (7000, 1)


def test_a_blas_that_is_loaded_during_a_call_is_limited_too():
    script = """
import qapbb, support, threadpoolctl
def counts():
    return {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}
seen = []
qapbb.solve(support.layout(7), "MLX", callback=lambda _: seen.append(counts()))
qapbb.solve(support.layout(7), "MLX", callback=lambda _: seen.append(counts()))
print(seen[-1])
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "{1}"


def test_accelerate_is_limited_in_each_thread_and_given_back(monkeypatch):
    mode = threading.local()
    library = SimpleNamespace(
        BLASGetThreading=lambda: getattr(mode, "value", 0),
        BLASSetThreading=lambda value: setattr(mode, "value", value),
    )
    with monkeypatch.context() as patch:
        patch.setattr(blas.ctypes, "CDLL", lambda _: library)
        pool = blas._Accelerate()
    monkeypatch.setattr(blas, "_accelerate", lambda: [pool])
    seen = []
    qapbb.solve(layout(6), callback=lambda _: seen.append(mode.value))
    assert set(seen) == {1} and mode.value == 0
