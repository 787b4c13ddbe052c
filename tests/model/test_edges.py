"""Where two features meet: penalties and whole numbers, small decimals, finished runs, lists."""

import itertools
from pathlib import Path

import numpy as np
import pytest

import qapbb
from qapbb.branching.isomorphism import Shape
from qapbb.runs.envelope import Contents, seal, unseal
from support import assert_optimal, grid, layout

CASES = Path(__file__).parent / "cases"


@pytest.mark.parametrize("flags", [[], ["--no-heuristic"]])
def test_whole_numbers_stay_exact_beside_a_float_penalty(cli, flags):
    answer = cli("solve", CASES / "whole-with-penalty.dat", "--json", *flags).json
    assert (answer["status"], answer["objective"]) == ("optimal", 9000001680000038)


def test_an_objective_that_no_float_holds_stays_whole():
    instance = qapbb.Instance([[0, 2**30 + 1], [0, 0]], [[0, 2**25 + 1]] * 2, [[0, 1e30], [0, 0]])
    assert qapbb.solve(instance).objective == (2**30 + 1) * (2**25 + 1)


def test_an_integer_that_a_penalty_would_round_is_refused(tmp_path):
    (tmp_path / "x.dat").write_text(f"2\n0 1\n1 0\n0 1\n1 0\n{2**55 + 1}.0 1e30\n0 0\n")
    ones = [[0, 1], [1, 0]]
    for make in (
        lambda: qapbb.read(tmp_path / "x.dat"),
        lambda: qapbb.Instance(ones, ones, [[2**55 + 1, 1e30], [0, 0]]),
        lambda: qapbb.Instance([[0, 2**55 + 1], [0, 0]], ones, [[0, 1e30], [0, 0]]),
    ):
        with pytest.raises(qapbb.InputError, match=f"cannot hold {2**55 + 1}"):
            make()


def test_tiny_decimals(cli):
    assert cli("solve", CASES / "tiny-decimals.dat", "--json").json["objective"] == 5e-19


@pytest.mark.parametrize("powers", [*itertools.product([-95, -22, -19, -9, 0, 19, 95], repeat=2)])
def test_decimals_of_any_size(powers):
    plain = layout(5)
    scaled = np.vectorize(lambda x, power: float(f"{x}e{power}"))
    instance = qapbb.Instance(*map(scaled, (plain.A, plain.B), powers))
    assert_optimal(instance, qapbb.solve(instance, heuristic=False))


@pytest.mark.parametrize("words", [["finished-tiny.dat", "--maximize"], ["finished-wide.dat"]])
def test_a_finished_run_stays_finished(cli, words):
    first = cli("solve", CASES / words[0], *words[1:], "--run-dir", "run", "--json").json
    assert first["status"] == "optimal"
    assert cli("resume", "run", "--json").json == cli("status", "run", "--json").json == first


@pytest.mark.parametrize(
    ("name", "count", "values"),
    [("pairs14", 5, [0, 0, 0, 0, 2]), ("pairs10", 3, [0, 0, 2])],
)
def test_copies_count_once_under_large_groups(name, count, values):
    result = qapbb.solve(qapbb.read(CASES / f"{name}.dat"), solutions=count, node_limit=5000)
    assert (result.status, [one.objective for one in result.solutions]) == ("optimal", values)


def test_a_long_list_with_many_ties():
    instance = qapbb.read(CASES / "graph9.dat")
    orders = np.array(list(itertools.permutations(range(9))))
    costs = sum(instance.B[orders[:, i], orders[:, k]] for i, k in np.argwhere(instance.A))
    rows, columns = (
        orders[(m[orders[:, :, None], orders[:, None]] == m).all((1, 2))]
        for m in (instance.A.astype("i1"), instance.B.astype("i1"))
    )
    classes = {min(map(tuple, columns[:, p[rows]].reshape(-1, 9))) for p in orders[costs <= 28]}
    expected = sorted(map(instance.objective, classes))[:200]
    assert [one.objective for one in qapbb.solve(instance, solutions=200).solutions] == expected


@pytest.mark.parametrize("forbidden", [None, [(2, 0)], [(0, 3), (2, 1)]])
def test_a_forbidden_pair_makes_no_copies_of_idle_or_twin_facilities(forbidden):
    distances = [[0, 1, 5, 11], [1, 0, 7, 13], [5, 7, 0, 17], [11, 13, 17, 0]]
    instance = qapbb.Instance([[0, 1, 0], [1, 0, 0], [0, 0, 0]], distances)
    result = qapbb.solve(instance, solutions=3, forbidden=forbidden)
    assert [one.objective for one in result.solutions] == [2, 10, 14]


def test_shapes_that_refinement_cannot_part():
    """The rook's graph and Shrikhande's are both strongly regular with (16, 6, 2, 2)."""
    steps = (
        np.array(divmod(np.arange(16), 4))[:, :, None] - np.mgrid[:4, :4].reshape(2, 1, 16)
    ) % 4
    rook = (steps == 0).sum(0) == 1
    shrikhande = (steps.sum(0) % 2 == 1) & rook | ((steps[0] == steps[1]) & (steps[0] % 2 == 1))
    order, none = np.random.default_rng(0).permutation(16), np.zeros((16, 1))
    shapes = [
        Shape(m[p][:, p] * 1.0, none) for m in (rook, shrikhande) for p in (order, order[::-1])
    ]
    assert shapes[0] == shapes[1] != shapes[2] == shapes[3]


def as_release_left_it(folder, **changes):
    header, arrays = unseal((folder / "checkpoint").read_bytes())
    (folder / "checkpoint").write_bytes(
        seal(Contents(header | changes | {"release": "0.2.0"}, arrays))
    )


def test_a_wrong_proof_of_the_release_is_searched_again(tmp_path, cli):
    qapbb.solve(qapbb.read(CASES / "whole-with-penalty.dat"), run_dir=tmp_path / "run")
    as_release_left_it(tmp_path / "run", incumbent=[1, 0, 2, 3, 4, 5])
    assert cli("status", "run", "--json").json["status"] == "interrupted"
    with pytest.warns(RuntimeWarning, match="0.2.0, which could prune wrongly"):
        assert qapbb.resume(tmp_path / "run").objective == 9000001680000038


def test_a_list_of_the_release_that_holds_copies_is_searched_again(tmp_path):
    instance = qapbb.Instance(layout(5).A, grid(5, 1))
    right = qapbb.solve(instance, solutions=2, run_dir=tmp_path / "run")
    as_release_left_it(tmp_path / "run", others=[(4 - right.permutation).tolist()])
    with pytest.warns(RuntimeWarning, match="counted copies"):
        again = qapbb.resume(tmp_path / "run")
    assert [x.objective for x in again.solutions] == [x.objective for x in right.solutions]


def test_a_list_of_solutions_without_facilities():
    empty = qapbb.Instance(np.zeros((0, 0)), np.ones((2, 2)), capacity=2)
    assert [one.objective for one in qapbb.solve(empty, solutions=3).solutions] == [0]
