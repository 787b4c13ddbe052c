"""The parts of the DNN iteration, each against a plainer way to the same number."""

from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import qapbb
from qapbb.background import Crew
from qapbb.bounds.dnn import bound as dnn_module
from qapbb.bounds.dnn import iteration
from qapbb.bounds.dnn.dual import certified_bound
from qapbb.bounds.dnn.inheritance import warm_start
from qapbb.bounds.dnn.iteration import Iteration
from qapbb.bounds.dnn.tuning import DnnTuning
from qapbb.bounds.interface import Request
from qapbb.control import Control
from qapbb.presolve.problem import Problem
from support import (
    KINDS,
    assert_optimal,
    best_with_each_pair,
    grid,
    layout,
    make,
    plan_of,
    solve_with,
)

CASES = Path(__file__).parent / "cases"


def two_buildings(n, seed=0):
    apart = np.arange(n) >= n // 2
    return qapbb.Instance(layout(n, seed).A, grid(n, 2) + 500 * (apart[:, None] != apart))


def after(instance, iterations, **tuning):
    request = Request(Control(), None, True, iterations, DnnTuning(**tuning))
    return dnn_module.dnn(Problem(instance, shift=False).find_twins().root(), request)


@pytest.mark.parametrize("narrow", [False, True])
@pytest.mark.parametrize("kind", [*KINDS, "buildings"])
def test_the_bound_from_float32_is_just_below_that_from_float64(kind, narrow, monkeypatch):
    monkeypatch.setattr(iteration, "PAIRS_ARE_FASTER", narrow)
    instance = two_buildings(8) if kind == "buildings" else make(kind, 8)
    start = after(instance, 60).warm
    running = Iteration(start, DnnTuning(noise_share=np.inf), None)
    running.advance(3)
    bound, allowance = running.bound()
    exact = certified_bound(start.sub, running.multipliers())
    assert bound.value <= exact.value <= bound.value + 2 * allowance + 4 * start.sub.slack
    forced = bound.forced.T if start.transposed else bound.forced
    assert (forced.astype(object) <= best_with_each_pair(instance)).all()


def test_new_weights_keep_what_has_been_reached():
    reached, rng = after(two_buildings(12), 400), np.random.default_rng(0)
    old = reached.warm
    assert len(old.cuts.mu)
    weights = old.weights * rng.uniform(0.7, 1.4, old.weights.shape)
    running = Iteration(
        warm_start(old.sub, old.qap, old.allowed, old, 1.5, lambda *_: weights), DnnTuning(), None
    )
    running.advance(1)
    assert running.bound()[0].value == pytest.approx(reached.value, rel=1e-3)


@pytest.mark.parametrize("threads", [2, 5])
def test_threads_that_share_an_iteration_reach_the_same_bound(threads, monkeypatch):
    monkeypatch.setattr(iteration, "_PAIRS_FOR_EACH_THREAD", 10)
    alone, shared = (
        qapbb.lower_bound(layout(14), "DNN", max_iterations=300, workers=count)
        for count in (1, threads)
    )
    assert shared.value == pytest.approx(alone.value, rel=1e-3) and shared.value != alone.value
    with closing(Crew(threads)) as crew:
        instance, plan = two_buildings(8), plan_of(("DNN",), ("DNN",), (), False)
        request = Request(Control(), max_iterations=100, crew=crew)
        forced = dnn_module.dnn(Problem(instance, shift=False).find_twins().root(), request).forced
    assert (forced <= best_with_each_pair(instance)).all()
    assert_optimal(instance, solve_with(instance, plan, tight=True))


@pytest.mark.parametrize("seed", range(6))
def test_clusters_without_a_heuristic(seed):
    instance, plan = two_buildings(8, seed), plan_of(("DNN",), ("DNN",), (), False, iterations=40)
    assert_optimal(instance, solve_with(instance, plan, tight=seed % 2 == 0))


@pytest.mark.parametrize(("name", "best"), [("two-sites-16", 493224), ("turbine-14", -33338)])
def test_badly_scaled_data_need_few_calls(name, best):
    result = qapbb.solve(qapbb.read(CASES / f"{name}.dat"), "DNN", workers=1)
    assert (result.status, result.objective) == ("optimal", best)
    assert result.bounds["DNN"]["calls"] < 400


def test_an_iteration_that_diverges_recovers():
    instance = two_buildings(12)
    wild = after(instance, 800, relaxation=2.3)
    assert wild.warm.caution > 0
    assert wild.value == pytest.approx(after(instance, 800).value, rel=2e-3)


def test_the_lower_bound_rises_while_the_root_runs():
    seen = []

    def watch(progress):
        seen.append((progress.nodes, progress.lower_bound))
        return progress.nodes > 0 or len(set(seen)) > 3

    qapbb.solve(layout(40), "DNN", workers=1, heuristic=False, callback=watch)
    assert len({bound for nodes, bound in seen if nodes == 0}) > 3


def test_it_converges_where_the_pairs_fall_into_blocks():
    block, flows = np.arange(9) // 3, layout(9)
    instance = qapbb.Instance(flows.A, flows.B, forbidden=np.argwhere(block[:, None] != block))
    best = best_with_each_pair(instance).min()
    assert best - 0.05 < after(instance, 400).value <= best


def test_noise_in_an_unused_pair_does_not_grow_with_the_pair():
    old = after(layout(12), 30).warm
    old.diagonal[1, :12] = 0  # one facility has lost all its x, but not its rows of Y
    start = warm_start(old.sub, old.qap, old.allowed, old, 1.0, lambda *_: old.weights)
    assert Iteration(start, DnnTuning(), None).advance(1)[0] < 100


def test_twins_keep_their_bound_where_locations_have_one_pair_left():
    flows = np.random.default_rng(0).integers(0, 9, (6, 6))
    whole = qapbb.Instance(flows + flows.T, grid(40, 5))
    far = qapbb.Instance(
        whole.A, whole.B, forbidden=[(i, j) for i in range(6) for j in range(20, 40)]
    )
    assert after(far, 300).value >= 0.97 * after(whole, 300).value
