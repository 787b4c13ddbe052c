"""Edit distances and overlaps, against enumeration, networkx's own tests and published optima."""

import inspect
import itertools
import json
import math
import os
import random
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from networkx.algorithms.tests import test_similarity

import graph_pairs
import qapbb
from qapbb.graphs import qap

MOLECULES = Path(os.environ.get("PUBLIC_DATA_DIR") or os.devnull) / "graphs"
MOLECULE_COSTS = {
    "node_subst_cost": lambda one, other: 5.5 * (one != other),
    "edge_subst_cost": lambda one, other: 0.825 * (one != other),
    **dict.fromkeys(["node_del_cost", "node_ins_cost"], lambda _: 2.75),
    **dict.fromkeys(["edge_del_cost", "edge_ins_cost"], lambda _: 0.825),
}
THEIRS = [
    name
    for name, test in vars(test_similarity.TestSimilarity).items()
    if name.startswith("test") and "graph_edit_distance" in test.__code__.co_names
]
# It expects 1, for substituting a loop for an edge between two nodes. No mapping does that.
MISTAKEN = "test_symmetry_with_custom_matching"


@pytest.mark.parametrize("name", [name for name in THEIRS if name != MISTAKEN])
def test_networkx_own_test(name, monkeypatch):
    calls = []

    def ours(*arguments, **named):
        calls.append(name)
        return qapbb.graph_edit_distance(*arguments, **named)

    monkeypatch.setattr(test_similarity, "graph_edit_distance", ours)
    monkeypatch.setattr(nx, "graph_edit_distance", ours)
    test_similarity.TestSimilarity.setup_class()
    getattr(test_similarity.TestSimilarity(), name)()
    assert calls


def test_an_edge_never_becomes_a_loop():
    edge, loop = nx.Graph([(0, 1)]), nx.Graph([(0, 0)])
    loop.add_node(1)
    assert qapbb.graph_edit_distance(edge, loop) == graph_pairs.enumerated(edge, loop, {}) == 2


def test_the_arguments_are_networkxs():
    ours = list(inspect.signature(qapbb.graph_edit_distance).parameters)
    assert ours == list(inspect.signature(nx.graph_edit_distance).parameters)[: len(ours)]
    assert ours[-1] == "timeout" and len(THEIRS) > 15


@pytest.mark.parametrize("start", range(0, 400, 100))
def test_random_pairs_against_enumeration(start):
    for seed in range(start, start + 100):
        graph_pairs.check(seed)


def labelled(size, edges, seed, labels=3):
    graph, rng = nx.gnm_random_graph(size, edges, seed), random.Random(seed)
    for attributes in (*graph.nodes.values(), *graph.edges.values()):
        attributes["label"] = rng.randrange(labels)
    return graph


@pytest.mark.parametrize("seed", range(4))
def test_auto_takes_fori_on_sparse_graphs_and_agrees_with_dnn(seed):
    first, second = labelled(18, 20, seed), labelled(16, 18, 9 - seed)
    costs = MOLECULE_COSTS if seed % 2 else {}
    answers = [
        qapbb.match_graphs(first, second, **costs, bound=bound, heuristic=bound == "DNN")
        for bound in ("auto", "DNN")
    ]
    assert answers[0].status == "optimal" and answers[0].distance == answers[1].distance
    assert answers[0].nodes < 500


def test_a_plain_qap_gets_fori_only_where_it_pays():
    def bounds(a, b, **asked):
        return qapbb.solve(qapbb.Instance(a, b), node_limit=1, heuristic=False, **asked).bounds

    a, b = (nx.to_numpy_array(nx.gnm_random_graph(24, 27, seed)) for seed in (1, 2))
    assert "FORI" in bounds(a, b, maximize=True) and "FORI" in bounds(a, 5 - 4 * b)
    assert "FORI" not in bounds(a, b) and "FORI" not in bounds(a, 1 - b, apart=[(0, 1, 1)])
    assert "FORI" not in bounds(a, nx.floyd_warshall_numpy(nx.path_graph(24)))
    triangles = np.kron(np.eye(8), 1 - np.eye(3))
    assert "FORI" not in bounds(a, -triangles, forbidden=[(0, 0)])


@pytest.mark.parametrize(("ban", "distance"), [(1e9, 3e9 + 3), (math.inf, None), (10**400, None)])
def test_a_gap_holds_beside_bans(ban, distance):
    first, second = (nx.random_labeled_tree(24, seed=seed) for seed in (1, 2))
    match = qapbb.match_graphs(first, second, edge_ins_cost=lambda _: ban, gap=0.5)
    if distance:
        assert match.lower_bound <= distance <= match.distance <= 2 * match.lower_bound
    else:
        assert match.status == "infeasible"


