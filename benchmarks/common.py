"""Finds QAPLIB for the benchmarks: in QAPLIB_DIR, or beside the checkout."""

import os
from pathlib import Path

import numpy as np

import qapbb

SHARED = Path(__file__).resolve().parents[2] / "shared"
QAPLIB = Path(os.environ.get("QAPLIB_DIR", SHARED / "qaplib"))
# The published optima (Burkard, Karisch and Rendl) of the instances without a solution file.
WITHOUT_FILE = {
    "tai10a": 135028, "tai10b": 1183760, "esc32a": 130, "esc32b": 168, "esc32c": 642,
    "esc32d": 200, "esc32h": 438, "esc64a": 116,
}  # fmt: skip


def load(name: str, relabel: int | None = None) -> tuple[qapbb.Instance, float]:
    """An instance and its best known value. `relabel` seeds a shuffle of its rows and columns."""
    if not QAPLIB.is_dir():
        raise SystemExit(f"QAPLIB is not at {QAPLIB}; set QAPLIB_DIR")
    instance = qapbb.read(QAPLIB / f"{name}.dat")
    best = WITHOUT_FILE.get(name) or qapbb.read_solution(QAPLIB / f"{name}.sln", instance).objective
    if relabel is not None:
        rng = np.random.default_rng(relabel)
        p, q = rng.permutation(instance.n), rng.permutation(instance.n)
        instance = qapbb.Instance(instance.A[p][:, p], instance.B[q][:, q], instance.C[p][:, q])
    return instance, best
