"""The compiled searches against enumeration, with no heuristic."""

import pytest

from qapbb.nodes.technique import Shortcut
from qapbb.nodes.tuning import CascadeTuning
from qapbb.subtrees.slices import can_search
from qapbb.techniques.subtrees import Subtrees
from support import KINDS, assert_optimal, make, plan_of, solve_with

# Their differences lie below what float bounds resolve, so the tree lists thousands of leaves.
NEAR_TIES = ("million_blocks", "past_2_53")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("engine", ["GLB", "QPB", "RLT1"])
@pytest.mark.parametrize("slice_work", [250_000, 40])
def test_compiled_search_whole_and_in_slices(engine, kind, slice_work, monkeypatch):
    plan = plan_of((), (), (engine,), heuristic=False, tuning=CascadeTuning(slice_work=slice_work))

    def always(self, visit):
        usable = engine if can_search(engine, visit.sub) else "GLB"
        return Shortcut(0.0, lambda: self._search(visit, usable, 0.0))

    monkeypatch.setattr(Subtrees, "shortcut", always)
    for n in (2, 5, 8):
        instance = make(kind, n)
        assert_optimal(instance, solve_with(instance, plan, tight=True))
        assert_optimal(instance, solve_with(instance, plan))


def test_strong_branching():
    plan, calls = plan_of(("GLB", "QPB"), (), ("GLB",), tuning=CascadeTuning(split_work=2)), 0
    for kind in (kind for kind in KINDS if kind not in NEAR_TIES):
        for tight in (True, False):
            assert_optimal(instance := make(kind, 8), result := solve_with(instance, plan, tight))
            calls += "strong_branching" in result.techniques
    assert calls > 8