@pytest.mark.skipif(not MOLECULES.is_dir(), reason="PUBLIC_DATA_DIR has no graphs")
@pytest.mark.parametrize("name", ["AIDS_21_30", "Muta_21_30", "Muta_41_50", "Muta_91_100"])
def test_published_optima(name):
    data = json.loads((MOLECULES / f"{name}.json").read_text())
    for *keys, published in data["pairs"][: 1 if "91" in name else 5]:
        graphs = [nx.Graph(), nx.Graph()]
        for graph, stored in zip(graphs, map(data["graphs"].get, keys)):
            graph.add_nodes_from((k, {"label": x}) for k, x in enumerate(stored["labels"]))
            graph.add_weighted_edges_from(stored["edges"], "label")
        match = qapbb.match_graphs(*graphs, **MOLECULE_COSTS)
        assert (match.status, match.distance) == ("optimal", published)
        graph_pairs.check_edits(*graphs, MOLECULE_COSTS, match)


@pytest.mark.parametrize("seed", range(25))
def test_the_overlap_is_scipys_objective(seed):
    rng = random.Random(seed)
    kind = rng.choice(graph_pairs.KINDS)
    graphs = [graph_pairs.graph(kind, rng, 5) for _ in range(2)]
    size = max(map(len, graphs))
    for attributes in (own for graph in graphs for own in graph.edges.values()):
        attributes["weight"] = attributes["label"] * 0.5 - seed % 2
    a, b = (np.pad(nx.to_numpy_array(graph), (0, size - len(graph))) for graph in graphs)
    best = max((a * b[np.ix_(p, p)]).sum() for p in itertools.permutations(range(size)))
    match = qapbb.match_graphs(*graphs, overlap=True)
    assert (match.status, match.overlap, match.upper_bound) == ("optimal", best, best)
    rows, columns = (
        [list(graph).index(node) for node in nodes]
        for graph, nodes in zip(graphs, (match.mapping, match.mapping.values()))
    )
    assert (a[np.ix_(rows, rows)] * b[np.ix_(columns, columns)]).sum() == best


def test_a_limit_leaves_a_mapping_and_a_bound():
    first = labelled(60, 90, 0)
    second = labelled(55, 85, 1)
    match = qapbb.match_graphs(first, second, **MOLECULE_COSTS, node_limit=1, workers=1)
    assert match.status == "node_limit" and 0 < match.lower_bound < match.distance
    graph_pairs.check_edits(first, second, MOLECULE_COSTS, match)
    assert json.loads(json.dumps(match.to_dict()))["edits"][0]["operation"] == "delete"
    assert len(repr(match)) < 100


def test_too_many_different_costs_are_relaxed_and_never_called_optimal(monkeypatch):
    first, second = labelled(5, 7, 0, 1000), labelled(5, 7, 1, 1000)
    costs = {"edge_subst_cost": lambda one, other: abs(one["label"] - other["label"]) / 500}
    best = graph_pairs.enumerated(first, second, costs)
    monkeypatch.setattr(qap, "_MOST_ENTRIES", 50)
    with pytest.raises(qapbb.InputError, match="too many different costs"):
        qapbb.match_graphs(first, second, **costs)
    match = qapbb.match_graphs(first, second, **costs, time_limit=100)
    assert match.status == "gap_limit" and match.lower_bound < best <= match.distance + 1e-12


def test_equal_attributes_are_asked_about_once_in_large_graphs():
    calls, graph = [], labelled(400, 400, 0)
    qapbb.match_graphs(graph, graph, lambda *pair: calls.append(pair) or True, time_limit=0)
    assert len(calls) == 9


def test_bad_input_is_named():
    path = nx.path_graph(3)
    for other, asked, cause in [
        ([[0]], {}, "second graph must be a networkx graph, not list"),
        (nx.DiGraph(path), {}, "one graph is directed"),
        (nx.empty_graph(2001), {}, "2,001 nodes, and the limit is 2,000"),
        (path, {"node_del_cost": 2}, "node_del_cost must be a function"),
        (path, {"node_ins_cost": lambda _: "1"}, "must return a number above .*, not '1'"),
        (path, {"edge_subst_cost": lambda *_: math.nan}, "not nan"),
        (path, {"upper_bound": "3"}, "upper_bound must be a number"),
        (path, {"overlap": True, "node_match": max}, "weights alone"),
        (nx.Graph([(0, 1, {"weight": "x"})]), {"overlap": True}, "has the weight 'x'"),
    ]:
        with pytest.raises(qapbb.InputError, match=cause):
            qapbb.match_graphs(path, other, **asked)
