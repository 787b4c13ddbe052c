"""Random small pairs of graphs with random costs, against enumeration.

NUMBA_BOUNDSCHECK=1 python tests/graph_pairs.py COUNT [FIRST_SEED]
"""

import itertools
import math
import random
import sys
from functools import cache

import networkx as nx

import qapbb

KINDS = nx.Graph, nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph
SCALES = {
    "whole": lambda rng: rng.randint(0, 6),
    "decimals": lambda rng: rng.randint(0, 400) / 40,
    "noisy": lambda rng: abs(rng.randint(0, 9) * 0.1 - 0.3),
    "long": lambda rng: rng.random(),
    "thirds": lambda rng: rng.randint(0, 9) / 3,
    "tiny": lambda rng: rng.random() * 1e-12,
    "large": lambda rng: rng.randint(0, 5) * 10**13 + rng.randint(0, 3),
    "bans": lambda rng: rng.choice([rng.random(), rng.random(), 1.0, 1e9, 1e18]),
    "infinite": lambda rng: rng.choice([0, 1, 1, 2.5, math.inf]),
    "signed": lambda rng: rng.randint(-2, 5),
}


def graph(kind, rng, labels):
    nodes = rng.sample([*range(8), "a", "b", (0, 1), 2.5], rng.choice([0, 1, 2, 3, 4, 4, 5, 5]))
    made, loops = kind(), rng.random() < 0.4
    made.add_nodes_from((node, {"label": rng.randrange(labels)}) for node in nodes)
    for _ in range(rng.randint(0, 2 * len(nodes))):
        tail, head = rng.choice(nodes), rng.choice(nodes)
        if loops or tail != head:
            made.add_edge(tail, head, label=rng.randrange(labels))
    return made


def costs(rng):
    """networkx's keyword arguments."""
    draw, asked = SCALES[rng.choice(list(SCALES))], {}

    def by_labels():
        table = cache(lambda *_: draw(rng))
        return lambda *items: table(*(item["label"] for item in items))

    for what in "node", "edge":
        if rng.random() < 0.4:
            asked[f"{what}_match"] = lambda one, other: one["label"] == other["label"]
        asked |= {
            f"{what}_{x}_cost": by_labels() for x in ("subst", "del", "ins") if rng.random() < 0.7
        }
    return asked


def price(asked, what, one, other):
    """Of turning one item's attributes into another's. None stands for no item."""
    if one is None or other is None:
        function = asked.get(f"{what}_{'ins' if one is None else 'del'}_cost")
        return function(other if one is None else one) if function else 1
    if function := asked.get(f"{what}_subst_cost"):
        return function(one, other)
    return int(f"{what}_match" in asked and not asked[f"{what}_match"](one, other))


def matchings(first, second):
    for count in range(min(len(first), len(second)) + 1):
        for own in itertools.combinations(first, count):
            yield from (dict(zip(own, other)) for other in itertools.permutations(second, count))


def cost_of(asked, what, paired, first, second):
    """The items are the keys of dicts of attributes."""
    own = [price(asked, what, first[x], second[paired[x]] if x in paired else None) for x in first]
    return math.fsum(
        own + [price(asked, what, None, second[y]) for y in second if y not in paired.values()]
    )


def bundle(graph, tail, head):
    data = graph.get_edge_data(tail, head)
    return {} if data is None else dict(data) if graph.is_multigraph() else {0: data}


def ends(graph):
    pairs = (
        itertools.product(graph, graph)
        if graph.is_directed()
        else itertools.combinations_with_replacement(graph, 2)
    )
    return [pair for pair in pairs if graph.has_edge(*pair)]


