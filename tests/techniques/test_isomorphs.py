"""Twins on symmetric locations, against enumeration."""

import numpy as np
import pytest
from scipy.linalg import circulant

import qapbb
from qapbb.branching.automorphisms import all_automorphisms
from qapbb.presolve.problem import Problem
from qapbb.techniques.isomorphs import images_of
from support import assert_optimal, grid, hypercube, plan_of, solve_with

SEARCH_IN_PYTHON = plan_of(("GLB",), ("GLB",), (), False)


def mirrored(seed):
    """Classes of several sizes, some idle, on a cube, a ring, a one-way ring or a grid."""
    rng = np.random.default_rng(seed)
    ring, one_way = circulant([0, 1, 4, 2, 7, 2, 4, 1]), circulant(rng.permutation(8)).T
    b = [hypercube(8), ring, one_way, grid(8, 2), hypercube(8) ** 2 % 7][seed % 5]
    groups = np.r_[0, 0, 0, 1, rng.integers(0, 5, 4)]
    flows = rng.integers(-3, 9, (5, 5))
    flows[4] = flows[:, 4] = 0
    a = flows[groups][:, groups] * (1 - np.eye(8, dtype=int))
    # These keep a part of the group.
    c = np.outer(rng.integers(0, 9, 5)[groups], b[0]) * (seed % 7 == 0)
    forbidden = [(i, 0) for i in (groups == 1).nonzero()[0]] * (seed % 11 == 0)
    if seed % 2:
        return qapbb.Instance(b, a, c.T, forbidden=[pair[::-1] for pair in forbidden])
    return qapbb.Instance(a, b, c, forbidden=forbidden)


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
