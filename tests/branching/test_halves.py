"""Halving by a cluster, against enumeration and with no heuristic."""

import pytest

from qapbb.branching import halves
from support import assert_optimal, plan_of, solve_with, two_sites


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
