import itertools

import networkx as nx
import numpy as np
import pytest

import qapbb
from qapbb.branching import automorphisms as module
from qapbb.branching import children
from qapbb.branching.automorphisms import automorphisms
from qapbb.branching.children import branch
from qapbb.branching.rules import RULES, Evidence
from qapbb.branching.symmetry import find_symmetry
from qapbb.presolve.problem import Problem
from support import assert_optimal, enumerate_all, grid, hypercube, make, plan_of, ring, solve_with


def orbits(matrix, signatures=None):
    plain = np.zeros((len(matrix), 1)) if signatures is None else signatures
    return automorphisms(np.asarray(matrix, float), plain).orbit.tolist()


def test_orbits_match_enumeration():
    rng = np.random.default_rng(0)
    every = np.array(list(itertools.permutations(range(6))))
    for trial in range(150):
        matrix = (rng.random((6, 6)) < 0.2) * 1.0
        matrix = np.maximum(matrix, matrix.T) if trial % 3 else matrix
        np.fill_diagonal(matrix, 0)
        marks = (rng.random((6, 1)) < 0.1) * 1.0
        group = [
            p for p in every if (matrix[p][:, p] == matrix).all() and (marks[p] == marks).all()
        ]
        assert orbits(matrix, marks) == np.min(group, 0).tolist()


def test_large_groups_are_found_without_listing_them():
    assert set(orbits(hypercube(64))) == set(orbits(np.zeros((200, 200)))) == {0}
    assert len(set(orbits(grid(20, 5)))) == 6


def test_regular_graphs_that_refinement_cannot_tell_apart(monkeypatch):
    cycles = nx.to_numpy_array(nx.disjoint_union_all(map(nx.cycle_graph, (3, 6, 3, 4, 6, 4))))
    assert len(set(orbits(cycles))) == 3
    monkeypatch.setattr(module, "_MATRIX_CAP", 0)
    assert len(set(orbits(cycles))) > 3


def test_linear_costs_and_forbidden_pairs_break_symmetry():
    marked = np.zeros((6, 6))
    marked[0, 0] = 1
    for instance in (
        qapbb.Instance(ring(6), ring(6), marked),
        qapbb.Instance(ring(6), ring(6), forbidden=[(0, 0)]),
    ):
        problem = Problem(instance)
        for group in find_symmetry(problem, problem.root().placement, problem.allowed):
            assert group.orbit.tolist() == [0, 1, 2, 3, 2, 1]


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("kind", ["rings", "twins", "broken_by_c", "sparse", "forbidden"])
def test_branching_to_the_leaves_reaches_every_objective_value(kind, rule, monkeypatch):
    monkeypatch.setattr(children, "RULES", {rule: RULES[rule]})
    instance, rng = make(kind, 6), np.random.default_rng(0)
    problem, values, leaves = Problem(instance), set(), 0
    stack = [(np.full(6, -1), problem.allowed)]
    while stack:
        placement, allowed = stack.pop()
        sub = problem.subproblem(placement, allowed)
        if sub.size == 0:
            values.add(instance.objective(placement))
            leaves += 1
            continue
        evidence = Evidence(
            0.0, np.where(sub.allowed, 0, np.inf), 1.0, *rng.random((2, *sub.c.shape))
        )
        for child in branch(evidence, find_symmetry(problem, placement, allowed)):
            fixed, narrowed = placement.copy(), allowed.copy()
            ((row, column),) = child.pairs
            fixed[sub.rows[row]] = sub.columns[column]
            narrowed[np.ix_(sub.rows, sub.columns)] = child.allowed
            stack.append((fixed, narrowed))
    assert values == set(enumerate_all(instance)[1].tolist())
    assert leaves <= (360 if kind in ("rings", "twins", "sparse") else 720)


def test_a_rule_added_to_the_registry_is_used(monkeypatch):
    def last_line(evidence, _children):
        sizes.append(len(evidence.forced))
        return -np.arange(sizes[-1])

    sizes, instance = [], make("symmetric", 6)
    monkeypatch.setitem(RULES, "last_line", last_line)
    assert_optimal(instance, solve_with(instance, plan_of(("GLB",), (), (), heuristic=False)))
    assert sizes[0] == 6
