"""`qapbb.match_graphs` and `qapbb.graph_edit_distance`."""

from collections.abc import Hashable, Iterable
from typing import Any

from qapbb.api.match_job import Matching
from qapbb.api.match_result import GraphMatch
from qapbb.api.session import Session
from qapbb.checks import check_number
from qapbb.errors import InputError
from qapbb.graphs.costs import Function
from qapbb.nodes.plan import Strategy, make_strategy
from qapbb.search.limits import Limits


def match_graphs(
    G1: Any,
    G2: Any,
    node_match: Function = None,
    edge_match: Function = None,
    node_subst_cost: Function = None,
    node_del_cost: Function = None,
    node_ins_cost: Function = None,
    edge_subst_cost: Function = None,
    edge_del_cost: Function = None,
    edge_ins_cost: Function = None,
    roots: tuple[Hashable, Hashable] | None = None,
    upper_bound: float | None = None,
    *,
    overlap: bool = False,
    weight: str | None = "weight",
    time_limit: float | None = None,
    node_limit: int | None = None,
    gap: float = 0.0,
    workers: int | None = None,
    memory_limit: float | str | None = None,
    focus: str = "proof",
    seed: Any = 0,
    bound: str | Iterable[str] = "auto",
    heuristic: bool = True,
    progress: bool = False,
) -> GraphMatch:
    """Find the cheapest edits that turn one networkx graph into another, and prove that they are.

    The arguments up to `upper_bound` are those of `graph_edit_distance`, and those from
    `time_limit` on are those of `solve`.

    Args:
        overlap: Seek the highest sum of A[i, k] B[p[i], p[k]] over the adjacency matrices instead,
            as SciPy's graph matching does. An undirected edge is in them twice.
        weight: For an overlap, the edges' attribute that holds their weight. It is 1 without one.

    Raises:
        InputError: For a bad argument, or graphs that are too large.

    >>> import networkx as nx
    >>> match = match_graphs(nx.path_graph(4), nx.cycle_graph(4))
    >>> match.status, match.distance, match.edits[0].operation
    ('optimal', 1.0, 'insert')
    """
    limits = Limits(time_limit, node_limit, gap, workers, None, memory_limit, focus)
    session = Session(limits, shows_bar=bool(progress))
    matching = Matching(session, make_strategy(bound, heuristic, seed), G1, G2, roots)
    functions = (
        (node_match, node_subst_cost, node_del_cost, node_ins_cost),
        (edge_match, edge_subst_cost, edge_del_cost, edge_ins_cost),
    )
    if not overlap:
        return matching.by_edits(*functions, upper_bound)
    if any(given is not None for given in (*functions[0], *functions[1], upper_bound)):
        raise InputError("an overlap goes by the edges' weights alone: no costs, no upper_bound")
    return matching.by_overlap(weight)


def graph_edit_distance(
    G1: Any,
    G2: Any,
    node_match: Function = None,
    edge_match: Function = None,
    node_subst_cost: Function = None,
    node_del_cost: Function = None,
    node_ins_cost: Function = None,
    edge_subst_cost: Function = None,
    edge_del_cost: Function = None,
    edge_ins_cost: Function = None,
    roots: tuple[Hashable, Hashable] | None = None,
    upper_bound: float | None = None,
    timeout: float | None = None,
) -> float | None:
    """The least cost of edits that turn one networkx graph into another, as in networkx.

    Args:
        G1: A graph or a multigraph. It may have loops.
        G2: Likewise. Both are directed, or neither is.
        node_match: Says whether two nodes' attributes are equal. If not, substituting costs 1.
        edge_match: Likewise for two edges.
        node_subst_cost: The cost of substituting, from two nodes' attributes. It overrides
            `node_match`. With neither, substituting is free. An infinite cost bans an edit.
        node_del_cost: Of deleting a node of G1, from its attributes. By default 1.
        node_ins_cost: Of inserting a node of G2. By default 1.
        edge_subst_cost: Likewise for edges.
        edge_del_cost: Likewise.
        edge_ins_cost: Likewise.
        roots: A node of each graph. The one has to be mapped to the other.
        upper_bound: The answer is None if the distance is higher.
        timeout: Seconds, after which the answer is the best so far, unproved, or None if the search
            has not begun. `match_graphs` also says whether it is proved.

    >>> import networkx as nx
    >>> graph_edit_distance(nx.cycle_graph(6), nx.wheel_graph(7))
    7.0
    """
    check_number(timeout, "timeout")
    if timeout is not None and timeout <= 0:
        from networkx import NetworkXError

        raise NetworkXError(f"timeout must be above 0, not {timeout!r}")
    matching = Matching(Session(Limits(timeout)), Strategy(), G1, G2, roots)
    nodes = node_match, node_subst_cost, node_del_cost, node_ins_cost
    edges = edge_match, edge_subst_cost, edge_del_cost, edge_ins_cost
    return matching.by_edits(nodes, edges, upper_bound, punctual=True).distance
