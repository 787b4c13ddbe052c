"""Graphs from GraphML, GML, Matrix Market and lists of edges, and their mapping as a table."""

import io
import os
import re
import warnings
from collections import Counter
from collections.abc import Callable, Hashable, Sequence

import networkx as nx

from qapbb.errors import InputError
from qapbb.files.reading import decode_lines, label, read_bytes
from qapbb.files.writing import write_bytes
from qapbb.formats.csv_output import write_csv
from qapbb.tables.books.book import is_book
from qapbb.tables.edge_list import read_edge_list
from qapbb.tables.names import listed
from qapbb.tables.source import file_of, parse_sheet
from qapbb.wording import counted

Note = Callable[[str], None]

_OTHER_FORMATS = re.compile(r"\.(?:dot|gv|json|tgf|sif|[gsd]6|adjlist|gexf|net|sdf|mol2?)$", re.I)
# Of DOT, JSON, Pajek, DIMACS, a Matrix Market banner that lacks a %, and TGF.
_OTHER_STARTS = re.compile(
    r"\s*(?:(?:strict )?(?:di)?graph[^\n\[]*\{|[\[{]\s*[\"\[{]"
    r"|\*vertices|(?:c\b.*\n)*p \w+ \d|%matrixm)"
    r"|(?:\d+(?: .*)?\n)+#\n",
    re.IGNORECASE,
)


def read_graph(
    source: str, directed: bool, edge_label: str | None, note: Note, summary: Note
) -> nx.MultiGraph:
    """GraphML and GML are directed where they say so. `edge_label` chooses a table's column."""
    path, part = file_of(source)
    data, name, notes, left_out = read_bytes(path), label(path), list[str](), list[str]()
    lines = [] if part is not None or is_book(data) else decode_lines(data, name)
    if other := _OTHER_FORMATS.search(name.removesuffix(".gz")) or _OTHER_STARTS.match(
        "\n".join(lines[:50])
    ):
        raise InputError(
            f"{name}: by {other[0].strip()[-20:]!r} it is in a format that is not read; "
            "give a list of edges, Matrix Market, GraphML or GML"
        )
    if lines and lines[0].startswith("%") and not lines[0].startswith("%%"):
        data = "\n".join("" if line.startswith("%") else line for line in lines).encode()
    if (graph := _structured(data, lines, name, directed, notes)) is None:
        sheet = parse_sheet(data, name, part)
        nodes, edges, title = read_edge_list(sheet, edge_label)
        name, notes, left_out = sheet.name, sheet.notes, sheet.left_out
        graph = _from_rows(
            nodes,
            [(*e[:2], {title: e[2]} if e[2] is not None else {}) for e in edges],
            directed,
            notes,
        )
    kind = f"{counted(len(graph), 'node')} and "
    kind += counted(graph.size(), "directed edge" if graph.is_directed() else "edge")
    summary(f"{name}: {kind}{'; left out: ' * bool(left_out)}{', '.join(left_out)}")
    for text in notes:
        note(f"{name}: {text}")
    return graph


def _structured(
    data: bytes, lines: list[str], name: str, directed: bool, notes: list[str]
) -> nx.MultiGraph | None:
    """None for a table."""
    text = "\n".join(line for line in lines if line.strip()[:1] != "#").strip()
    if text[:14].lower() == "%%matrixmarket":
        return _from_market(lines, name, directed, notes)
    is_gml = re.search(r"^\s*graph\s*\[", text, re.MULTILINE)
    if not (
        is_gml or re.match(r"<[?!\w]", text) or re.match(r"\S+ \S+ \{.*\}$", text, re.MULTILINE)
    ):
        return None
    try:
        with warnings.catch_warnings(action="ignore"):
            if text[0] == "<":
                graph = nx.read_graphml(io.BytesIO(data), force_multigraph=True)
                _fill_in_defaults(graph)
            elif is_gml:
                graph = _from_gml(text)
            else:  # as networkx writes a list of edges
                rows = nx.parse_edgelist(lines, create_using=nx.MultiDiGraph)
                return _from_rows(list(rows), list(rows.edges(data=True)), directed, notes)
    except Exception as error:  # networkx and its XML parser raise a dozen kinds
        kind = "GraphML" if text[0] == "<" else "GML" if is_gml else "a list of edges"
        raise InputError(f"{name}: cannot read this as {kind}: {error!s:.200}") from None
    if directed and not graph.is_directed():
        notes.append("it is undirected, so with --directed each edge goes both ways")
    return graph.to_directed() if directed else graph


