import itertools
from fractions import Fraction

import numpy as np
import pytest

from qapbb.lap.augmenting import solve_lap
from qapbb.lap.integer import integer_lap

SOLVERS = {
    "compiled": lambda cost, allowed: solve_lap(np.where(allowed, cost, np.inf)),
    "ortools": integer_lap,
}


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("unit", [1.0, 1e-13 / 3, 1e17 / 3])
def test_bounds_are_valid_in_exact_arithmetic_and_tight(solver, unit):
    rng = np.random.default_rng(1)
    for trial in range(60):
        n = 1 + trial % 5
        cost, allowed = rng.integers(-9, 9, (n, n)) * unit, rng.random((n, n)) < 0.75
        best = np.full((n, n), np.inf, object)
        for p in itertools.permutations(range(n)):
            if allowed[range(n), p].all():
                total = sum(map(Fraction, cost[range(n), p]))
                best[range(n), p] = np.minimum(best[range(n), p], total)
        found = SOLVERS[solver](cost, allowed)
        assert found.value <= best.min()
        assert (found.forced.astype(object) <= best).all()
        np.testing.assert_allclose(found.forced, best.astype(float), atol=1e-9 * unit)
        assert (found.permutation is None) == (best.min() == np.inf)
