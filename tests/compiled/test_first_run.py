"""Runs whose kernels are not there yet, or cannot be made as usual."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

import qapbb
from qapbb.api.compiling import Helpers
from qapbb.nodes.incumbent import Incumbent
from qapbb.presolve.problem import Problem
from qapbb.search import improving
from support import KINDS, layout, make, optimum, run_process, wait_for


def cold(folder):
    return os.environ | {"NUMBA_CACHE_DIR": str(folder / "kernels")}


def test_a_short_limit_searches_without_the_kernels_and_says_so(dat, tmp_path):
    instance = layout(20)
    words = "solve", dat(instance), "--time-limit", "1", "--json"
    done = run_process(*words, env=cold(tmp_path), cwd=tmp_path)
    unsearched = qapbb.solve(instance, node_limit=0, heuristic=False).objective
    assert json.loads(done.stdout)["objective"] < unsearched and "qapbb compile" in done.stderr


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "past_2_53"])
def test_the_plain_search_finds_small_optima(kind):
    problem = Problem(make(kind, 7))
    search = improving._PlainSearch(
        problem, best := Incumbent(problem), np.random.default_rng(0), 2e4
    )
    improving._improve(search, improving.Population(), True)
    assert best.best[0] == pytest.approx(optimum(problem.instance), rel=1e-9)


def test_a_helper_fills_the_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    helpers = Helpers(["the heuristics"], 1)
    try:
        wait_for(lambda: any(tmp_path.glob("qapbb/*walk*")))
    finally:
        helpers.close()
    assert all(process.poll() is not None for process in helpers._processes)


CHANGES = {
    "the cache's parts": """
from numba.core import compiler, serialize
del compiler.CompileResult._rebuild, compiler.CompileResult._reduce
sys.modules["numba.misc.appdirs"] = None
""",
    "the options and the dispatcher": """
njit = numba.njit
def strict(*functions, **options):
    assert set(options) <= {"nogil", "fastmath", "error_model"}
    return njit(*functions, **options)
numba.njit = strict
from numba.core import caching
caching.NullCache.invalidate = None
""",
    "the intrinsics": """
from qapbb.compiled import blas, lanes
lanes.address = blas.ir = None
""",
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_changed_numba_is_only_slower(change, tmp_path):
    """The heuristic's kernels stand for all, which take long to compile."""
    script = f"""
import sys, numba
{CHANGES[change]}
import qapbb, support
instance = support.layout(6)
print(qapbb.tabu_search(instance, iterations=20000).objective)
plan = support.plan_of(("GLB",), (), ("GLB",) * {change == "the intrinsics"}, False)
print(support.solve_with(instance, plan).objective)
"""
    done = subprocess.run([sys.executable, "-c", script], env=cold(tmp_path), capture_output=True)
    assert list(map(int, done.stdout.split())) == [optimum(layout(6))] * 2, done.stderr
    assert (b"cannot compile" in done.stderr) == (change == "the intrinsics")
