from pathlib import Path

import numpy as np
import pytest

import qapbb
from qapbb.control import Control
from qapbb.presolve.order import find_order
from qapbb.presolve.problem import Problem
from qapbb.subtrees.subsets import solve_by_order
from support import assert_optimal, grid, make, optimum, plan_of, ring, solve_with, tolerance

SHAPES = {
    "corridor": lambda stops, _: abs(stops[:, None] - stops),
    "thirds": lambda stops, _: abs(stops[:, None] - stops) / 3**0.5,
    "loop": lambda stops, _: (stops - stops[:, None]) % (stops.max() + 3),
    "ranking": lambda stops, _: (stops[:, None] < stops) * 1,
    "side_rooms": lambda stops, depths: abs(stops[:, None] - stops) + depths[:, None] + depths,
}


def ordered(shape, n, kind, seed):
    rng, base = np.random.default_rng([seed, n]), make(kind, n, seed)
    stops = rng.permutation(rng.integers(1, 10 ** rng.integers(1, 5), n).cumsum())
    matrices = base.A, SHAPES[shape](stops, rng.integers(0, 9, n))
    return qapbb.Instance(*matrices[:: (-1) ** seed], base.C, forbidden=base.forbidden)


@pytest.mark.parametrize("kind", ["symmetric", "signed", "forbidden", "million_blocks"])
@pytest.mark.parametrize("shape", SHAPES)
def test_it_finds_the_optimum(shape, kind):
    never_depth_first = plan_of(("GLB",), (), (), False, ordering={})
    calls = 0
    for n in range(2, 9):
        instance = ordered(shape, n, kind, n % 2)
        problem, best = Problem(instance), optimum(instance)
        bound = solve_by_order(problem.root(), Control())
        assert instance.objective(bound.permutation) <= best + tolerance(instance)
        assert best - 1e-9 * abs(best) - 1e-2 < problem.unrounded_objective(bound.value) <= best
        assert_optimal(instance, result := solve_with(instance, never_depth_first, tight=True))
        calls += result.techniques.get("ordering", {}).get("calls", 0)
    # Beside symmetric flows, these two cost the same in every order.
    assert calls or (kind == "symmetric" and shape in ("loop", "ranking"))


def test_other_distances_have_no_such_order():
    bent = grid(8, 1) * 1.0
    bent[2, 5] += 1e-9
    assert all(find_order(matrix * 1.0) is None for matrix in (grid(9, 3), ring(8), bent))


def test_flows_too_alike_for_any_bound():
    instance = qapbb.read(Path(__file__).parents[1] / "bounds" / "cases" / "heavy-flows-15.dat")
    result = qapbb.solve(instance, heuristic=False, without="probing,subtrees")
    assert (result.status, result.objective) == ("optimal", 76004510)
    assert result.techniques["ordering"]["pruned"]
