"""DNN's regions and triangle cuts."""

import itertools
import tracemalloc

import numpy as np
import pytest

import qapbb
from qapbb.bounds.dnn import bound as dnn_module
from qapbb.bounds.dnn.dual import certified_bound
from qapbb.bounds.dnn.iteration import Iteration
from qapbb.bounds.dnn.regions import find_regions
from qapbb.bounds.dnn.tuning import DnnTuning
from qapbb.bounds.interface import Request
from qapbb.control import Control
from qapbb.presolve.problem import Problem
from support import best_with_each_pair, grid, hypercube, layout, make


def as_sets(regions):
    return {frozenset(np.flatnonzero(region ^ region[0]).tolist()) for region in regions}


def test_regions_of_a_shuffled_grid_are_its_prefixes():
    order = np.random.default_rng(0).permutation(20)
    rows, columns = divmod(order, 5)
    prefixes = [rows < k for k in range(1, 4)] + [columns < k for k in range(1, 5)]
    regions, explained = find_regions(grid(20, 5)[order][:, order] * 1.0)
    assert as_sets(regions) == as_sets(prefixes) and explained == pytest.approx(1)


def test_clusters_and_cubes_have_regions_and_noise_has_none():
    rng = np.random.default_rng(0)
    cluster = np.arange(18) % 3
    points = 50 * np.eye(3)[cluster] + rng.random((18, 3))
    regions, _ = find_regions(np.linalg.norm(points[:, None] - points, axis=2))
    assert as_sets(regions) >= as_sets([cluster == k for k in range(3)])
    assert len(find_regions(hypercube(16) * 1.0)[0]) == 4
    assert len(find_regions(make("symmetric", 20).A * 1.0)[0]) == 0


@pytest.mark.parametrize("transposed", [False, True])
def test_cuts_raise_the_bound(transposed, monkeypatch):
    base = layout(14)
    instance = qapbb.Instance(base.B, base.A) if transposed else base
    with_cuts = qapbb.lower_bound(instance, "DNN", max_iterations=400).value
    monkeypatch.setattr(dnn_module, "LEAST_SIZE_FOR_CUTS", 99)
    without = qapbb.lower_bound(instance, "DNN", max_iterations=400).value
    assert without + 1 < with_cuts <= qapbb.solve(instance, "GLB").objective


@pytest.mark.parametrize("pattern", range(4))
def test_any_cut_with_any_multiplier_is_valid(pattern):
    instance, rng = layout(7), np.random.default_rng(pattern)
    problem = Problem(instance, shift=False).find_twins()
    request = Request(Control(), converge=True, max_iterations=200)
    iterate = dnn_module.dnn(problem.root(), request).warm
    assert not iterate.transposed and len(iterate.regions)
    running = Iteration(iterate, DnnTuning(), None)
    running.advance(5)
    running.bound()
    for triple in itertools.combinations(range(6, -1, -1), 3):
        cuts = np.array([[rng.integers(len(iterate.regions)), *triple, pattern]])
        dual = running.multipliers()._replace(cuts=cuts, mu=10 ** rng.uniform(-3, 1, 1))
        assert (certified_bound(problem.root(), dual).forced <= best_with_each_pair(instance)).all()


def test_many_locations_need_little_memory():
    distances = grid(256, 32) * 1.0
    tracemalloc.start()
    try:
        regions, _ = find_regions(distances)
        assert len(regions) and tracemalloc.get_traced_memory()[1] < 200 * distances.nbytes
    finally:
        tracemalloc.stop()
