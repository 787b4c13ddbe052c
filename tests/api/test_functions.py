import doctest
import importlib
import re
import runpy
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.optimize

import qapbb
from support import KINDS, ROOT, assert_optimal, enumerate_all, layout, make, optimum, tolerance

INSTANCE = make("signed", 7)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("heuristic", [True, False])
def test_maximise_with_fixed_and_forbidden_pairs(kind, heuristic):
    instance = make(kind, 7)
    p, costs = enumerate_all(instance)
    anchor = p[len(p) // 3]
    banned = (3, (anchor[3] + 1) % 7)
    keep = (p[:, 5] == anchor[5]) & (p[:, 1] == anchor[1]) & (p[:, 3] != banned[1])
    fixed = [(5, anchor[5]), (1, anchor[1]), (5, anchor[5])]
    result = qapbb.solve(
        instance, fixed=fixed, forbidden={banned}, maximize=True, heuristic=heuristic
    )
    assert result.status == "optimal" and result.lower_bound is None
    assert abs(result.objective - costs[keep].max().item()) <= tolerance(instance)
    assert result.upper_bound == result.objective == instance.objective(result.permutation)
    assert (p[keep] == result.permutation).all(1).any()


@pytest.mark.parametrize(
    "constraints",
    [
        {"fixed": {0: 1, 2: 1}},
        {"fixed": [(0, 1), (0, 2)]},
        {"fixed": {0: 1}, "forbidden": [(0, 1)]},
        {"forbidden": [(i, j) for i in range(3) for j in range(2, 7)]},
        {"fixed": {0: 1, 2: 1}, "cutoff": 5},
    ],
)
def test_contradictions_are_infeasible(constraints):
    result = qapbb.solve(INSTANCE, **constraints)
    assert (result.status, result.objective, result.permutation, result.bound) == (
        "infeasible",
        None,
        None,
        None,
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_a_cutoff_asks_for_strictly_better(sign):
    instance = make("symmetric", 7)  # its values are even
    best = sign * (sign * enumerate_all(instance)[1]).min().item()
    for margin in (0.5, 1, 2):
        result = qapbb.solve(instance, cutoff=best + sign * margin, maximize=sign < 0)
        assert (result.status, result.objective) == ("optimal", best)
    for margin in (0, 1, 1000, np.inf):
        result = qapbb.solve(instance, cutoff=best - sign * margin, maximize=sign < 0)
        assert (result.status, result.objective) == ("cutoff", None)
        assert -margin <= sign * (result.bound - best) <= 0


def test_initial_solution_is_the_first_incumbent():
    p, costs = enumerate_all(INSTANCE)
    result = qapbb.solve(INSTANCE, initial=p[costs.argmin()], node_limit=0, heuristic=False)
    assert result.objective == optimum(INSTANCE)
    with pytest.raises(qapbb.InputError, match="initial breaks"):
        qapbb.solve(INSTANCE, initial=range(7), forbidden=[(2, 2)])


def test_the_callback_sees_progress_hands_in_and_stops():
    instance, seen = layout(18), []
    good = qapbb.tabu_search(instance, iterations=5000)

    def callback(progress):
        seen.append(progress)
        return good.permutation if len(seen) == 1 else True

    result = qapbb.solve(instance, "GLB", heuristic=False, callback=callback)
    assert (result.status, seen[0].status) == ("interrupted", "running")
    assert seen[0].lower_bound < result.objective <= good.objective < seen[0].objective
    with pytest.raises(qapbb.InputError, match="callback's solution"):
        qapbb.solve(instance, callback=lambda _: [0] * 18)


def test_calls_from_several_threads():
    instances = [make(kind, 8) for kind in KINDS] * 2
    with ThreadPoolExecutor(4) as pool:
        results = list(
            pool.map(lambda k: qapbb.solve(instances[k], ["auto", "DNN"][k % 2]), range(32))
        )
    for instance, result in zip(instances, results):
        assert_optimal(instance, result)


def test_tabu_search():
    p, costs = enumerate_all(INSTANCE)
    result = qapbb.tabu_search(INSTANCE, maximize=True, fixed={2: 4}, seed=3)
    assert result.objective == INSTANCE.objective(result.permutation) == costs[p[:, 2] == 4].max()
    assert qapbb.tabu_search(INSTANCE, initial=p[5], iterations=0).objective == costs[5]
    assert qapbb.tabu_search(INSTANCE, time_limit=0).objective in costs
    with pytest.raises(qapbb.InputError, match="no assignment"):
        qapbb.tabu_search(INSTANCE, fixed={0: 1, 2: 1})


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("match", [None, [3, 1], np.array([[4, 0], [1, 2]])])
def test_quadratic_assignment_answers_scipys_question(maximize, match):
    options = {
        "maximize": maximize,
        "partial_match": match,
        "rng": np.random.default_rng(0),
        "maxiter": 5,
    }
    theirs = scipy.optimize.quadratic_assignment(INSTANCE.A, INSTANCE.B, options=options)
    ours = qapbb.quadratic_assignment(INSTANCE.A, INSTANCE.B, options=options)
    plain = qapbb.Instance(INSTANCE.A, INSTANCE.B)
    p, costs = enumerate_all(plain)
    for i, j in [] if match is None else np.atleast_2d(match):
        p, costs = p[p[:, i] == j], costs[p[:, i] == j]
    assert plain.objective(theirs.col_ind) == theirs.fun and set(theirs) <= set(ours)
    assert ours.fun == plain.objective(ours.col_ind) == (costs.max() if maximize else costs.min())
    assert (ours.status, ours.bound) == ("optimal", ours.fun)


@pytest.mark.parametrize(
    "arguments",
    [
        {"B": np.eye(8)}, {"A": np.ones((7, 6))}, {"method": "best"},
        *({"options": {"partial_match": m}} for m in ([[0, 1], [2, 1]], [-1, 0], [0, 7], [0] * 3)),
    ],
)  # fmt: skip
@pytest.mark.filterwarnings("ignore:The NumPy global RNG")
def test_quadratic_assignment_refuses_what_scipy_refuses(arguments):
    for function in (scipy.optimize.quadratic_assignment, qapbb.quadratic_assignment):
        with pytest.raises(ValueError):
            function(**{"A": INSTANCE.A, "B": INSTANCE.B, **arguments})


def test_quadratic_assignment_on_nothing_and_with_unknown_options():
    with pytest.warns(scipy.optimize.OptimizeWarning, match="colour"):
        result = qapbb.quadratic_assignment(
            np.empty((0, 0)), np.empty((0, 0)), "2opt", {"colour": 1}
        )
    assert (result.fun, result.col_ind.tolist()) == (0, [])


def test_every_public_name_is_documented_and_its_examples_run():
    reference, attempted = (ROOT / "docs" / "api.md").read_text(), 0
    for name in qapbb.__all__:
        assert getattr(qapbb, name).__doc__ and re.search(rf"`(qapbb\.)?{name}[`(]", reference), (
            name
        )
    for module in {getattr(qapbb, name).__module__ for name in qapbb.__all__}:
        outcome = doctest.testmod(importlib.import_module(module))
        attempted += outcome.attempted
        assert not outcome.failed
    assert attempted > 10


def test_the_examples(capsys):
    runpy.run_path(ROOT / "examples" / "graph_matching.py", run_name="__main__")
    assert "optimal: distance 7.5" in capsys.readouterr().out
    runpy.run_path(ROOT / "examples" / "large_neighbourhood.py", run_name="__main__")
    costs = [int(line.split()[-1]) for line in capsys.readouterr().out.splitlines()]
    assert costs == sorted(costs, reverse=True) and costs[-1] < costs[0]


@pytest.mark.parametrize("names", [None, "abcdefg", range(10, 17)])
def test_an_assignment_stands_for_its_permutation(names):
    matrices = INSTANCE.A, INSTANCE.B, INSTANCE.C
    instance = qapbb.Instance(*matrices, facility_names=names, location_names=names)
    result = qapbb.solve(instance)
    shuffled = dict(reversed(result.assignment.items()))
    assert instance.objective(shuffled) == result.objective
    again = qapbb.solve(instance, initial=shuffled, node_limit=0, heuristic=False)
    assert again.objective == result.objective
    spelled = names and {str(i): str(j) for i, j in shuffled.items()}
    assert result.to_dict().get("assignment") == spelled
    shuffled.popitem()
    with pytest.raises(qapbb.InputError):
        instance.objective(shuffled)


def test_numbers_that_could_be_names_or_indices_are_read_as_names_with_a_warning():
    instance = qapbb.Instance([[0, 1], [0, 0]], [[0, 1], [2, 0]], facility_names=[1, 0])
    with pytest.warns(UserWarning, match="read as names"):
        assert instance.objective({0: 0, 1: 1}) == 2
