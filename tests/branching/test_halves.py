"""Halving by a cluster, against enumeration and with no heuristic."""

import numpy as np
import pytest

import qapbb
from qapbb.branching import halves
from support import assert_optimal, plan_of, solve_with


def two_sites(seed):
    """By the seed: with a spare room, a forbidden pair, linear costs, or A and B exchanged."""
    rng, size = np.random.default_rng(seed), 7 + seed % 2
    rooms = rng.integers(0, 9, (8, 2)) + 60 * (np.arange(8) > 3)[:, None]
    distances = abs(rooms[:, None] - rooms).sum(2)
    flows = rng.integers(0, 9, (size, size)) * (rng.random((size, size)) < 0.7)
    matrices = (distances, flows) if seed % 4 == 1 else (flows, distances)
    linear = rng.integers(0, 50, (size, 8)) * (seed % 3 == 0)
    return qapbb.Instance(*matrices, linear, forbidden=[(0, 1)] * (seed % 5 == 0))


@pytest.mark.parametrize("tight", [True, False])
def test_halves_lose_no_optimum(monkeypatch, tight):
    found, by_region = [], halves.by_region
    monkeypatch.setattr(halves, "by_region", lambda *a: found.append(by_region(*a)) or found[-1])
    plan = plan_of(("DNN",), ("DNN",), (), False, iterations=10)  # so short that x stays mixed
    for seed in range(10):
        assert_optimal(instance := two_sites(seed), solve_with(instance, plan, tight))
    pairs = list(filter(None, found))
    assert len(pairs) > 4
    assert all((one.restricted() != other.restricted()).any(1).sum() == 1 for one, other in pairs)
