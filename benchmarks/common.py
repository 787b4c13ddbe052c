"""Finds QAPLIB, in QAPLIB_DIR, and times the solver as a process."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import qapbb

QAPLIB = Path(os.environ.get("QAPLIB_DIR") or os.devnull)
# The published optima (Burkard, Karisch and Rendl) of the instances without a solution file.
WITHOUT_FILE = {
    "tai10a": 135028, "tai10b": 1183760, "esc32a": 130, "esc32b": 168, "esc32c": 642,
    "esc32d": 200, "esc32h": 438, "esc64a": 116,
}  # fmt: skip


def load(name: str, relabel: int | None = None) -> tuple[qapbb.Instance, float | None]:
    """An instance and its best known value. `relabel` seeds a shuffle of its rows and columns."""
    if Path(name).is_file():
        instance, best = qapbb.read(name), None
    elif QAPLIB.is_dir():
        instance, solution = qapbb.read(QAPLIB / f"{name}.dat"), QAPLIB / f"{name}.sln"
        best = WITHOUT_FILE.get(name) or qapbb.read_solution(solution, instance).objective
    else:
        raise SystemExit("set QAPLIB_DIR to the folder of QAPLIB's files")
    if relabel is not None:
        rng = np.random.default_rng(relabel)
        p, q = map(rng.permutation, instance.shape)
        instance = qapbb.Instance(instance.A[p][:, p], instance.B[q][:, q], instance.C[p][:, q])
    return instance, best


def solve_in_process(instance: qapbb.Instance, *words: object) -> tuple[dict, float]:
    """The result and the seconds. QAPBB_PYTHON may name the interpreter of another installation."""
    with tempfile.TemporaryDirectory() as folder:
        qapbb.write(instance, path := Path(folder, "instance.npz"))
        python = os.environ.get("QAPBB_PYTHON", sys.executable)
        command = [python, "-m", "qapbb", "solve", *map(str, (path, *words)), "--json", "-q"]
        started = time.perf_counter()
        done = subprocess.run(command, capture_output=True, check=True, cwd=folder)
        return json.loads(done.stdout), time.perf_counter() - started
