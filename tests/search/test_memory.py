import qapbb
from qapbb.api import search_job
from qapbb.nodes.node import WarmSlot
from qapbb.runs.folder import RunFolder
from qapbb.search.limits import Limits
from qapbb.search.memory import MemoryBudget
from qapbb.search.warm_cache import WarmCache
from support import layout


def with_store(monkeypatch, nbytes):
    budget = MemoryBudget(None, 1)
    budget.for_store = nbytes
    monkeypatch.setattr(search_job, "MemoryBudget", lambda *_: budget)


def test_sizes_have_decimal_and_binary_units():
    sizes = [
        Limits(memory_limit=text).memory_bytes for text in ("1GB", "1.5 g", "2GiB", "300", 7e8)
    ]
    assert sizes == [1e9, 1.5e9, 2**31, 300, 7e8]


def test_the_cache_empties_the_oldest_and_forgets_the_unused():
    cache, slots = WarmCache(), [WarmSlot({"DNN": memoryview(bytes(100))}) for _ in range(4)]
    for slot in slots * 2:
        cache.add(slot)
    del slot, slots[-1]
    assert cache.nbytes == 300
    cache.shrink_to(250)
    assert [slot.lost for slot in slots] == [True, False, False] and cache.nbytes == 200


def test_without_memory_the_tree_dives(monkeypatch, tmp_path):
    def queue_after_search(name):
        qapbb.solve(layout(30), "GLB", node_limit=1000, workers=1, run_dir=tmp_path / name)
        return RunFolder(tmp_path / name).read(print).header["open_nodes"]

    best_first = queue_after_search("roomy")
    with_store(monkeypatch, 0)
    assert queue_after_search("tight") < 30 * 30 / 2 < best_first / 10


def test_losing_every_warm_start_costs_only_time(monkeypatch):
    expected = qapbb.solve(layout(14)).objective
    with_store(monkeypatch, 0)
    result = qapbb.solve(layout(14), "DNN", heuristic=False)
    assert (result.status, result.objective) == ("optimal", expected)
