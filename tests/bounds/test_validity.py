"""No bound, and no bound with a pair forced, may exceed what enumeration finds."""

import math

import numpy as np
import pytest

import qapbb
from qapbb.bounds.dnn import iteration
from qapbb.bounds.interface import Request
from qapbb.bounds.registry import BOUNDS
from qapbb.control import Control
from qapbb.presolve.problem import Problem
from support import KINDS, best_with_each_pair, enumerate_all, layout, make, optimum

# Kinds whose flows may vanish, which leaves the thesis nothing to relax.
FLAT = ("zero", "linear", "twins")


def sizes(name, kind):
    """The relaxations are slow to build, so each kind gets a different part of the sizes."""
    stride = 1 if not BOUNDS[name].from_thesis else 2 if name == "MLX" else 4
    return range(1 + KINDS.index(kind) % stride, 9, stride)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", BOUNDS)
def test_root_bound_is_at_most_the_optimum(name, kind):
    for n in sizes(name, kind):
        instance = make(kind, n)
        iterations = 4 if n % 4 < 2 else 150
        result = qapbb.lower_bound(instance, name, max_iterations=iterations)
        assert -math.inf < result.value <= optimum(instance)
        # GLB's value is valid too, so a bound that always fell back would pass the line above.
        trivial = n == 1 or (BOUNDS[name].from_thesis and (n <= 3 or kind in FLAT))
        assert result.source == name or trivial, (n, result.reason)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", BOUNDS)
def test_forced_bounds_hold_at_the_root_and_after_a_warm_start(name, kind):
    instance = make(kind, 7)
    problem, (permutations, costs) = Problem(instance).find_twins(), enumerate_all(instance)
    # A threshold near the optimum makes DNN drop pairs as it goes.
    threshold = float(np.quantile(costs, 0.002, method="higher").item() - problem.offset)
    root = BOUNDS[name].function(problem.root(), Request(Control(threshold), max_iterations=60))
    assert root.fallback is None or kind in FLAT
    assert (root.forced.astype(object) <= best_with_each_pair(instance) - problem.offset).all()

    placement, best = np.full(7, -1), permutations[costs.argmin()]
    placement[2] = best[2]
    sub = problem.subproblem(placement, problem.allowed & (root.forced <= threshold))
    for iterations in (3, 60):
        child = BOUNDS[name].function(sub, Request(Control(), root.warm, max_iterations=iterations))
        assert child.value <= optimum(instance) - problem.offset
        pairs = np.arange(6), sub.columns.searchsorted(best[sub.rows])
        assert child.forced[pairs].max() <= optimum(instance) - problem.offset


def test_stronger_bounds_are_stronger():
    instance = layout(8)
    pb, qpb, mlx, dnn = (qapbb.lower_bound(instance, n).value for n in ("PB", "QPB", "MLX", "DNN"))
    assert 0.6 * optimum(instance) < pb < qpb < mlx < dnn
    assert dnn > 0.99 * optimum(instance)


def test_dnn_child_gains_from_its_parent():
    problem, dnn = Problem(layout(12)).find_twins(), BOUNDS["DNN"].function
    parent = dnn(problem.root(), Request(Control(), converge=True, max_iterations=150))
    sub = problem.subproblem(np.array([5] + [-1] * 11), problem.allowed)
    warm, cold = (dnn(sub, Request(Control(), w, max_iterations=15)) for w in (parent.warm, None))
    assert warm.value > max(cold.value, parent.value)


@pytest.mark.parametrize("name", ["MLX", "VL", "DNN"])
def test_without_time_the_value_is_glbs_and_says_so(name):
    instance = make("symmetric", 8)
    result = qapbb.lower_bound(instance, name, time_limit=0)
    assert (result.bound, result.source) == (name, "GLB") and "stopped" in result.reason
    assert qapbb.lower_bound(instance, "GLB").value - 1e-6 <= result.value <= optimum(instance)


def test_a_failure_is_named_in_text_json_and_bench(monkeypatch, cli, dat):
    def fail(*_):
        raise FloatingPointError

    monkeypatch.setattr(iteration, "iterate", fail)
    words = dat(layout(8)), "--bound", "DNN"
    assert "source       GLB (DNN fell back to GLB: it failed" in cli("bound", *words).out
    answer = cli("bound", *words, "--json").json
    assert (answer["source"], answer["value"]) == ("GLB", qapbb.lower_bound(layout(8), "GLB").value)
    done = cli("bench", *words)
    assert done.out.split()[-1] == "GLB" and "failed numerically" in done.err
