"""Every solve equals enumeration, whichever bound has to do the pruning."""

import numpy as np
import pytest

import qapbb
from qapbb.bounds.dnn import iteration
from qapbb.bounds.registry import BOUNDS
from qapbb.bounds.sdp.conic import ScsSolver, Solution
from qapbb.nodes.policy import Policy
from support import KINDS, assert_optimal, layout, make, plan_of, solve_with

# Their differences lie below what float bounds resolve, so the tree lists thousands of leaves.
NEAR_TIES = ("million_blocks", "past_2_53")


def alone(name, heuristic=False, iterations=None):
    """No other bound and no compiled search, so nothing can hide this bound's prunes."""
    return plan_of((name,), (name,), (), heuristic, iterations, strong_branching=None)


@pytest.fixture
def always_promising(monkeypatch):
    monkeypatch.setattr(Policy, "is_promising", lambda *_: True)


@pytest.mark.parametrize("heuristic", [True, False])
@pytest.mark.parametrize("kind", KINDS)
def test_default_solve(kind, heuristic):
    for n in range(1, 9):
        for seed in range(2):
            instance = make(kind, n, seed)
            assert_optimal(instance, qapbb.solve(instance, heuristic=heuristic, workers=1 + seed))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", [name for name, spec in BOUNDS.items() if not spec.from_thesis])
def test_one_bound_does_all_the_pruning(name, kind):
    for n in range(1, 7 if kind in NEAR_TIES else 9):
        instance = make(kind, n)
        assert_optimal(instance, solve_with(instance, alone(name), tight=True))
        if n < 7:
            assert_optimal(instance, solve_with(instance, alone(name, heuristic=n % 2 == 0)))


@pytest.mark.parametrize("kind", KINDS)
def test_mlx_does_all_the_pruning(kind, always_promising):
    instance = make(kind, 4 + KINDS.index(kind) % 3)
    assert_optimal(instance, solve_with(instance, alone("MLX"), tight=True))
    assert_optimal(instance, solve_with(instance, alone("MLX", heuristic=True)))


@pytest.mark.parametrize("kind", ["asymmetric", "forbidden", "rings"])
@pytest.mark.parametrize("name", ["VL", "ML", "MS", "ES", "ESC", "IIMS"])
def test_the_other_frameworks_do_all_the_pruning(name, kind, always_promising):
    instance = make(kind, 5)
    assert_optimal(instance, solve_with(instance, alone(name), tight=True))
    assert_optimal(instance, qapbb.solve(instance, name))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ["MLX", "DNN"])
def test_a_handful_of_iterations_is_still_exact(name, kind, always_promising):
    instance = make(kind, 5 if name == "MLX" else 7)
    assert_optimal(instance, solve_with(instance, alone(name, iterations=5), tight=True))


@pytest.mark.parametrize("name", BOUNDS)
def test_each_bound_really_prunes(name, always_promising):
    instance = layout(6, seed=2)
    result = solve_with(instance, alone(name, heuristic=True))
    assert_optimal(instance, result)
    assert list(result.bounds) == [name]
    assert result.bounds[name]["pruned"] > 0


@pytest.mark.parametrize("poison", [np.nan, np.inf, 1e30])
def test_the_search_survives_a_failing_scs(poison, monkeypatch, always_promising):
    def advance(self, iterations, seconds):
        good = original(self, 5, seconds)
        return Solution(good.x, np.full_like(good.y, poison), iterations, True)

    original = ScsSolver.advance
    monkeypatch.setattr(ScsSolver, "advance", advance)
    instance = make("signed", 5)
    result = solve_with(instance, alone("MLX"), tight=True)
    assert_optimal(instance, result)
    assert result.bounds["MLX"]["calls"] > 0


@pytest.mark.parametrize("poison", [np.nan, np.inf, 1e15])
def test_the_search_survives_a_diverging_dnn(poison, monkeypatch):
    def iterate(space, sides, cuts, g, *rest):
        g.columns[0, 0, 2] = poison
        return original(space, sides, cuts, g, *rest)

    original = iteration.iterate
    monkeypatch.setattr(iteration, "iterate", iterate)
    instance = make("signed", 5)
    result = solve_with(instance, alone("DNN"), tight=True)
    assert_optimal(instance, result)
    assert result.bounds["DNN"]["calls"] > 0


@pytest.mark.parametrize("unit", [1e-30, 1e-6, 1 / 3, 1e9 / 7, 1e30])
def test_fractional_data_is_solved_whatever_its_units(unit):
    base = make("signed", 7)
    instance = qapbb.Instance(base.A * unit, base.B / 7, base.C * unit / 7)
    for bound in ("auto", "DNN"):
        assert_optimal(instance, qapbb.solve(instance, bound, heuristic=False))


def test_a_huge_penalty_does_not_loosen_the_tolerance():
    base = make("fractions", 7)
    instance = qapbb.Instance(base.A, base.B, np.eye(7) * 1e13)
    expected = qapbb.solve(qapbb.Instance(base.A, base.B, forbidden=[(i, i) for i in range(7)]))
    assert qapbb.solve(instance, heuristic=False).objective == pytest.approx(
        expected.objective, 1e-9
    )


def test_engines_agree_beyond_enumeration():
    instance = layout(12, seed=3)
    results = [
        qapbb.solve(instance, name, heuristic=False) for name in ("GLB", "QPB", "RLT1", "DNN")
    ]
    assert {result.status for result in results} == {"optimal"}
    assert len({result.objective for result in results}) == 1
