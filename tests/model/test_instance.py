from fractions import Fraction

import numpy as np
import pytest

import qapbb
from qapbb import InputError, Instance
from qapbb.presolve.problem import Problem
from support import KINDS, enumerate_all, make, optimum

ONE = [[0, 1], [1, 0]]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([[1, 2, 3], [4, 5, 6]], ONE), "A must be square"),
        (([[1, 2], [3]], ONE), "rows of A differ"),
        ((ONE, [1, 2]), "B must be a matrix"),
        ((ONE, ONE, [[1]]), "C must be 2 by 2"),
        ((ONE, [[0]]), "do not fit"),
        ((ONE, [[0, np.nan], [1, 0]]), r"B\[0, 1\] is nan"),
        ((ONE, [[0, 1j], [1, 0]]), "real numbers"),
        ((ONE, [["a", "b"], ["c", "d"]]), "real numbers"),
        ((ONE, [[0, None], [1, 0]]), "None"),
        ((ONE, [[0, 2**70], [1, 0]]), "ceiling"),
        ((ONE, np.full((2, 2), 2**63, np.uint64)), "ceiling"),
        (([[0, 2**31], [0, 0]], [[0, 2**31], [0, 0]]), "ceiling"),
        ((ONE, [[0, 1e200], [0.5, 0]]), "must lie between"),
        ((np.broadcast_to(0, (10**6, 10**6)), ONE), "limit is 10000"),
    ],
)
def test_bad_data_is_refused_with_its_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Instance(*arguments)


def test_whole_floats_are_exact_integers_and_the_data_is_copied():
    flows = np.array([[0.0, 2.0**29 + 1], [0, 0]])
    instance = Instance(flows, flows)
    flows[0, 1] = 0
    assert instance.objective([0, 1]) == (2**29 + 1) ** 2


@pytest.mark.parametrize("permutation", [[0, 0], [0], [0, 2], [-1, 0], [0.5, 1], None])
def test_objective_wants_a_permutation(permutation):
    with pytest.raises(InputError):
        Instance(ONE, ONE).objective(permutation)


@pytest.mark.parametrize("kind", KINDS)
def test_reduction_keeps_every_cost(kind):
    instance = make(kind, 6)
    best = enumerate_all(instance)[0][0]
    sub = qapbb.qapreduce(instance, fixed={4: best[4], 1: best[1]})
    permutations, costs = enumerate_all(sub.instance)
    whole = enumerate_all(instance)[0]
    assert len(permutations) == ((whole[:, 4] == best[4]) & (whole[:, 1] == best[1])).sum()
    for permutation, cost in zip(permutations, costs.tolist()):
        expected = instance.objective(sub.lift(permutation))
        assert sub.constant + cost == (expected if instance.is_integer else pytest.approx(expected))


def test_reduction_carries_forbidden_pairs_to_the_solver():
    instance = make("signed", 6)
    p, costs = enumerate_all(instance)
    free_best = p[np.where(p[:, 0] == 3, costs, 10**9).argmin()]
    sub = qapbb.qapreduce(instance, fixed={0: 3}, forbidden=[(2, free_best[2])])
    expected = costs[(p[:, 0] == 3) & (p[:, 2] != free_best[2])].min()
    assert sub.constant + qapbb.solve(sub.instance).objective == expected


def test_fixing_everything_leaves_an_empty_instance():
    instance = make("signed", 3)
    sub = qapbb.qapreduce(instance, fixed=enumerate([2, 0, 1]))
    result = qapbb.solve(sub.instance)
    assert sub.constant + result.objective == instance.objective(sub.lift(result.permutation))


@pytest.mark.parametrize(
    ("fixed", "forbidden"), [({0: 1, 1: 1}, []), ({0: 1}, [(0, 1)]), ({0: 9}, []), ([1], [])]
)
def test_reduction_refuses_clashing_pairs(fixed, forbidden):
    with pytest.raises(InputError):
        qapbb.qapreduce(make("signed", 3), fixed, forbidden)


@pytest.mark.parametrize("kind", KINDS)
def test_presolve_keeps_costs_and_finds_a_true_step(kind):
    for n in range(1, 7):
        instance = make(kind, n)
        problem, (permutations, costs) = Problem(instance), enumerate_all(instance)
        for permutation, cost in list(zip(permutations, costs.tolist()))[::37]:
            assert (
                abs(problem.root().estimate(permutation) - (cost - problem.offset)) <= problem.slack
            )
        if instance.is_integer:
            assert not ((costs - costs[0]) % problem.step).any()
            assert problem.round_up(optimum(instance) - Fraction(1, 2)) == optimum(instance)


def test_step_is_two_for_symmetric_data_unless_c_is_odd():
    instance = make("symmetric", 6)
    assert Problem(instance).step == 2
    assert Problem(Instance(instance.A, instance.B, np.eye(6))).step == 1


def test_a_series_by_facility_is_an_assignment():
    pandas = pytest.importorskip("pandas")
    instance = qapbb.Instance(
        [[0, 5, 1], [0, 0, 2], [7, 0, 0]], [[0, 1, 4], [2, 0, 3], [9, 6, 0]],
        facility_names=[30, 10, 20], location_names=[7, 5, 6],
    )  # fmt: skip
    series = pandas.Series({10: 7, 20: 5, 30: 6})
    assert instance.objective(series) == instance.objective([2, 0, 1])
    assert instance.objective(pandas.Series([2, 0, 1])) == instance.objective([2, 0, 1])
