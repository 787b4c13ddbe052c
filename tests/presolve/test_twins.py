"""Twins, near-twins, and every method that merges them, against enumeration."""

import numpy as np
import pytest

import qapbb
from qapbb.bounds.dnn import bound as dnn_bound
from qapbb.bounds.dnn.bound import dnn
from qapbb.bounds.interface import Request
from qapbb.control import Control
from qapbb.presolve.problem import Problem
from qapbb.presolve.twins import merged_pairs
from support import (
    assert_optimal,
    best_with_each_pair,
    enumerate_all,
    grid,
    hypercube,
    plan_of,
    solve_with,
)

FLAWS = ["none", "linear", "diagonal", "one_way", "forbidden", "penalty", "spare", "both_sides"]


def with_twins(flaw, seed, n=8):
    """Facilities 0 to 2 are twins, but for the flaw in facility 0."""
    rng = np.random.default_rng([seed, FLAWS.index(flaw)])
    groups = np.r_[0, 0, 0, rng.integers(1, 4, n - 3)]
    a = rng.integers(0, 9, (4, 4))[groups][:, groups]
    b = [grid(n, 2), hypercube(n), rng.integers(0, 9, (n, n))][seed % 3]
    c, forbidden = rng.integers(0, 9, (4, n))[groups] * (seed % 2), []
    np.fill_diagonal(a, 0)
    b = b + np.diag(rng.integers(0, 3, n))
    if flaw == "linear":
        c[0, rng.integers(n)] -= 7
    if flaw == "diagonal":
        a[0, 0] = 6
    if flaw == "one_way":
        a[0, 1 + seed % (n - 1)] += 5
    if flaw == "forbidden":
        forbidden = [(0, j) for j in rng.permutation(n)[:4]]
    if flaw == "penalty":
        a[3, :3] = a[:3, n - 1] = 10**9
    if flaw == "spare":
        a, c = a[1:6, 1:6], c[1:6]
    if flaw == "both_sides":
        tables = rng.integers(0, 3, n)
        b, c = rng.integers(0, 9, (3, 3))[tables][:, tables], 0 * c
    if seed >= 3 and flaw != "spare":
        return qapbb.Instance(b, a, c.T, forbidden=[pair[::-1] for pair in forbidden])
    return qapbb.Instance(a, b, c, forbidden=forbidden)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("flaw", FLAWS)
def test_each_method_is_exact(flaw, seed):
    instance = with_twins(flaw, seed)
    plans = [plan_of(("DNN",), ("DNN",), (), False, iterations=count) for count in (8, 100)]
    plans += [plan_of(("GLB",), ("GLB",), (engine,), False) for engine in ("GLB", "QPB")]
    plans += [plan_of(("GLB", "RLT1"), ("RLT1",), ("RLT1",), False)]
    for plan in plans:
        assert_optimal(instance, solve_with(instance, plan, tight=True))
    assert_optimal(instance, qapbb.solve(instance, heuristic=False))
    highest = qapbb.solve(instance, "DNN", heuristic=False, maximize=True).objective
    assert highest == enumerate_all(instance)[1].max()


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("flaw", FLAWS)
def test_merged_bounds_hold_for_each_pair(flaw, seed):
    instance = with_twins(flaw, seed)
    bound = dnn(
        Problem(instance, shift=False).find_twins().root(), Request(Control(), None, True, 120)
    )
    assert (bound.forced[: instance.n].astype(object) <= best_with_each_pair(instance)).all()


@pytest.mark.parametrize("flaw", FLAWS[:5])
def test_a_near_twin_is_no_twin(flaw):
    labels = Problem(with_twins(flaw, 2)).find_twins().twins[0]
    assert (labels[1] == 0) == (flaw == "none")


def test_merging_loses_nothing_and_counts_for_the_size(monkeypatch):
    flows = np.random.default_rng(0).integers(0, 9, (5, 5))
    instance = qapbb.Instance(flows, grid(12, 4))
    merged = qapbb.lower_bound(instance, "DNN").value
    with monkeypatch.context() as patch:
        start = dnn_bound._start
        patch.setattr(dnn_bound, "_start", lambda *given: start(*given[:-1], merging=False))
        assert merged >= qapbb.lower_bound(instance, "DNN").value - 0.5
    large = qapbb.Instance(flows, grid(100, 10))
    assert merged_pairs(Problem(large).find_twins().root())[0] == 600
    assert qapbb.lower_bound(large, "DNN", max_iterations=30).source == "DNN"


def test_one_class_on_many_locations_converges():
    """Fifty charges on a torus. Without G's small columns the iteration cycles 1.7% lower."""
    points = np.array([divmod(k, 12) for k in range(144)])
    apart = abs(points[:, None] - points)
    squares = (np.minimum(apart, 12 - apart) ** 2).sum(2)
    instance = qapbb.Instance(1 - np.eye(50, dtype=int), 1000 // squares.clip(1) * (squares > 0))
    assert qapbb.lower_bound(instance, "DNN", max_iterations=450).value > 195_500


@pytest.mark.parametrize("flaw", ["none", "spare", "both_sides"])
def test_certificates_and_resumes(flaw, tmp_path):
    instance = with_twins(flaw, 1)
    assert_optimal(instance, qapbb.solve(instance, heuristic=False, certificate=tmp_path / "proof"))
    assert qapbb.verify(instance, tmp_path / "proof")
    result = qapbb.solve(instance, "DNN", heuristic=False, node_limit=1, run_dir=tmp_path / "run")
    while result.status != "optimal":
        result = qapbb.resume(tmp_path / "run", node_limit=2)
    assert_optimal(instance, result)
