"""Squares, rankings and a few facilities among many locations, against enumeration."""

import itertools
import math

import numpy as np
import pytest

import qapbb
from qapbb.bounds.spectral.floors import floor_of
from qapbb.presolve.problem import Problem
from support import KINDS, assert_optimal, grid, hypercube, make, optimum, plan_of, ring, solve_with


def shuffled(rng, *matrices):
    return [m[(p := rng.permutation(len(m)))][:, p] for m in matrices]


@pytest.mark.parametrize("seed", range(30))
def test_a_floor_is_below_every_solution(seed):
    rng, n = np.random.default_rng(seed), 6 + seed % 3
    u, points = rng.integers(-9, 9, (n, 2)), rng.integers(0, 9, (n, 2))
    kinds = [
        ring(n),
        grid(n, 2),
        hypercube(8)[:n, :n],
        u @ u.T,
        abs(points[:, None] - points).sum(2),
    ]
    kinds += [ring(n) / 3, ring(n) ** 2, make(KINDS[seed % 3], n).A]
    for _ in range(4):
        a, b = shuffled(rng, *(kinds[k] for k in rng.integers(len(kinds), size=2)))
        a = a * rng.choice([1, 1, -1])
        assert floor_of(a * 1.0, b * 1.0) <= optimum(qapbb.Instance(a, b))


@pytest.mark.parametrize("sign", [1, -1])
def test_the_floor_of_two_rings_is_their_optimum(sign):
    instance = qapbb.Instance(sign * ring(6), ring(6))
    assert floor_of(instance.A * 1.0, instance.B * 1.0) == pytest.approx(optimum(instance))


@pytest.mark.parametrize("seed", range(12))
def test_squares_lose_no_optimum(seed):
    rng = np.random.default_rng(seed)
    a, b = (np.outer(u, u) for u in rng.integers(-6, 6, (2, 7)))
    a, b = (ring(6) / (1 + 2 * (seed % 2)), ring(6)) if seed % 3 == 0 else (a, b)
    instance = qapbb.Instance(a, b, rng.integers(-3, 3, a.shape) * (seed % 4 == 1))
    for tight in False, True:
        assert_optimal(instance, solve_with(instance, plan_of(("GLB",), ()), tight))


def test_a_square_ends_at_zero():
    u, v = np.random.default_rng(0).integers(-20, 20, (2, 14))
    result = qapbb.solve(qapbb.Instance(np.outer(u, u), np.outer(v, v)), node_limit=50)
    assert (result.status, result.objective) == ("optimal", 0)


@pytest.mark.parametrize("seed", range(20))
def test_rankings_lose_no_optimum(seed):
    """Seven in a quadratic residue tournament have a fractional LP, so that it has to branch."""
    rng, n = np.random.default_rng(seed), 7 + seed % 2
    flows = rng.integers(-2, 30, (n, n)) / (1 + 2 * (seed % 5 == 0))
    if seed % 3 == 0:
        flows = np.isin((np.arange(n)[:, None] - np.arange(n)) % 7, [1, 2, 4]) * 50 + flows % 2
    ahead = np.triu(np.ones((n, n), int), 1)
    matrices = shuffled(rng, flows, rng.integers(1, 4) * ahead - seed % 3 * ahead.T)
    instance = qapbb.Instance(*matrices[:: seed % 4 // 2 * 2 - 1], forbidden=[(0, 1)] * (seed > 16))
    plan = plan_of(("GLB",), (), ranking={"sizes": (3, 9), "most_work": 1e4 if seed == 6 else 1e9})
    for tight in False, True:
        assert_optimal(instance, result := solve_with(instance, plan, tight))
        assert "ranking" in result.techniques or result.nodes == 0
        assert result.nodes <= 1 or seed == 6 or seed > 16


@pytest.mark.parametrize("seed", range(24))
def test_few_facilities_lose_no_optimum(seed):
    rng, count = np.random.default_rng(seed), 2 + seed % 3
    flows = rng.integers(-4 * (seed % 2), 9, (count, count)) / (1 + 6 * (seed % 5 == 0))
    distances = grid(11, 3) if seed % 4 == 0 else rng.integers(-3 * (seed % 3), 20, (11, 11))
    linear, forbidden = rng.integers(0, 30, (count, 11)) * (seed % 4 == 1), [(0, 1), (1, 4)]
    instance = qapbb.Instance(flows, distances, linear, forbidden=forbidden * (seed % 3 == 2))
    plan = plan_of(("GLB",), few_facilities={"least_size": 0, "least_room": 2})
    for tight in False, True:
        assert_optimal(instance, result := solve_with(instance, plan, tight))
        assert result.nodes <= 1


@pytest.mark.parametrize("seed", range(12))
def test_unavoidable_huge_entries(seed):
    rng = np.random.default_rng(seed)
    if seed % 2:
        trio = np.arange(7) < 3
        a, b = rng.integers(0, 9, (7, 7)) + 10**9 * np.outer(trio, trio), grid(7, 2)
    else:
        ahead = np.triu(rng.random((7, 7)) < 0.5, 1)
        a = (ahead | np.triu(~ahead, 1).T) * rng.integers(1, 2 + seed % 4, (7, 7))
        b = rng.integers(-4, 4, (7, 7)) + (-1) ** (seed // 4) * 10**14 * (ring(7) == 1)
    instance = qapbb.Instance(*shuffled(rng, a, b))
    for tight, bounds in itertools.product((False, True), (("GLB",), ("GLB", "DNN"))):
        assert_optimal(instance, solve_with(instance, plan_of(bounds, (), iterations=5), tight))


@pytest.mark.parametrize("unit", [1 / 3, 2 / 7, math.pi, math.sqrt(2) * 1e-7])
def test_fractions_with_a_common_unit_close_like_whole_numbers(unit):
    whole = qapbb.Instance(ring(8) == 1, grid(8, 2), np.arange(64).reshape(8, 8) ** 2 % 5 * 2)
    instance = qapbb.Instance(whole.A * unit, whole.B, whole.C * unit)
    for tight in False, True:
        results = [solve_with(own, plan_of(("GLB",)), tight) for own in (whole, instance)]
        assert_optimal(instance, results[1])
    best = results[1].objective
    assert Problem(instance).threshold_below(best) == pytest.approx(best - 2 * unit)
    C = instance.C.copy()
    C[np.arange(8), results[1].permutation] += unit * 1e-5
    nudged = qapbb.Instance(instance.A, whole.B, C)
    assert_optimal(nudged, solve_with(nudged, plan_of(("GLB",))))


def test_a_time_limit_does_not_make_them_hopeless():
    rng = np.random.default_rng(0)
    u, v = rng.integers(-20, 20, (2, 60))
    square = qapbb.Instance(np.outer(u, u), np.outer(v, v))
    assert qapbb.solve(square, time_limit=0.5).lower_bound >= 0
    flows = np.tri(60, dtype=int) * rng.integers(0, 99, (60, 60)) + rng.integers(0, 30, (60, 60))
    result = qapbb.solve(qapbb.Instance(flows, np.tri(60, k=-1)), time_limit=30, workers=1)
    assert result.techniques["ranking"]["pruned"] == 1
