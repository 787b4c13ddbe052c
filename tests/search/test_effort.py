"""Instances too large to prove."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy.optimize

import qapbb
from qapbb.bounds.interface import Totals
from qapbb.model.statement import make_statement
from qapbb.nodes.ledger import Ledger
from qapbb.nodes.plan import Strategy, make_plan
from qapbb.search.effort import Effort
from qapbb.search.limits import Limits
from qapbb.search.state import State
from support import layout, make


def matching(n, seeds):
    rng = np.random.default_rng(1)
    a = np.triu(rng.random((n, n)) < 0.1, 1) * 1
    shuffle = rng.permutation(n)
    known = np.c_[np.arange(seeds), shuffle.argsort()[:seeds]]
    return a + a.T, (a + a.T)[shuffle][:, shuffle], {"maximize": True, "partial_match": known}


def test_a_hopeless_run_bounds_the_root_and_grows_no_tree():
    instance = layout(80)
    pb = qapbb.lower_bound(instance, "PB").value
    result = qapbb.solve(
        instance, time_limit=120, workers=1, callback=lambda p: p.lower_bound > pb + 9
    )
    assert "QPB" in result.bounds or result.lower_bound > pb + 9
    assert "EVB" not in result.bounds and pb < result.lower_bound < result.objective


def after_a_slow_start(time_limit, lasting, heuristic_share):
    """A minute's work has explored a thousandth of the tree."""
    state = State(make_statement(make("symmetric", 25)), Strategy())
    state.plant_root()
    plan = replace(
        make_plan(state.statement, state.problem, Strategy(), 1e9, False), lasting=lasting
    )
    effort = Effort(state, plan, Limits(time_limit), 1)
    effort.absorb(effort.next_task(False, 0), None)
    state.tree.share -= 0.001
    shares = {"DNN": 1 - heuristic_share, "TABU": heuristic_share}
    state.ledger = Ledger(totals={k: Totals(1, 0, 60 * s, 6e7 * s) for k, s in shares.items()})
    return effort


@pytest.mark.parametrize(
    ("time_limit", "lasting", "to_heuristic"),
    [(120, False, True), (120, True, False), (None, False, False)],
)
def test_a_run_with_a_folder_works_at_a_proof_beyond_its_limit(time_limit, lasting, to_heuristic):
    task = after_a_slow_start(time_limit, lasting, 0.1).next_task(False, 0)
    assert (task is not None) == to_heuristic


def test_the_forecast_leaves_out_what_only_the_limit_gives_the_heuristic():
    assert after_a_slow_start(120, False, 0.75).tree_share == pytest.approx(0.25 / 0.97)
    assert after_a_slow_start(120, True, 0.02).tree_share == 1
    assert after_a_slow_start(None, False, 0.75).tree_share == 1


@pytest.mark.parametrize("n", [150, 350, 1100])
def test_a_seeded_match_is_found_and_proved(n):
    a, b, options = matching(n, 25)
    fixed = options["partial_match"].tolist()
    result = qapbb.solve(qapbb.Instance(a, b), fixed=fixed, maximize=True, time_limit=100)
    assert (result.status, result.objective) == ("optimal", a.sum())


def test_scipys_call_is_never_better():
    a, b, options = matching(60, 0)
    theirs = scipy.optimize.quadratic_assignment(
        a, b, options=options | {"rng": np.random.default_rng(0)}
    )
    assert qapbb.quadratic_assignment(a, b, options=options | {"node_limit": 0}).fun >= theirs.fun


def test_a_guess_is_a_start():
    a, b, options = matching(60, 60)
    options = {"maximize": True, "partial_guess": options["partial_match"], "time_limit": 0}
    assert qapbb.quadratic_assignment(a, b, options=options).fun == a.sum()


def test_labels_that_change_the_problem_are_pointed_out():
    instance = make("asymmetric", 3)
    frame = pd.DataFrame(instance.A, index=list("xyz"), columns=list("zyx"))
    with pytest.warns(UserWarning, match="SciPy ignores labels"):
        qapbb.quadratic_assignment(frame, instance.B)


def test_the_limit_counts_free_facilities(monkeypatch):
    monkeypatch.setattr("qapbb.tables.matrices.MAX_FREE", 5)
    with pytest.raises(qapbb.InputError, match="7 locations are free; the limit is 5"):
        qapbb.solve(layout(7))
    assert qapbb.solve(layout(7), fixed={0: 1, 1: 0}).status == "optimal"
