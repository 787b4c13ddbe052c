"""Rules, terms, capacities and moves, through the library."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest

import qapbb
import questions
from qapbb.bounds.registry import BOUNDS
from support import grid, layout, symmetric

NAMES = ["Paint", "Canteen", "Saw", "Pack"]
LINE = qapbb.Instance(
    np.triu(np.ones((4, 4), int), 1) * [0, 9, 1, 2], grid(4, 4), facility_names=NAMES
)


@pytest.mark.parametrize("block", range(4))
def test_mixed_questions_match_enumeration(block):
    answers = [questions.check(seed) for seed in range(50 * block, 50 * block + 50)]
    assert any(answers) and not all(answers)


@pytest.mark.parametrize("name", BOUNDS)
def test_every_bound_holds_for_terms_and_capacities(name):
    rng = np.random.default_rng(1)
    terms = [
        qapbb.Instance(symmetric(rng.integers(0, 9, (5, 5))), b, capacity=2)
        for b in (grid(3, 3), 1 - np.eye(3))
    ]
    instance = sum(terms)
    best = min(map(instance.objective, questions.all_plans(5, (2, 2, 2))))
    assert qapbb.lower_bound(instance, name).value <= best == qapbb.solve(instance, name).objective


def test_a_sum_matches_names_and_has_no_single_term():
    order = [2, 0, 3, 1]
    turned = qapbb.Instance(
        LINE.A[order][:, order], 3 * LINE.B, facility_names=np.take(NAMES, order)
    )
    both = pickle.loads(pickle.dumps(LINE + turned))
    assert both.objective([3, 1, 0, 2]) == 4 * LINE.objective([3, 1, 0, 2])
    with pytest.raises(AttributeError, match="several terms"):
        _ = both.A
    with pytest.raises(qapbb.InputError, match="same facilities and locations"):
        LINE + layout(5)


@pytest.mark.parametrize(
    ("question", "cause"),
    [
        ({"apart": [("Paint", "Kantine", 2)]}, "did you mean 'Canteen'"),
        ({"apart": [(0, 0, 2)]}, "twice"),
        ({"near": [(0, 1)]}, "list of"),
        ({"near": [(0, 1, float("nan"))]}, "finite"),
        ({"allowed": [(0, 1)]}, "dict"),
        ({"allowed": {0: [False, True]}}, "True or False"),
        ({"max_moves": 2}, "today's plan"),
        ({"initial": [0, 1, 2, 3], "move_cost": [1, 2]}, "one number, or 4"),
    ],
)
def test_bad_questions(question, cause):
    with pytest.raises(qapbb.InputError, match=cause):
        qapbb.solve(LINE, **question)


@pytest.mark.parametrize("capacity", [-1, 1.5, [1, 2], [1, 1, 1, 0]])
def test_bad_capacities(capacity):
    with pytest.raises(qapbb.InputError, match="capacity"):
        qapbb.Instance(LINE.A, LINE.B, capacity=capacity)


def test_the_reason_names_only_the_rules_that_clash():
    apart = [("Saw", "Pack", 1), ("Paint", "Canteen", 3)]
    result = qapbb.solve(LINE, apart=apart, allowed={"Paint": [1, 2], "Pack": [0, 1, 3]})
    assert result.status == "infeasible"
    assert "'Paint' and 'Canteen' at least 3 apart" in result.reason
    assert "'Paint' only at" in result.reason and "Pack" not in result.reason


def test_a_small_clash_is_found_among_many_rules():
    apart = [(0, 2, 5), *((k, k + 1, 3) for k in range(10, 250, 2))]
    instance = qapbb.Instance(np.eye(256, k=1), grid(256, 16))
    result = qapbb.solve(instance, near=[(0, 1, 1), (1, 2, 1)], apart=apart)
    assert result.status == "infeasible" and result.reason.count("apart") == 3


def test_a_rule_forgives_the_rounding_of_distances():
    x = np.array([0.1, 0.3, 31 / 3])
    instance, pins = qapbb.Instance(np.eye(2, k=1), abs(x[:, None] - x)), {0: 0, 1: 1}
    assert qapbb.solve(instance, fixed=pins, apart=[(0, 1, 0.2)]).status == "optimal"
    assert qapbb.solve(instance, fixed=pins, apart=[(0, 1, 0.2000001)]).status == "infeasible"


def test_labels_and_tuples_are_taken_as_names():
    cells = [(0, 0), (0, 1), (1, 0), (1, 1)]
    instance = qapbb.Instance(LINE.A, LINE.B, location_names=cells)
    assert qapbb.solve(instance, allowed={0: (1, 1)}).permutation[0] == 3
    rooms = pd.Series({3: 4, 2: 0, 1: 0, 0: 1})
    assert qapbb.Instance(LINE.A, LINE.B, capacity=rooms).capacity.tolist() == [1, 0, 0, 4]
    with pytest.raises(qapbb.InputError, match="unknown name"):
        qapbb.Instance(LINE.A, LINE.B, location_names="abcd", capacity=rooms.set_axis([*"abcx"]))


def test_idle_facilities_that_a_rule_tells_apart_are_not_listed_twice():
    instance = qapbb.Instance(np.zeros((2, 2)), 1 - np.eye(3))
    result = qapbb.solve(instance, initial=[0, 2], max_moves=1, move_cost=[0, 2], solutions=3)
    assert len({tuple(one.permutation) for one in result.solutions}) == 3


def test_a_limit_without_a_plan_is_not_called_infeasible():
    with questions.undecided():
        result = qapbb.solve(LINE, apart=[(0, 1, 3)], near=[(0, 1, 2)], node_limit=0)
    assert (result.status, result.permutation) == ("node_limit", None)
    assert "one may exist" in result.reason


def test_a_reduction_keeps_the_question():
    for seed in range(60):
        question = questions.Question(np.random.default_rng(seed), 6)
        asked = question.asked
        if question.best == np.inf or "initial" in asked or asked["fixed"]:
            continue
        best = question.plans[question.feasible][question.costs[question.feasible].argmin()]
        rules = {key: asked[key] for key in ("forbidden", "allowed", "apart", "near")}
        sub = qapbb.qapreduce(question.instance, {0: best[0]}, **rules)
        result = qapbb.solve(sub.instance, maximize=asked["maximize"])
        assert question.cost(sub.constant + result.objective) == question.best
        assert question.feasible[question.index(sub.lift(result.permutation))]


def test_a_format_holds_the_instance_or_refuses_it(tmp_path):
    instance = qapbb.Instance(LINE.A, grid(3, 3), capacity=[2, 1, 3])
    instance += qapbb.Instance(LINE.A.T, 1 - np.eye(3), np.eye(4, 3), capacity=[2, 1, 3])
    qapbb.write(instance, tmp_path / "x.npz")
    again = qapbb.read(tmp_path / "x.npz")
    assert again.capacity.tolist() == [2, 1, 3]
    assert again.objective([0, 2, 2, 1]) == instance.objective([0, 2, 2, 1])
    ruled = qapbb.qapreduce(LINE, apart=[(0, 1, 2)]).instance
    for own, name in (
        (LINE + LINE, "x.dat"),
        (instance, "x.dat"),
        (ruled, "x.dat"),
        (ruled, "y.npz"),
    ):
        with pytest.raises(qapbb.InputError):
            qapbb.write(own, tmp_path / name)
        assert not (tmp_path / name).exists()


def test_seats_are_not_written_out_for_large_capacities():
    rng = np.random.default_rng(0)
    flows = symmetric(rng.integers(1, 9, (300, 300)) * (rng.random((300, 300)) < 0.02))
    instance, apart = qapbb.Instance(flows, grid(16, 4), capacity=10**9), [(0, 1, 6), (1, 2, 2)]
    result = qapbb.solve(instance, apart=apart, time_limit=1)
    assert all(instance.B[tuple(result.permutation[[i, k]])] >= d for i, k, d in apart)
    assert result.lower_bound <= result.objective == instance.objective(result.permutation)


def test_dnn_has_the_rules_as_zeros():
    instance = layout(12)
    heaviest = np.argsort(-np.triu(instance.A), None)[:4]
    ruled = qapbb.qapreduce(instance, apart=[(*divmod(k, 12), 3) for k in heaviest]).instance
    bound = qapbb.lower_bound(ruled, "DNN").value
    assert qapbb.solve(instance).objective < bound <= qapbb.solve(ruled, "GLB").objective


def test_few_moves_among_many():
    instance, today = layout(16), np.random.default_rng(0).permutation(16)
    costs = []
    for three in map(list, itertools.combinations(range(16), 3)):
        for order in itertools.permutations(three):
            (plan := today.copy())[three] = today[list(order)]
            costs.append(instance.objective(plan))
    for without in (), ("cycles",):
        result = qapbb.solve(instance, initial=today, max_moves=3, without=without)
        assert (result.status, result.objective) == ("optimal", min(costs)) and result.moves <= 3
