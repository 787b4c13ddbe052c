import heapq
import time
from dataclasses import replace

import numpy as np
import pytest

import qapbb
from qapbb.cli.progress import search_line
from qapbb.model.statement import make_statement
from qapbb.nodes.plan import Strategy
from qapbb.progress.forecast import Forecast, Sample
from qapbb.progress.outlook import Outlook
from qapbb.runs.checkpoint import restore, snapshot
from qapbb.runs.envelope import seal, unseal
from qapbb.runs.folder import RunFolder
from qapbb.search.state import State
from support import layout


def visit(gap, share, rise, rng):
    """A node's bound rises by a random amount, and it has 12 children unless that closes it."""
    rest = gap - rise * rng.uniform(0.4, 1.6)
    return Sample(gap, share, gap**0.5 + 0.1, [(rest, share / 12)] * 12 * (rest > 0))


def subtree_work(rise):
    """The expected work below a node with the gap 1, by the recurrence on a fine grid."""
    gaps, work = np.linspace(0, 1, 2001), np.zeros(2001)
    steps = np.arange(round(800 * rise), round(3200 * rise) + 1)
    for k, gap in enumerate(gaps):
        work[k] = gap**0.5 + 0.1 + 12 * work[k - steps[steps < k]].sum() / len(steps)
    return work[-1]


@pytest.mark.parametrize("rise", [0.7, 0.5])
def test_the_forecast_of_a_best_first_tree_is_within_a_factor_of_two(rise):
    rng, waiting, samples, forecasts = np.random.default_rng(0), [(-1.0, 0.05)] * 20, [], []
    forecast = Forecast()
    while waiting:
        gap, share = heapq.heappop(waiting)
        samples.append(visit(-gap, share, rise, rng))
        for gap, share in samples[-1].children:
            heapq.heappush(waiting, (-gap, share))
        forecast.add(samples[-1:], 0)
        gaps, shares = np.array(waiting).reshape(-1, 2).T
        forecasts.append(forecast.work_left(-gaps, shares))
    for k in np.arange(1, 4) * len(samples) // 4:
        assert 0.5 < forecasts[k] / sum(sample.work for sample in samples[k + 1 :]) < 2


@pytest.mark.parametrize("rise", [0.3, 0.15])
def test_dives_give_the_size_of_a_deep_tree(rise):
    rng, forecast = np.random.default_rng(1), Forecast()
    for _ in range(600):  # enough for the samples to be thinned
        children = [(1.0, 0.05)]
        while children:
            forecast.add([sample := visit(*children[0], rise, rng)], 0)
            children = sample.children
    assert len(forecast.samples) <= 1500
    assert 0.4 < forecast.work_left(np.ones(1), np.full(1, 0.05)) / subtree_work(rise) < 2.5


def test_nothing_is_forecast_from_a_few_visits():
    forecast, gaps, shares = Forecast(), np.ones(7), np.full(7, 0.1)
    for second in range(10):
        forecast.add([Sample(1.0, 0.1, 1.0, [])], second)
        assert (forecast.seconds_left(gaps, shares, second) is None) == (second < 7)
    assert forecast.seconds_left(gaps, shares, 9) == pytest.approx(7)


@pytest.mark.parametrize("closed", [0, 10])
def test_nothing_is_forecast_while_the_visits_suggest_no_end(closed):
    forecast = Forecast()
    forecast.add([Sample(1.0, 0.1, 1.0, [])] * closed, 0)
    forecast.add([Sample(1.0, 0.1, 1.0, [(1.0, 0.1)] * 30)] * 100, 1)
    assert forecast.work_left(np.ones(3000), np.full(3000, 0.1)) is None


def test_the_visits_survive_a_checkpoint():
    state = State(make_statement(layout(6)), Strategy())
    state.plant_root()
    samples = [Sample(2.0, 0.5, 3.0, [(1.0, 0.25), (0.5, 0.125)]), Sample(1.0, 0.25, 7.0, [])]
    (outlook := Outlook(state)).forecast.add(samples, 0)
    assert restore(unseal(seal(snapshot(outlook, "running")))).forecast.samples == samples


def test_a_hopeless_proof_is_called_so_in_80_columns():
    seen = []
    qapbb.solve(layout(80), time_limit=30, callback=lambda p: seen.append(p) or p.out_of_reach)
    assert seen[-1].seconds_left is None and "out of reach" in search_line(seen[-1], False)
    long = replace(
        seen[-1], objective=10**17, lower_bound=10**16, nodes=10**10, seconds=4000.0,
        seconds_left=9e5, out_of_reach=False,
    )  # fmt: skip
    assert len(line := search_line(long, True)) < 80 and line.endswith("left ~10.4d")


def test_a_new_incumbent_is_written_before_the_next_checkpoint(tmp_path):
    instance, deadline = layout(30), time.monotonic() + 25
    better = qapbb.tabu_search(instance, time_limit=0.2)

    def watch(_):
        stored = RunFolder(tmp_path).read(print).header["result"]["objective"]
        return stored <= better.objective or time.monotonic() > deadline or better.permutation

    options = {"heuristic": False, "checkpoint_every": 1000, "workers": 1}
    qapbb.solve(instance, "GLB", run_dir=tmp_path, callback=watch, **options)
    assert time.monotonic() < deadline