def _fill_in_defaults(graph: nx.MultiGraph) -> None:
    for kind, items in ("node", graph.nodes), ("edge", graph.edges):
        for attributes in items.values():
            attributes.update(graph.graph.get(f"{kind}_default", {}) | attributes)


def _from_gml(text: str) -> nx.MultiGraph:
    """GML's `label` is a node's name where all differ."""
    text = re.sub(r"\bmultigraph\s+\d", "", text)
    text = re.sub(r"^\s*graph\s*\[", "graph [ multigraph 1 ", text, count=1, flags=re.MULTILINE)
    graph = nx.parse_gml(text.encode("ascii", "xmlcharrefreplace").decode(), label=None)
    names = {node: str(name) for node, name in graph.nodes(data="label") if name is not None}
    if len(set(names.values())) < len(graph):
        return graph
    graph.graph["named_by"] = "label"
    return nx.relabel_nodes(graph, names)


def _from_market(lines: list[str], name: str, directed: bool, notes: list[str]) -> nx.MultiGraph:
    from scipy.sparse import coo_array

    from qapbb.tables.market import market_matrix

    matrix = coo_array(market_matrix(lines, name))
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{name}: the matrix of a graph must be square")
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    is_plain, is_symmetric = "pattern" in lines[0].lower(), not (matrix != matrix.T).nnz
    edges = [
        (str(i + 1), str(j + 1), {} if is_plain else {"weight": value})
        for i, j, value in zip(matrix.row.tolist(), matrix.col.tolist(), matrix.data.tolist())
        if directed or not is_symmetric or i <= j
    ]
    return _from_rows([str(k + 1) for k in range(matrix.shape[0])], edges, directed, notes)


def _from_rows(
    nodes: Sequence[Hashable], edges: Sequence[tuple], directed: bool, notes: list[str]
) -> nx.MultiGraph:
    graph, unmatched = (nx.MultiDiGraph if directed else nx.MultiGraph)(), Counter[tuple]()
    graph.add_nodes_from(nodes)
    for tail, head, attributes in edges:
        if not directed and tail != head and unmatched[head, tail, repr(attributes)]:
            unmatched[head, tail, repr(attributes)] -= 1
        else:
            unmatched[tail, head, repr(attributes)] += 1
            graph.edges[tail, head, graph.add_edge(tail, head)].update(attributes)
    if twice := len(edges) - graph.size():
        notes.append(
            f"{twice:,} of the edges are listed from both ends, and count once; if they have a "
            "direction, give --directed"
        )
    if parallel := [f"{tail}-{head}" for tail, head, key in graph.edges if key == 1]:
        hint = "; if they have a direction, give --directed" * (not directed)
        notes.append(f"repeated rows count as parallel edges: {listed(parallel)}{hint}")
    return graph


def write_mapping(path: str, graphs: Sequence[nx.MultiGraph], mapping: dict, bom: bool) -> None:
    """A node that is deleted or inserted has an empty cell beside it."""
    images, headings = set(mapping.values()), ("first", "second")
    rows = [(str(node), str(mapping.get(node, ""))) for node in graphs[0]]
    rows += [("", str(node)) for node in graphs[1] if node not in images]
    if os.fspath(path).lower().endswith(".xlsx"):
        from qapbb.tables.books.xlsx import workbook_bytes

        write_bytes(path, workbook_bytes({"mapping": [headings, *rows]}))
    else:
        write_csv(path, headings, [dict(zip(headings, row)) for row in rows], bom)
