"""Several children as one node, against enumeration and with no heuristic."""

import pytest

import qapbb
from support import KINDS, assert_optimal, layout, make, plan_of, solve_with

# A node's own call is too short to close it, and any bundle is expected to close.
PLAN = plan_of(("DNN",), iterations=3, bundles={"first_rise": 10, "quantile": 1, "distinct": 0})


@pytest.mark.parametrize("kind", KINDS)
def test_bundles_lose_no_optimum(kind):
    for seed in range(3):
        instance = make(kind, 6 if kind in ("million_blocks", "past_2_53") else 7, seed)
        assert_optimal(instance, solve_with(instance, PLAN, tight=seed > 0))


def test_that_plan_joins_children():
    instance = make("symmetric", 8)
    assert_optimal(instance, result := solve_with(instance, PLAN, tight=True))
    assert result.techniques["bundles"]["pruned"] > 10


def test_bundles_spare_nodes():
    instance = layout(18)
    best = qapbb.solve(instance, workers=1).objective
    nodes = []
    for parameters in {}, None:
        result = solve_with(instance, plan_of(("DNN",), ("DNN",), (), True, bundles=parameters))
        assert (result.status, result.objective) == ("optimal", best)
        nodes.append(result.nodes)
    assert nodes[0] < 0.8 * nodes[1]
