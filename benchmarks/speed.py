"""qapbb beside the baseline and OR-Tools CP-SAT: prints the table of docs/performance.md.

    python benchmarks/speed.py [NAME ...] [--all] [--time-limit S] [--bound NAME] [--relabel SEED]

Every run is a process of its own, one at a time. qapbb's time is the whole process's, with no hint.
The baseline (BASELINE, by default ../shared/baseline/dnn_baseline.py) is handed the optimum and
times only its proof, on one thread.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import geometric_mean

import numpy as np
from common import QAPLIB, SHARED, load

import qapbb

BASELINE = Path(os.environ.get("BASELINE", SHARED / "baseline" / "dnn_baseline.py"))
WITH_CP_SAT = ("chr12a", "nug12", "tai12a")
HEADLINE = ("nug20", "nug22", "nug24", "tai17a")
CP_SAT_SECONDS = 30


def run_qapbb(path: Path, arguments: argparse.Namespace) -> tuple[dict, float]:
    words = ["solve", path, "--bound", arguments.bound, "--time-limit", arguments.time_limit]
    words += ["--workers", arguments.workers, "--json", "-q"]
    started = time.perf_counter()
    command = [sys.executable, "-m", "qapbb", *map(str, words)]
    done = subprocess.run(command, capture_output=True, check=True, cwd=path.parent)
    return json.loads(done.stdout), time.perf_counter() - started


def run_baseline(path: Path, best: float) -> float:
    settings = {"OPENBLAS_NUM_THREADS": "1", "NUMBA_CACHE_DIR": str(path.parent)}
    command = [sys.executable, "-B", str(BASELINE), str(path), str(best)]
    return json.loads(subprocess.check_output(command, env=os.environ | settings))["seconds"]


def run_cp_sat(instance: qapbb.Instance, workers: int) -> str:
    """The usual model: a permutation, and an element constraint for each pair with flow."""
    from ortools.sat.python import cp_model

    model, n, a, b = cp_model.CpModel(), instance.n, instance.A, instance.B
    place = [model.new_int_var(0, n - 1, "") for _ in range(n)]
    model.add_all_different(place)
    costs = []
    for i, k in np.argwhere(np.triu(abs(a) + abs(a.T), 1)):
        table = (a[i, k] * b + a[k, i] * b.T).ravel().tolist()
        costs.append(model.new_int_var(min(table), max(table), ""))
        model.add_element(place[i] * n + place[k], table, costs[-1])
    model.minimize(sum(costs))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = CP_SAT_SECONDS, workers
    proved = solver.solve(model) == cp_model.OPTIMAL
    return f"{solver.wall_time:.1f}" if proved else f"over {CP_SAT_SECONDS}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument(
        "--all", action="store_true", help="every instance up to n = 30, qapbb alone"
    )
    parser.add_argument("--time-limit", type=float, default=300)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--bound", default="auto")
    parser.add_argument("--relabel", type=int, metavar="SEED", help="shuffle rows and columns")
    arguments = parser.parse_args()
    compare = not arguments.names and not arguments.all
    names = arguments.names or [*WITH_CP_SAT, *HEADLINE]
    if arguments.all:
        names = [path.stem for path in sorted(QAPLIB.glob("*.dat")) if qapbb.read(path).n <= 30]
    print("| instance | result | seconds | DNN calls |" + " baseline | ratio | CP-SAT |" * compare)
    print("|---|---|---|---|" + "---|---|---|" * compare)
    ratios, proved = [], 0
    with tempfile.TemporaryDirectory() as folder:
        for name in names:
            (instance, best), path = load(name, arguments.relabel), Path(folder, f"{name}.dat")
            qapbb.write(instance, path)
            result, seconds = run_qapbb(path, arguments)
            optimal = result["status"] == "optimal"
            if result["lower_bound"] > best or (optimal and result["objective"] != best):
                raise SystemExit(f"{name} is wrong: {result}")
            proved += optimal
            outcome = "optimal" if optimal else f"gap {result['gap']:.2%}"
            cells = [
                name,
                outcome,
                f"{seconds:.1f}",
                result["bounds"].get("DNN", {}).get("calls", 0),
            ]
            if compare:
                baseline = run_baseline(path, best) if name in HEADLINE else None
                ratios += [seconds / baseline] if baseline else []
                cells += [f"{baseline:.1f}", f"{seconds / baseline:.2f}"] if baseline else ["", ""]
                cells.append(run_cp_sat(instance, arguments.workers) if name in WITH_CP_SAT else "")
            print("|", " | ".join(map(str, cells)), "|", flush=True)
    print(f"\n{proved} of {len(names)} proved.")
    if ratios:
        print(f"Geometric mean of the ratios: {geometric_mean(ratios):.2f}")


if __name__ == "__main__":
    main()
