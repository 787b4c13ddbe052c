import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import qapbb
from qapbb.search import memory
from support import layout


@pytest.fixture(scope="module")
def solved():
    instance = layout(15)
    return instance, qapbb.solve(instance, workers=1)


def assert_honest(result, instance, best):
    assert result.lower_bound <= best <= result.objective == instance.objective(result.permutation)
    assert result.gap == (result.objective - result.lower_bound) / result.objective


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("limit", [0, 1, 7, 3000])
def test_node_limit(solved, limit, workers):
    instance, full = solved
    result = qapbb.solve(instance, "GLB", node_limit=limit, workers=workers)
    assert (result.status, result.nodes) == ("node_limit", limit)
    assert_honest(result, instance, full.objective)


@pytest.mark.parametrize("bound", ["auto", "MLX"])
@pytest.mark.parametrize("limit", [0, 0.02])
def test_time_limit(solved, bound, limit):
    instance, full = solved
    result = qapbb.solve(instance, bound, time_limit=limit, heuristic=False)
    assert result.status == "time_limit"
    assert_honest(result, instance, full.objective)


def test_gap_limit(solved):
    instance, full = solved
    result = qapbb.solve(instance, "DNN", gap=0.05, workers=1)
    assert result.status == "gap_limit" and 0 < result.gap <= 0.05
    assert_honest(result, instance, full.objective)


def test_one_worker_and_one_seed_give_one_tree(solved):
    instance, first = solved
    second = qapbb.solve(instance, workers=1)
    assert (second.nodes, second.permutation.tolist()) == (first.nodes, first.permutation.tolist())
    assert [row["calls"] for row in second.bounds.values()] == [
        row["calls"] for row in first.bounds.values()
    ]


def test_named_bound_is_tried_and_no_stronger_one():
    used = qapbb.solve(layout(11), "mlx").bounds
    assert used["MLX"]["calls"] > 0 and "DNN" not in used
    assert set(qapbb.solve(layout(9), "EVB").bounds) == {"GLB", "EVB"}


def test_blas_threads_are_restored_and_nothing_is_printed(capfd):
    with threadpool_limits(2):
        before = [pool["num_threads"] for pool in threadpool_info()]
        qapbb.solve(layout(9), "DNN", workers=2)
        assert [pool["num_threads"] for pool in threadpool_info()] == before
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "options",
    [
        {"bound": "XYZ"}, {"bound": 3}, {"time_limit": -1}, {"time_limit": np.nan}, {"gap": None},
        {"node_limit": 1.5}, {"workers": 0}, {"seed": -1}, {"time_limit": "5"},
    ],
)  # fmt: skip
def test_bad_options_are_named(options):
    with pytest.raises(qapbb.InputError, match=next(iter(options))):
        qapbb.solve(layout(4), **options)


def test_named_bound_that_cannot_fit_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "usable_memory", lambda: 4e8)
    with pytest.raises(qapbb.InputError, match=r"DNN at n = 80 needs about .*GB.*MB"):
        qapbb.solve(layout(80), "DNN")
