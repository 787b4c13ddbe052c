"""Twins on symmetric locations, against enumeration."""

import numpy as np
import pytest

import qapbb
from qapbb.branching.automorphisms import all_automorphisms
from qapbb.presolve.problem import Problem
from qapbb.techniques.isomorphs import images_of
from support import assert_optimal, hypercube, mirrored, plan_of, solve_with

SEARCH_IN_PYTHON = plan_of(("GLB",), ("GLB",), (), False)


@pytest.mark.parametrize("seed", range(40))
def test_no_optimum_is_lost(seed):
    instance = mirrored(seed)
    for plan in (SEARCH_IN_PYTHON, plan_of(("DNN",), ("DNN",), (), False, iterations=4)):
        assert_optimal(instance, solve_with(instance, plan, tight=True))


def test_the_tree_shrinks():
    a = np.pad(np.ones((7, 7), int), (0, 9)) * (1 - np.eye(16, dtype=int))
    instance = qapbb.Instance(a, hypercube(16))
    assert images_of(Problem(instance).find_twins()).images.shape == (16, 384)
    pruned = solve_with(instance, SEARCH_IN_PYTHON)
    whole = solve_with(instance, plan_of(("GLB",), isomorphs=None))
    assert pruned.techniques["isomorphs"]["pruned"]
    assert pruned.objective == whole.objective
    assert pruned.bounds["GLB"]["calls"] < whole.bounds["GLB"]["calls"]


@pytest.mark.parametrize(("most", "order"), [(48, 48), (47, 1)])
def test_a_group_is_listed_whole_or_not_at_all(most, order):
    cube = hypercube(8) * 1.0
    elements = all_automorphisms(cube, np.zeros((8, 1)), most)
    assert len(np.unique(elements, axis=0)) == len(elements) == order
    assert all((cube[g][:, g] == cube).all() for g in elements)
