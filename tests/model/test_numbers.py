"""Decimals, huge penalties and cancelling terms."""

import copy
from pathlib import Path

import numpy as np
import pytest

import hostile
import qapbb
from qapbb.lap.augmenting import is_complete, shifted_lap_bound, workspace
from qapbb.model.instance import whole_numbers
from qapbb.nodes.incumbent import Incumbent
from qapbb.nodes.view import narrowed_view
from qapbb.presolve.problem import Problem
from support import enumerate_all, layout, make, symmetric

CASES = Path(__file__).parent / "cases"


@pytest.mark.parametrize("heuristic", [True, False])
@pytest.mark.parametrize(
    ("name", "best"),
    [
        ("big-m-distances", 26.5),
        ("huge-linear-7", -36028797018945081),
        ("huge-linear-8", -36028797018946062),
        ("penalties-10", 2.0),
        ("penalties-16", 10.6),
        ("penalty-frac-16", 10.6),
    ],
)
def test_cases(name, best, heuristic):
    result = qapbb.solve(qapbb.read(CASES / f"{name}.dat"), heuristic=heuristic, workers=1)
    assert (result.status, repr(result.objective), result.bound) == ("optimal", repr(best), best)
    assert result.nodes < 1000


@pytest.mark.parametrize("first", range(0, 160, 20))
def test_hostile_scales_and_options(first):
    """`.ci/run` tries more, with the kernels' indices checked."""
    for seed in range(first, first + 20):
        hostile.check(seed)


@pytest.mark.parametrize("seed", range(20))
def test_an_earlier_incumbents_huge_terms_leave_no_tolerance_behind(seed):
    rng, linear = np.random.default_rng(seed), np.zeros((6, 6))
    linear[0, 0], linear[1, 1] = 1e10, -1e10
    banned = [(0, j) for j in range(2, 6)]
    instance = qapbb.Instance(rng.random((6, 6)), rng.random((6, 6)), linear, forbidden=banned)
    best = min(map(instance.objective, enumerate_all(instance)[0]))
    assert qapbb.solve(instance, workers=1, initial=range(6)).objective == pytest.approx(best, 1e-9)


@pytest.mark.parametrize("penalty", [1e6, 1e15, 1e99])
@pytest.mark.parametrize("matrix", ["A", "B", "C"])
def test_a_penalty_costs_no_more_nodes_than_a_mild_one_would(matrix, penalty):
    plain, rng = layout(13), np.random.default_rng(0)
    data = {"A": plain.A / 10, "B": plain.B - 1 + np.eye(13), "C": plain.C}
    chosen = symmetric(rng.random((13, 13))) > 0.96

    def solve(size):
        instance = qapbb.Instance(**data | {matrix: np.where(chosen, size, data[matrix])})
        return qapbb.solve(instance, workers=1, node_limit=200_000)

    mild, huge = solve(100), solve(penalty)
    assert (huge.status, huge.objective) == ("optimal", mild.objective)


@pytest.mark.parametrize("seed", range(150))
def test_narrowing_keeps_every_cost_up_to_the_incumbents(seed):
    instance = hostile.draw(rng := np.random.default_rng(seed))
    problem = Problem(instance)
    incumbent, spare = Incumbent(problem), np.arange(problem.size)
    truth = hostile.Truth(instance, 1, {})
    permutations, costs, unit = truth.p[truth.feasible], truth.costs[truth.feasible], truth.unit
    order = costs.argsort()[:: max(len(costs) // 50, 1)]
    squares = [np.r_[p, np.setdiff1d(spare, p)] for p in permutations[order]]
    incumbent.offer(squares[rng.integers(min(len(order), 4))])
    view = narrowed_view(problem, incumbent, problem.root(), problem.allowed)
    for p, cost in zip(squares, costs[order]):
        level = float(
            hostile.Fraction(cost * problem.factor, unit)
            - problem.offset
            - (view.origin if view else 0)
        )
        if problem.value(p) <= problem.ceiling(incumbent.best[0], 1e300):
            assert view.sub.allowed[spare, p].all()
            assert abs(view.sub.estimate(p) - level) <= view.sub.slack
            assert view.relaxed(view.sub).estimate(p) <= level + view.sub.slack


@pytest.mark.parametrize(
    ("flow", "distance", "factor"),
    [
        (0.1, 2.25, 1000),
        (1e-12, 3.5, 10**13),
        (0.1, 1 / 3, None),
        (3 * 0.1, 1, None),
        (2**0.5, 1, None),
    ],
)
def test_which_decimals_are_short(flow, distance, factor):
    whole = whole_numbers(qapbb.Instance([[0, flow], [0, 0]], [[0, distance], [1e30, 0]]))
    assert (whole and whole.factor) == factor


def test_decimals_stay_exact_in_objectives_cutoffs_and_reductions():
    instance = qapbb.Instance([[0, 0.1, 0], [0, 0, 0.2], [0, 0, 0]], 1 + np.eye(3, k=2))
    assert instance.objective([0, 1, 2]) == qapbb.tabu_search(instance).objective == 0.3
    assert qapbb.solve(instance, cutoff=0.3).status == "cutoff"
    assert qapbb.solve(instance, cutoff=0.3000001).objective == 0.3
    assert qapbb.qapreduce(instance, dict(enumerate(range(3)))).constant == 0.3


def test_ties_at_zero_need_no_tolerance():
    flows = np.eye(30, k=1) * (np.arange(30) < 6) / 3
    result = qapbb.solve(qapbb.Instance(flows, (layout(30).B > 1) / 7), node_limit=10_000)
    assert (result.status, result.objective) == ("optimal", 0)


def test_a_sum_that_rounds_back_to_the_threshold_has_a_complete_assignment():
    costs, space = np.outer(np.arange(1.0, 6), np.arange(1.0, 6)) / 64, workspace(5)
    assert shifted_lap_bound(costs, 5, 2.0**55, 2.0**55, space) == 2.0**55
    assert is_complete(space, 5) and space.column_of.tolist() == [4, 3, 2, 1, 0]


def test_cancelling_products_are_summed_exactly():
    base = make("fractions", 4)
    flows = base.A.copy()
    flows[0, 1], flows[1, 0] = 1e20 / 3, -1e20 / 3
    expected = qapbb.Instance(flows * (abs(flows) < 2), base.B).objective(range(4))
    assert qapbb.Instance(flows, base.B).objective(range(4)) == pytest.approx(expected, 1e-14)


@pytest.mark.parametrize("flow", [5, 5.5])
def test_a_changed_instance_is_solved_as_it_now_is(flow):
    first = qapbb.Instance(
        [[0, flow, 2], [flow, 0, 3], [2, 3, 0]], [[0, 1, 2], [1, 0, 1], [2, 1, 0]]
    )
    qapbb.solve(first)
    second = copy.deepcopy(first)
    second.A[0, 2] = second.A[2, 0] = 100
    first.A = second.A.copy()
    best = 212 + 2 * flow
    assert qapbb.solve(first).objective == qapbb.solve(second).objective == best


@pytest.mark.parametrize("name", ["QPB", "MLX", "DNN"])
def test_a_penalty_costs_a_root_bound_no_more_than_a_forbidden_pair(name):
    base, penalty = layout(9), np.zeros((9, 9))
    penalty[0, 1] = 1e9
    forbidden = qapbb.lower_bound(qapbb.Instance(base.A, base.B, forbidden=[(0, 1)]), name)
    instance = qapbb.Instance(base.A, base.B, penalty)
    value = qapbb.lower_bound(instance, name).value
    assert 0.995 * forbidden.value <= value <= qapbb.solve(instance).objective
