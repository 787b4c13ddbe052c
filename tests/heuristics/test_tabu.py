import itertools

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import qapbb
from qapbb.control import Control
from qapbb.heuristics.annealing import annealed, links_of
from qapbb.heuristics.population import Population, crossed, has_structure
from qapbb.heuristics.tabu import TabuSearch
from qapbb.lap.auction import near_lap
from qapbb.presolve.problem import Problem
from support import grid, make, optimum

KINDS = ["symmetric", "one_symmetric", "signed", "tiny", "forbidden", "twins", "linear"]


@pytest.mark.parametrize("kind", KINDS)
def test_walks_find_small_optima(kind):
    instance, rng = make(kind, 7), np.random.default_rng(0)
    problem = Problem(instance).find_twins()
    tabu = TabuSearch(problem.root())
    found = [tabu.improve(rng.permutation(7), 300, rng, Control()) for _ in range(10)]
    best = min(map(instance.objective, filter(problem.permits, found)))
    assert best == pytest.approx(optimum(instance), rel=1e-9, abs=0)


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("kind", ["signed", "sparse", "twins"])
def test_a_walk_returns_what_no_swap_improves(kind, turned):
    base, rng = make(kind, 37), np.random.default_rng(1)
    instance = qapbb.Instance(base.B, base.A, base.C.T) if turned else base
    best = TabuSearch(Problem(instance).find_twins().root()).improve(
        rng.permutation(37), 3000, rng, Control()
    )
    for pair in map(list, itertools.combinations(range(37), 2)):
        swapped = best.copy()
        swapped[pair] = best[pair[::-1]]
        assert instance.objective(swapped) >= instance.objective(best)


def test_a_child_keeps_what_its_parents_share():
    rng = np.random.default_rng(0)
    first = rng.permutation(40)
    second = np.r_[first[:15], rng.permutation(first[15:])]
    child = crossed(first, second, rng)
    assert sorted(child) == list(range(40)) and (child[:15] == first[:15]).all()
    assert ((child == first) | (child == second)).mean() > 0.8


def test_a_population_keeps_the_better_of_two_near_solutions():
    population, order = Population(), np.arange(50)
    for value, member in ((5, order), (3, np.r_[1, 0, order[2:]]), (9, order[::-1]), (4, order)):
        population.add(value, member)
    assert [value for value, _ in population.members] == [3, 9]


@pytest.mark.parametrize("size", [1, 7, 16, 100])
def test_the_auction_is_near_the_optimum(size):
    rng = np.random.default_rng(size)
    costs = rng.random((size, size)) + np.outer(rng.random(size), rng.random(size))
    found = near_lap(costs, Control())
    assert sorted(found) == list(range(size))
    assert (
        costs[range(size), found].sum() <= costs[linear_sum_assignment(costs)].sum() + 0.002 * size
    )


def test_annealing_folds_a_chain_onto_a_grid():
    instance, rng = qapbb.Instance(np.eye(100, k=1), grid(100, 10)), np.random.default_rng(0)
    tabu = TabuSearch(Problem(instance).find_twins().root())
    found = annealed(tabu, links_of(tabu), rng.permutation(100), 1e5, 0.3, rng, Control())
    assert instance.objective(found) < 120


def test_distances_have_structure_and_random_numbers_do_not():
    assert has_structure(grid(60, 10) * 1e-200)
    assert not has_structure(np.random.default_rng(0).random((60, 60)))
    assert not has_structure(np.zeros((60, 60)))
