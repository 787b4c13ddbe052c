"""Find the fewest edits that turn one graph into another, or their highest overlap."""

import argparse
import json
import operator
from typing import TYPE_CHECKING, Any

from qapbb.cli import arguments as shared
from qapbb.cli.delivery import Delivery
from qapbb.cli.outputs import check_table
from qapbb.cli.progress import show_search
from qapbb.cli.running import run_session
from qapbb.cli.summary import pair_lines
from qapbb.errors import InputError
from qapbb.wording import percent, printable

if TYPE_CHECKING:
    from qapbb.api.match_result import GraphMatch
    from qapbb.api.session import Session


def add_arguments(parser: argparse.ArgumentParser) -> None:
    kinds = "a table of edges, or a Matrix Market, GraphML or GML file"
    parser.add_argument("first", metavar="FIRST", help=kinds)
    parser.add_argument("second", metavar="SECOND", help="likewise")
    parser.add_argument(
        "--directed", action="store_true", help="an edge goes from one to the other"
    )
    parser.add_argument(
        "--overlap", action="store_true", help="seek the highest sum of products of edge weights"
    )
    for kind in "node", "edge":
        meaning = f"the attribute or column by which {kind}s are compared, or none"
        parser.add_argument(f"--{kind}-label", type=_label, metavar="NAME", help=meaning)
    parser.add_argument("--seed", type=shared.at_least(0, True), default=0, metavar="N")
    parser.add_argument("--table", metavar="OUT", help="write the mapping, as .csv or .xlsx")
    shared.add_bom(parser)
    shared.add_output(parser)
    shared.add_limits(parser, checkpoints=False)


def _label(text: str) -> str:
    return "" if text.strip().lower() == "none" else text


def run(arguments: argparse.Namespace) -> int:
    check_table(arguments.table)
    shared.check_output(arguments.table, arguments.first, arguments.second)
    graphs = _read(arguments)

    from qapbb.api.match_job import Matching
    from qapbb.formats.graph_files import write_mapping
    from qapbb.formats.graph_labels import LABEL
    from qapbb.nodes.plan import Strategy

    def search(session: "Session") -> "GraphMatch":
        matching = Matching(session, Strategy(seed=arguments.seed), *graphs)
        if arguments.overlap:
            return matching.by_overlap(LABEL)
        functions = operator.eq, None, None, None
        return matching.by_edits(functions, functions)

    def deliver(_job: object, match: "GraphMatch", delivery: Delivery) -> None:
        delivery.print(json.dumps(match.to_dict()) if arguments.json else "\n".join(_lines(match)))
        if (path := arguments.table) and (mapping := match.mapping) is not None:
            delivery.attempt(path, lambda: write_mapping(path, graphs, mapping, arguments.bom))

    return run_session(arguments, search, show_search, deliver)


def _read(arguments: argparse.Namespace) -> list[Any]:
    from qapbb.formats.graph_files import read_graph
    from qapbb.formats.graph_labels import keep_labels, keep_weights

    if arguments.overlap and arguments.node_label:
        raise InputError("--overlap goes by the edges alone, so it takes no --node-label")
    paths, label = (arguments.first, arguments.second), arguments.edge_label
    graphs = [
        read_graph(path, arguments.directed, label, shared.note, shared.report_reading)
        for path in paths
    ]
    if graphs[0].is_directed() != graphs[1].is_directed():
        own, other = paths[:: 1 if graphs[0].is_directed() else -1]
        raise InputError(f"{own} is directed and {other} is not; give --directed to read both so")
    if arguments.overlap:
        keep_weights(graphs, label, shared.note)
    else:
        keep_labels(graphs, "node", arguments.node_label, shared.note)
        keep_labels(graphs, "edge", label, shared.note)
    return [graph if _has_parallel_edges(graph) else _simple(graph) for graph in graphs]


def _has_parallel_edges(graph: Any) -> bool:
    return any(len(keys) > 1 for around in graph.adj.values() for keys in around.values())


def _simple(graph: Any) -> Any:
    """So that its edges need no keys."""
    import networkx as nx

    return (nx.DiGraph if graph.is_directed() else nx.Graph)(graph)


def _lines(match: "GraphMatch") -> list[str]:
    facts = {
        "status": match.status,
        "distance": None if match.distance is None else round(match.distance),
        "lower bound": None if match.lower_bound is None else round(match.lower_bound),
        "overlap": match.overlap,
        "upper bound": match.upper_bound,
        "gap": None if match.gap is None else percent(match.gap),
        "nodes": f"{match.nodes:,}",
        "seconds": f"{match.seconds:.2f}",
    }
    lines = [f"{name:<13}{value}" for name, value in facts.items() if value is not None]
    if match.mapping:
        lines += ["", *pair_lines(("first", "second"), match.mapping)]
    lines += [""] * bool(match.edits)
    for edit in match.edits or ():
        items = [item for item in (edit.first, edit.second) if item is not None]
        shown = [
            printable(x) if edit.kind == "node" else " - ".join(map(printable, x[:2]))
            for x in items
        ]
        lines.append(f"{edit.operation} {edit.kind} {' by '.join(shown)}")
    return lines
