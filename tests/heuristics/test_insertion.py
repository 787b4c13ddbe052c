import numpy as np
import pytest

import qapbb
from qapbb.control import Control
from qapbb.heuristics.insertion import inserted
from qapbb.presolve.order import find_order, ordered
from qapbb.presolve.problem import Problem
from support import grid, optimum


@pytest.mark.parametrize("seed", range(12))
def test_it_finds_the_optimum_on_lines_loops_and_rankings(seed):
    rng = np.random.default_rng(seed)
    stops, p = rng.integers(1, 9, 8).cumsum(), rng.permutation(8)
    ahead = stops - stops[:, None]
    distances = (abs(ahead), ahead % (stops[-1] + 1), ahead > 0)[seed % 3][p][:, p]
    matrices = [rng.integers(-2, 9, (8, 8)), distances][:: 1 - seed % 2 * 2]
    linear, forbidden = rng.integers(0, 9, (8, 8)) * (seed > 5), [(0, 1), (2, 2)] * (seed > 8)
    instance = qapbb.Instance(*matrices, linear, forbidden=forbidden)
    order = ordered(Problem(instance).root())
    found = [inserted(order, rng.permutation(8), 500, rng, Control()) for _ in range(30)]
    assert min(map(instance.objective, found)) == optimum(instance)


def test_a_solve_straightens_a_long_path():
    p = np.random.default_rng(0).permutation(60)
    instance = qapbb.Instance((grid(60, 1) == 1)[p][:, p], grid(60, 1))
    assert qapbb.solve(instance, workers=1, node_limit=1, bound="GLB").objective < 1.5 * 118


@pytest.mark.parametrize("sign", [1, -1])
def test_a_hasty_search_finds_lines_loops_and_rankings(sign):
    rng = np.random.default_rng(0)
    stops, p = rng.integers(1, 9, 30).cumsum(), rng.permutation(30)
    ahead = stops - stops[:, None]
    for matrix in abs(ahead), ahead % (stops[-1] + 1), ahead > 0:
        assert find_order(1.0 * sign * matrix[p][:, p], hasty=True) is not None
