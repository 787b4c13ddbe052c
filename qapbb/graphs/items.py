"""A networkx graph by numbers."""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from typing import Any

from qapbb.errors import InputError

Attributes = Mapping[Hashable, Any]
Ends = tuple[int, int]


class Items:
    """Its nodes and edges. A *bundle* is the edges with the same ends: in a simple graph, one."""

    def __init__(self, graph: Any, which: str) -> None:
        if not all(hasattr(graph, name) for name in ("is_directed", "is_multigraph", "edges")):
            raise InputError(
                f"the {which} graph must be a networkx graph, not {type(graph).__name__}"
            )
        self.directed = bool(graph.is_directed())
        self.nodes: list[Hashable] = list(graph)
        self.node_data: list[Attributes] = [graph.nodes[node] for node in self.nodes]
        self.number = {node: k for k, node in enumerate(self.nodes)}
        rows = list(graph.edges(data=True, **({"keys": True} if graph.is_multigraph() else {})))
        self.edges: list[tuple] = [row[:-1] for row in rows]
        self.edge_data: list[Attributes] = [row[-1] for row in rows]
        bundles = defaultdict(list)
        for k, edge in enumerate(self.edges):
            bundles[self.ends(self.number[edge[0]], self.number[edge[1]])].append(k)
        self.bundles: dict[Ends, list[int]] = dict(bundles)

    def ends(self, tail: int, head: int) -> Ends:
        return (tail, head) if self.directed or tail <= head else (head, tail)


def both_graphs(first: Any, second: Any) -> tuple[Items, Items]:
    one, other = Items(first, "first"), Items(second, "second")
    if one.directed != other.directed:
        raise InputError(
            "one graph is directed and the other is not; "
            "convert one with to_directed() or to_undirected()"
        )
    return one, other
