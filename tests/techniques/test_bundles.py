"""Several children closed by one call of DNN, against enumeration and with no heuristic."""

import itertools
import math

import numpy as np
import pytest

import qapbb
from qapbb.techniques.bundles import Bundles
from support import KINDS, assert_optimal, make, plan_of, solve_with

# A node's own call is too short to close it, and a bundle is tried at every chance.
EAGER = {"cost": 1, "reach": math.inf, "distinct": 0}
PLAN = plan_of(("DNN",), iterations=3, bundles=EAGER)


@pytest.fixture
def closed(monkeypatch):
    """Checks each child's bound against its solutions, and lists how many each visit closed."""
    counts, bundled_bounds = [], Bundles.bounds

    def checked(self, visit):
        bounds = bundled_bounds(self, visit)
        sub, children = visit.view.relaxed(visit.sub), visit.branches
        threshold, rows = visit.threshold, np.arange(sub.size)
        every = np.array(list(itertools.permutations(rows)))
        every = every[sub.allowed[rows, every].all(1)]
        quadratic = (sub.a * sub.b[every[:, :, None], every[:, None]]).sum((1, 2))
        values = sub.constant + quadratic + sub.c[rows, every].sum(1)
        for child, bound in zip(children, bounds):
            least = values[every[:, child.row] == child.column].min(initial=math.inf)
            assert bound <= least or least > threshold
        counts.append(int((bounds > threshold).sum()))
        return bounds

    monkeypatch.setattr(Bundles, "bounds", checked)
    return counts


@pytest.mark.parametrize("kind", KINDS)
def test_bundles_lose_no_optimum(kind, closed):
    for seed in range(3):
        instance = make(kind, 6 if kind in ("million_blocks", "past_2_53") else 7, seed)
        assert_optimal(instance, solve_with(instance, PLAN, tight=seed > 0))


def test_bundles_close_children(closed):
    for seed in range(4):
        instance = make("symmetric", 8, seed)
        assert_optimal(instance, solve_with(instance, PLAN, tight=True))
    assert sum(closed) > 10 and max(closed) > 2


def test_bundles_spare_nodes_on_random_data():
    instance = make("symmetric", 17)
    best = qapbb.solve(instance, workers=1).objective
    nodes = []
    for parameters in {}, {"reach": 0}:
        result = solve_with(instance, plan_of(("DNN",), ("DNN",), (), True, bundles=parameters))
        assert (result.status, result.objective) == ("optimal", best)
        nodes.append(result.nodes)
    assert nodes[0] < 0.8 * nodes[1]
