"""Fills the kernels' cache by calling them on a small instance, in parts that processes share."""

import os
import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from qapbb.bounds.dnn.lifting import lifting
from qapbb.bounds.interface import Request
from qapbb.bounds.registry import BOUNDS
from qapbb.bounds.sdp.settings import RelaxationSettings
from qapbb.compiled.cache import folders, write_whole
from qapbb.compiled.jit import KERNELS
from qapbb.control import Control
from qapbb.errors import InputError
from qapbb.heuristics.population import Population
from qapbb.machine import usable_cores
from qapbb.model.instance import Instance
from qapbb.model.statement import make_statement
from qapbb.nodes.incumbent import Incumbent
from qapbb.presolve.direct import direct
from qapbb.presolve.problem import Problem, presolve
from qapbb.presolve.twins import merged
from qapbb.search.improving import LARGE, improve
from qapbb.subtrees.chains import chains_of, follow
from qapbb.subtrees.few import few_of, find_below
from qapbb.subtrees.slices import estimate_subtree, look_ahead, search_subtree
from qapbb.subtrees.subsets import solve_by_order


def _example() -> Problem:
    cells = np.indices((3, 4)).reshape(2, -1)
    flows = np.triu(np.random.default_rng(0).integers(0, 10, (12, 12)), 1)
    return Problem(Instance(flows, abs(cells[:, :, None] - cells[:, None]).sum(0)))


def _dnn() -> None:
    problem, dnn = _example(), BOUNDS["DNN"].function
    root = problem.root()
    parent = dnn(root, Request(Control(), max_iterations=50)).warm
    child = problem.subproblem(np.where(root.rows, -1, 0), root.allowed)
    dnn(child, Request(Control(), parent, max_iterations=5))


def _engine(name: str) -> None:
    root = _example().root()
    estimate_subtree(name, root, 0.0, 1, np.random.default_rng(0))
    search_subtree(name, root, 0.0, 1, 10, 1e3)


def _heuristics() -> None:
    chain = np.eye(LARGE, k=1, dtype=int)
    line = np.tri(40, dtype=int)
    sparse = Instance(chain, chain + np.tri(LARGE, dtype=int))
    for problem in _example(), Problem(sparse), Problem(Instance(line, line)):
        improve(problem, Incumbent(problem), 0, 5e4, Population(), opening=True)


def _rules_and_terms() -> None:
    plain, today = _example().instance, np.arange(12)
    both = plain + Instance(plain.B, plain.A)
    problem = presolve(make_statement(both, apart=[(0, 1, 2)], initial=today, max_moves=3))
    improve(problem, Incumbent(problem), 0, 100, Population())
    follow(qap := direct(problem), chains_of(qap), 0.0, 10.0)
    lifting(merged(root := problem.root()), root.allowed, np.ones(root.c.shape), 1.0)


def _the_rest() -> None:
    root = _example().root()
    for spec in (spec for spec in BOUNDS.values() if spec.role == "cheap"):
        spec.function(root, Request(Control(), None, True, 50, RelaxationSettings()))
    look_ahead(root, 0.0, 1)
    find_below(few_of(root, np.arange(3)), 0.0, 10.0)
    solve_by_order(
        replace(root, distances=abs(root.rows[None, :, None] - root.rows) * 1.0), Control()
    )


PARTS: dict[str, Callable[[], object]] = {
    "the heuristics": _heuristics,
    "the search with GLB": partial(_engine, "GLB"),
    "the search with QPB": partial(_engine, "QPB"),
    "the cheap bounds": _the_rest,
    "rules and terms": _rules_and_terms,
    "FORI": lambda: BOUNDS["FORI"].function(_example().root(), Request(max_iterations=2)),
    "the search with RLT1": partial(_engine, "RLT1"),
    "DNN": _dnn,
}


class Helpers:
    """Processes that compile parts into the cache, where this one then finds them.

    They only save time, so nothing waits for one, and none reports a failure.
    """

    def __init__(self, parts: Sequence[str], count: int) -> None:
        """They take the parts from the end, so the caller should begin at the other."""
        self._processes: list[subprocess.Popen[bytes]] = []
        is_python = Path(sys.executable or "").name.lower().startswith("python")
        if count < 1 or not is_python or getattr(sys, "frozen", False) or not _writable_folder():
            return
        path = os.pathsep.join([str(Path(__file__).parents[2]), *filter(None, map(str, sys.path))])
        settings = os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"}
        for k in range(min(count, len(parts))):
            command = [sys.executable, "-P", "-m", __name__, *parts[::-1][k::count]]
            with suppress(OSError):
                process = subprocess.Popen(
                    command, env=settings, creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
                    stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL,
                )  # fmt: skip
                self._processes.append(process)

    def close(self) -> None:
        for process in self._processes:
            process.kill()
            process.wait()


def compile_kernels(announce: Callable[[str], None]) -> tuple[int, Path]:
    """How many there are, and the one folder that holds them all."""
    if (folder := _writable_folder()) is None:
        tried = " or ".join(map(str, folders()))
        raise InputError(f"cannot write the kernels to {tried}; name a folder in NUMBA_CACHE_DIR")
    with closing(Helpers(list(PARTS)[1:], usable_cores() - 1)):
        for name, compile_part in PARTS.items():
            announce(name)
            compile_part()
    files = [file for kernel in KERNELS for file in kernel.files.values()]
    for file in files:
        if not file or not write_whole(folder / file.name, file.read_bytes()):
            raise InputError(f"cannot write the kernels to {folder}; is the disk full?")
    return len(files), folder


def _writable_folder() -> Path | None:
    for folder in folders():
        if write_whole(folder / "probe", b""):
            (folder / "probe").unlink(missing_ok=True)
            return folder
    return None


if __name__ == "__main__":
    for part in sys.argv[1:]:
        PARTS[part]()
