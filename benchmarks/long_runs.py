"""Kills, resumes, signals, workers, Dask and the memory limit, on real processes.

python benchmarks/long_runs.py [kills] [resumes] [signals] [workers] [dask] [memory]
"""

import json
import random
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import Any

import psutil
from common import QAPLIB, load

import qapbb
from qapbb.runs.checkpoint import restore, snapshot
from qapbb.runs.folder import RunFolder
from qapbb.runs.recorder import DEFAULT_INTERVAL


def start(*words: object) -> subprocess.Popen[str]:
    command = [sys.executable, "-m", "qapbb", *map(str, words), "--json", "-q"]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)


def finish(process: subprocess.Popen[str]) -> dict[str, Any]:
    return json.loads(process.communicate()[0])


def stored(run: Path) -> dict[str, Any]:
    return RunFolder(run).read(print).header


def check(result: dict[str, Any], name: str) -> None:
    if (result["status"], result["objective"]) != ("optimal", load(name)[1]):
        raise SystemExit(f"{name}: {result}")


def kills(scratch: Path) -> None:
    """50 SIGKILLs without heuristics; every other one waits for a write to begin."""
    rng, count, in_writes, runs = random.Random(0), 0, 0, 0
    cases = [("nug20", "auto"), ("tai17a", "auto"), ("nug16a", "GLB"), ("scr20", "auto")]
    while count < 50:
        (name, bound), run = cases[runs % len(cases)], scratch / f"kills{runs}"
        words = [
            "solve",
            QAPLIB / f"{name}.dat",
            "--bound",
            bound,
            "--no-heuristic",
            "--run-dir",
            run,
        ]
        runs, floor, partial = runs + 1, -float("inf"), run / "checkpoint.part"
        for _ in range(min(7, 50 - count)):
            partial.unlink(missing_ok=True)
            process = start(*words, "--checkpoint-every", 0)
            time.sleep(rng.uniform(0.7, 1.9))
            while count % 2 and process.poll() is None and not partial.exists():
                pass
            if process.poll() is not None:
                break
            process.kill()
            process.communicate()
            count, in_writes = count + 1, in_writes + partial.exists()
            if run.exists():
                words, level = ["resume", run], stored(run)["result"]["lower_bound"]
                if level < floor:
                    raise SystemExit(f"{name}: the stored bound fell from {floor} to {level}")
                floor = level
        check(finish(start(*(["resume", run] if run.exists() else words))), name)
    print(f"{count} kills, {in_writes} during a write, over {runs} runs: all optimal")


def resumes(scratch: Path) -> None:
    def work(run: Path) -> float:
        return restore(RunFolder(run).read(print)).state.ledger.work

    instance, whole, parts = load("nug24")[0], scratch / "whole", scratch / "parts"
    straight = qapbb.solve(instance, run_dir=whole)
    result = qapbb.solve(instance, run_dir=parts, time_limit=straight.seconds / 6)
    folder = RunFolder(parts)
    outlook = restore(folder.read(print))
    started = time.perf_counter()
    folder.write(snapshot(outlook, "time_limit"))
    cost = time.perf_counter() - started
    for limit in [straight.seconds / 6] * 4 + [None]:
        result = qapbb.resume(parts, time_limit=limit)
    check(result.to_dict(), "nug24")
    print(
        f"five stops: {work(parts) / work(whole):.2f} of the work, "
        f"{result.seconds / straight.seconds:.2f} of the time; a checkpoint takes "
        f"{1000 * cost:.0f} ms, {cost / DEFAULT_INTERVAL:.3%} of the interval"
    )


def signals(scratch: Path) -> None:
    for number, bound in enumerate(["auto", "GLB", "QPB", "MLX", "ES", "VL"]):
        words = ["solve", QAPLIB / "nug30.dat", "--bound", bound, "--run-dir"]
        process = start(*words, scratch / f"signal{number}")
        time.sleep(3.2)
        process.send_signal(signal.SIGTERM if number % 2 else signal.SIGINT)
        sent = time.perf_counter()
        status, delay = finish(process)["status"], time.perf_counter() - sent
        sent = time.perf_counter()
        finish(start(*words, scratch / f"limit{number}", "--time-limit", 3))
        late = time.perf_counter() - sent - 3
        print(f"{bound}: {status} {delay:.2f} s after the signal; {late:.2f} s past a time limit")


def workers(_scratch: Path) -> None:
    instance, words = load("nug24")[0], ["solve", QAPLIB / "nug24.dat", "--workers"]
    qapbb.solve(load("nug15")[0])
    for how, seconds in (
        ("in a process of its own", lambda k: finish(start(*words, k))["seconds"]),
        ("kernels already loaded", lambda k: qapbb.solve(instance, workers=k).seconds),
    ):
        one, two = map(median, zip(*[(seconds(1), seconds(2)) for _ in range(3)]))
        print(f"nug24, {how}: {one:.1f} s and {two:.1f} s, a speed-up of {one / two:.2f}")


def dask(scratch: Path) -> None:
    from distributed import Client

    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, local = f"tcp://127.0.0.1:{port}", ["--host", "127.0.0.1", "--no-dashboard"]
    local += ["--dashboard-address", "127.0.0.1:0"]

    def daemon(*words: str) -> subprocess.Popen[bytes]:
        return subprocess.Popen(
            [sys.executable, "-m", "dask", *words, *local], stderr=subprocess.DEVNULL
        )

    daemons = [daemon("scheduler", "--port", str(port))]
    daemons += [daemon("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
    try:
        with Client(address) as client:
            client.wait_for_workers(2)
        solve = ["solve", QAPLIB / "nug22.dat"]
        remote = [*solve, "--scheduler", address]
        first = finish(start(*remote))["seconds"]
        pairs = [[finish(start(*words))["seconds"] for words in (solve, remote)] for _ in range(3)]
        threads, cluster = map(median, zip(*pairs))
        print(
            f"nug22: threads {threads:.2f} s, Dask {cluster:.2f} s ({cluster / threads:.2f}); "
            f"{first:.2f} s on fresh workers"
        )
        for name in ("client", "worker"):
            run = scratch / name
            process = start(*remote, "--run-dir", run, "--checkpoint-every", 0)
            while not (run.exists() and stored(run)["result"]["nodes"] > 1):
                time.sleep(0.02)
            (process if name == "client" else daemons[-1]).kill()
            print(f"killed the {name} with {stored(run)['open_nodes']} nodes open")
            if name == "client":
                process.communicate()
                process = start("resume", run, "--scheduler", address)
            check(finish(process), "nug22")
    finally:
        for each in daemons:
            each.kill()


def memory(scratch: Path) -> None:
    limits = ["--time-limit", 600, "--memory-limit", "1GB", "--run-dir", scratch / "memory"]
    process, samples = start("solve", QAPLIB / "tai30a.dat", *limits), []
    while process.poll() is None:
        samples.append(psutil.Process(process.pid).memory_info().rss / 1e6)
        time.sleep(0.05)
    peaks = [
        round(max(samples[k * len(samples) // 5 : (k + 1) * len(samples) // 5])) for k in range(5)
    ]
    print(f"tai30a: peak MB in each fifth of the run {peaks}; {finish(process)}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for experiment in (kills, resumes, signals, workers, dask, memory):
            if experiment.__name__ in (sys.argv[1:] or [experiment.__name__]):
                experiment(Path(folder))
