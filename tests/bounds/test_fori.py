"""FORI on the data that it is for, and the techniques that go with it."""

import numpy as np
import pytest

import qapbb
from qapbb.bounds.interface import Request
from qapbb.bounds.linear.fori import fori
from qapbb.control import Control
from qapbb.presolve.problem import Problem
from support import assert_optimal, best_with_each_pair, optimum, plan_of, solve_with


def two_graphs(seed, size=7):
    """Savings in threes beside labels in tens. By the seed directed, shifted, or with twins."""
    rng = np.random.default_rng(seed)
    a, b = np.triu(rng.random((2, size, size)) < 0.4, 1) * rng.integers(1, 3, (2, size, size))
    if seed % 3 == 0:
        a[:, -2:] = a[-2:] = 0
        a[0, -2:] = 1
    b = b + b.T if seed % 2 else b + np.triu(rng.random((size, size)) < 0.2, 1).T
    labels = rng.integers(0, 1 + seed % 3, (2, size))
    return qapbb.Instance(
        a + seed % 5 // 4, 7 * (seed % 4 == 0) - 3 * b, 10 * (labels[0, :, None] != labels[1])
    )


@pytest.mark.parametrize("seed", range(30))
def test_forced_bounds_hold_under_any_threshold(seed):
    problem = Problem(instance := two_graphs(seed))
    truth = best_with_each_pair(instance) - problem.offset
    for threshold in truth.min() + np.arange(-3, 5):
        result = fori(problem.root(), Request(Control(float(threshold))))
        assert (result.forced <= truth)[truth <= threshold].all()
        assert result.value <= truth.min()
    assert truth.min() - fori(problem.root(), Request(converge=True)).value < 8


def test_a_coarse_step_closes_what_the_lp_leaves():
    closed = 0
    for seed in range(60):
        problem = Problem(instance := two_graphs(seed))
        level = optimum(instance) - problem.offset
        if problem.step == 1 and fori(problem.root(), Request(converge=True)).value < level - 1.1:
            closed += fori(problem.root(), Request(Control(level - 1.0))).value > level - 1
    assert closed


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.parametrize("iterations", [6, None])
def test_the_tree_is_exact(seed, iterations):
    instance, heuristic = two_graphs(seed), seed % 4 == 0
    plan = plan_of(("GLB", "FORI"), heuristic=heuristic, iterations=iterations)
    assert_optimal(instance, solve_with(instance, plan, tight=seed % 2 == 0))
