"""No bound, and no bound with a pair forced, may exceed what enumeration finds."""

import math

import numpy as np
import pytest

import qapbb
from qapbb.bounds.interface import Control, Request
from qapbb.bounds.registry import BOUNDS
from qapbb.model.problem import Problem
from support import KINDS, best_with_each_pair, enumerate_all, layout, make, optimum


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


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", BOUNDS)
def test_forced_bounds_hold_at_the_root_and_after_a_warm_start(name, kind):
    instance = make(kind, 7)
    problem, (permutations, costs) = Problem(instance), enumerate_all(instance)
    # A threshold near the optimum makes DNN drop pairs as it goes.
    threshold = float(np.quantile(costs, 0.002, method="higher").item() - problem.offset)
    root = BOUNDS[name].function(problem.root(), Request(Control(threshold), max_iterations=60))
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
    problem, dnn = Problem(layout(12)), BOUNDS["DNN"].function
    parent = dnn(problem.root(), Request(Control(), converge=True, max_iterations=150))
    sub = problem.subproblem(np.array([5] + [-1] * 11), problem.allowed)
    warm, cold = (dnn(sub, Request(Control(), w, max_iterations=15)) for w in (parent.warm, None))
    assert warm.value > max(cold.value, parent.value)


def test_time_limit_returns_a_valid_bound():
    instance = make("symmetric", 8)
    for name in BOUNDS:
        assert (
            -math.inf < qapbb.lower_bound(instance, name, time_limit=0).value <= optimum(instance)
        )
