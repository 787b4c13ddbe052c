"""Probing and components, each left to do the whole proof."""

import math

import numpy as np
import pytest

import qapbb
from qapbb.bounds.interface import Totals
from qapbb.model.statement import make_statement
from qapbb.nodes.plan import Strategy, make_plan
from qapbb.progress.outlook import Outlook
from qapbb.search.state import State
from qapbb.techniques.registry import TECHNIQUES, equipped, technique
from support import KINDS, assert_optimal, enumerate_all, grid, make, optimum


def side_of(name, instance, **question):
    state = State(make_statement(instance, **question), Strategy(heuristic=False))
    state.plant_root()
    plan = make_plan(state.statement, state.problem, state.strategy, 1e9, False)
    plan = equipped(plan, state.problem, map(technique, TECHNIQUES))
    return state, plan, technique(name).side(state, plan)


def run_alone(instance, name, **question):
    """The outlook, and every bound that it has had."""
    state, plan, side = side_of(name, instance, **question)
    outlook, bounds = Outlook(state), []
    side._is_due = lambda *_: True
    while not state.is_finished() and (task := side.next_task(3, True, side.ledger.work)):
        side.absorb(task.run(state.problem, plan, state.incumbent))
        bounds.append(outlook.progress().bound)
    return outlook, bounds


@pytest.mark.parametrize("kind", KINDS)
def test_probing_proves_the_optimum_and_nothing_above_it(kind):
    for n in (3, 5, 6):
        instance = make(kind, n)
        outlook, bounds = run_alone(instance, "probing")
        assert_optimal(instance, outlook.progress())
        assert bounds == sorted(bounds) and max(bounds[:-1], default=-math.inf) <= optimum(instance)


def test_probing_respects_the_question():
    instance = make("signed", 6)
    p, costs = enumerate_all(instance)
    outlook, _ = run_alone(instance, "probing", maximize=True, fixed={0: 3})
    assert outlook.progress().objective == costs[p[:, 0] == 3].max()
    assert run_alone(instance, "probing", cutoff=optimum(instance))[0].progress().status == "cutoff"


@pytest.mark.parametrize("seed", range(8))
def test_components_give_a_valid_bound(seed):
    rng, group = np.random.default_rng(seed), np.array([0, 0, 0, 1, 1, 1, 2, 3])
    flows = rng.integers(-3 * (seed % 2), 9, (8, 8)) * (group[:, None] == group)
    np.fill_diagonal(flows, 0)
    instance = qapbb.Instance(
        flows, grid(8, 3), rng.integers(0, 4, (8, 8)) * (seed > 3), forbidden=[(0, 0)]
    )
    outlook, _ = run_alone(instance, "components")
    alone = sum(
        qapbb.solve(qapbb.Instance(flows[k][:, k], instance.B, instance.C[k])).objective
        for k in (group == number for number in range(4))
    )
    assert alone <= outlook.progress().bound <= optimum(instance)


def test_a_run_that_probing_ends_stays_finished(tmp_path):
    chain = qapbb.Instance(np.eye(30, k=1), grid(40, 8))
    first = qapbb.solve(chain, heuristic=False, run_dir=tmp_path / "run")
    assert (first.status, first.objective) == ("optimal", 29)
    assert first.techniques["probing"]["calls"]
    assert qapbb.resume(tmp_path / "run").to_dict() == first.to_dict()


def test_one_sides_work_earns_the_other_no_turn():
    blocks = qapbb.Instance(np.kron(np.eye(2), np.ones((3, 3))), grid(8, 3))
    state, _, side = side_of("components", blocks)
    state.ledger.add_totals("GLB", Totals(work=1e7))
    assert side.next_task(3, False, sides_work=1e7) is None
    assert side.next_task(3, False, sides_work=0) is not None