def enumerated(first, second, asked, roots=None):
    @cache
    def between(own, other):
        one, two = bundle(first, *own) if own else {}, bundle(second, *other) if other else {}
        return min(cost_of(asked, "edge", paired, one, two) for paired in matchings(one, two))

    best, (own_ends, other_ends) = math.inf, map(ends, (first, second))
    for mapping in matchings(list(first), list(second)):
        if roots and mapping.get(roots[0]) != roots[1]:
            continue
        images = {
            e: tuple(mapping[x] for x in e) if set(e) <= set(mapping) else None for e in own_ends
        }
        met = {
            e
            for image in images.values()
            if image
            for e in (image, image[:: 1 if first.is_directed() else -1])
        }
        parts = [between(*pair) for pair in images.items()]
        parts += [between(None, e) for e in other_ends if e not in met]
        best = min(
            best, math.fsum([cost_of(asked, "node", mapping, first.nodes, second.nodes), *parts])
        )
    return best


def check_edits(first, second, asked, match):
    """Carried out in their order, they give the second graph, as far as the costs can tell."""
    made = nx.MultiDiGraph() if first.is_directed() else nx.MultiGraph()
    made.add_nodes_from(((1, node), data) for node, data in first.nodes(data=True))
    for edge, data in first.edges.items():
        made.add_edge((1, edge[0]), (1, edge[1]), key=edge, **data)
    name = {image: (1, node) for node, image in match.mapping.items()}
    for operation, kind, own, other, cost in match.edits:
        views = [graph.nodes if kind == "node" else graph.edges for graph in (first, second)]
        old, new = (None if item is None else view[item] for view, item in zip(views, (own, other)))
        assert cost == price(asked, kind, old, new) and (own is None) == (operation == "insert")
        if kind == "edge":
            if own is not None:
                made.remove_edge((1, own[0]), (1, own[1]), own)
            if other is not None:
                made.add_edge(name[other[0]], name[other[1]], key=("new", other), done=True, **new)
            if operation == "substitute":
                assert {(1, x) for x in own[:2]} == {name[y] for y in other[:2]}
        elif other is None:
            assert not made.degree((1, own))
            made.remove_node((1, own))
        else:
            assert name.setdefault(other, (2, other)) == ((2, other) if own is None else (1, own))
            made.add_node(name[other], done=True, **new)

    def fits(kind, have, want):
        return (
            have["label"] == want["label"] if "done" in have else not price(asked, kind, have, want)
        )

    assert len(made) == len(name) == len(second) and made.size() == second.size()
    assert all(fits("node", made.nodes[name[y]], second.nodes[y]) for y in second)
    for tail, head in ends(second):
        have, want = (
            bundle(made, name[tail], name[head]).values(),
            bundle(second, tail, head).values(),
        )
        assert len(have) == len(want)
        assert any(
            all(fits("edge", *pair) for pair in zip(own, want))
            for own in itertools.permutations(have)
        )
    assert math.isclose(math.fsum(edit.cost for edit in match.edits), match.distance, rel_tol=1e-14)


def check(seed):
    rng = random.Random(seed)
    kind, labels = rng.choice(KINDS), rng.choice([1, 2, 3, 20])
    first, second, asked = graph(kind, rng, labels), graph(kind, rng, labels), costs(rng)
    roots = None
    if len(first) and len(second) and rng.random() < 0.2:
        roots = rng.choice(list(first)), rng.choice(list(second))
    best = enumerated(first, second, asked, roots)
    most = (
        rng.choice([None, None, best, best - abs(best) / 100, best + 0.5])
        if best < math.inf
        else None
    )
    match = qapbb.match_graphs(
        first, second, **asked, roots=roots, upper_bound=most, heuristic=rng.random() < 0.5,
        bound=rng.choice(["auto", "FORI", "FORI"]), workers=rng.choice([1, 2]), seed=seed,
    )  # fmt: skip
    if best == math.inf or (most is not None and most < best):
        assert match.status == ("infeasible" if most is None else "cutoff"), (seed, match, best)
        assert match.distance is None and match.mapping is None
        return
    assert match.status == "optimal" and match.lower_bound == match.distance, (seed, match, best)
    assert math.isclose(match.distance, best, rel_tol=1e-11, abs_tol=1e-25), (seed, match, best)
    assert not roots or match.mapping[roots[0]] == roots[1]
    check_edits(first, second, asked, match)


if __name__ == "__main__":
    count, start = int(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 0
    for number in range(start, start + count):
        check(number)
    print(f"{count} pairs agree")
