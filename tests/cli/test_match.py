"""`qapbb match`, and the habits of files that hold graphs."""

from pathlib import Path

import networkx as nx
import openpyxl
import pytest
import scipy.io

SQUARE = "a,b\nb,c\nc,d\nd,a\n"


def match(cli, first, second=SQUARE, *words):
    for name, text in ("one", first), ("two", second):
        Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return cli("match", "one", "two", "--json", *words)


@pytest.mark.parametrize(
    ("text", "distance", "note"),
    [
        ("1 2\n2 3\n3 4\n", 1, ""),
        ("# a path\r\nsource;target\r\n1;2\r\n2;3\r\n3;4\r\n", 1, ""),
        ("Map\nNo,From,To\n1,p,q\n2,q,r\n3,r,s\n", 1, "left out: line 1, the column 'No'"),
        ("u\tv\n1\t2\n2\t3\n3\t4\n", 1, ""),
        ("left,right\n1,2\n2,3\n3,4\n", 1, ""),
        ("left,right\np,q\nq,r\n", 4, "line 1 is taken for an edge"),
        ("1,2\n2,1\n2,3\n3,2\n3,4\n4,3\n", 1, "3 of the edges are listed from both ends"),
        ("1,2\n1,2\n2,3\n3,4\n4,1\n", 1, "parallel edges: '1-2'"),
        ("1,2\n2,3\n9\n", 2, "nodes without edges: '9'"),
        ("1,1\n1,2\n2,3\n3,4\n4,1\n", 1, ""),
        ("4 2\n0 1\n1 3\n", 2, "taken for the numbers of nodes and edges"),
        ("4 3\n1 2\n2 3\n1 4\n", 0, "if it gives the size, remove it"),
        ("0 1 {}\n1 2 {'weight': 2, 'c': 1}\n2 3 {}\n", 1, "only one graph's edges have"),
        ("from,to\n", 8, ""),
        ("bond,atom1,atom2\n1,p,q\n2,q,r\n1,r,s\n", 1, "only one graph's edges"),
        ("% sym unweighted\n% 3 4 4\n1 2\n2 3\n3 4\n", 1, ""),
        ("from,to,weight,remark\n1,2,1,x\n2,3,1,\n3,4,n/a,\n", 1, "numbers, but not 'n/a'"),
        (
            "%%MatrixMarket matrix coordinate pattern symmetric\n5 5 2\n2 1\n3 2\n",
            3,
            "5 nodes and 2",
        ),
    ],
)
def test_habits_of_a_list(cli, text, distance, note):
    done = match(cli, text)
    assert (done.json["status"], done.json["distance"]) == ("optimal", distance), done.err
    assert note in done.err and (note or "note" not in done.err)


def test_labels_weights_and_directions(cli):
    first, second = "a,b,1\nb,c,2.0\n", "from;to;bond\nx;y;2,0\nz;y;3\n"
    assert match(cli, first, second).json["edits"] == [
        {
            "operation": "substitute",
            "kind": "edge",
            "first": ["a", "b"],
            "second": ["y", "z"],
            "cost": 1,
        }
    ]
    assert match(cli, first, second, "--edge-label", "none").json["distance"] == 0
    assert match(cli, first, second, "--directed").json["distance"] == 2
    overlap = match(cli, first, second, "--overlap").json
    assert (overlap["overlap"], overlap["upper_bound"], overlap["mapping"]["c"]) == (16, 16, "z")
    assert match(cli, first, second, "--overlap", "--directed").json["overlap"] == 6


@pytest.mark.parametrize("ending", ["graphml", "gml"])
def test_attributes_count_where_both_graphs_have_them(cli, ending):
    write = getattr(nx, f"write_{ending}")
    for name, atoms in ("one", "CCO"), ("two", "C\u00c5C"):
        graph = nx.path_graph([f"{name}{k}" for k in range(3)])
        nx.set_node_attributes(graph, dict(zip(graph, atoms)), "element")
        nx.set_node_attributes(graph, len(name) + ord(name[0]), "x")
        write(graph, name)
    done = cli("match", "one", "two", "--json")
    assert done.json["distance"] == 2 and done.json["mapping"]["one1"] == "two1"
    assert "compared by 'element'" in done.err
    assert cli("match", "one", "two", "--json", "--node-label", "none").json["distance"] == 0
    assert "did you mean 'element'" in cli("match", "one", "two", "--node-label", "elem").err
    write(nx.DiGraph([(1, 2)]), "two")
    assert "two is directed and one is not" in cli("match", "one", "two").err


def test_every_format_holds_the_same_graph(cli):
    graph = nx.Graph([(0, 1, {"weight": 2}), (1, 2, {"weight": 0.5}), (2, 2, {"weight": 3})])
    nx.write_graphml(graph, "g.graphml")
    nx.write_gml(graph, "g.gml.gz")
    nx.write_edgelist(graph, "g.edges")
    nx.write_weighted_edgelist(graph, "g.txt")
    scipy.io.mmwrite("g.mtx", nx.to_scipy_sparse_array(graph))
    scipy.io.mmwrite("dense.mtx", nx.to_numpy_array(graph))
    nx.to_pandas_edgelist(graph).to_excel("g.xlsx", index=False)
    nx.to_pandas_edgelist(graph).to_csv("g.csv")
    for path in sorted(Path().iterdir()):
        assert cli("match", path, "g.graphml", "--json").json["distance"] == 0, path
        assert cli("match", path, "g.gml.gz", "--overlap", "--json").json["overlap"] == 17.5, path


def test_the_text_and_the_table(cli):
    match(cli, "=a,b\nb,c\nc,d\nd,e\n", "p,q\nq,r\n")
    done = cli("match", "one", "two", "--table", "map.xlsx")
    assert "distance     4\n" in done.out and done.out.count("delete node") == 2
    rows = list(openpyxl.load_workbook("map.xlsx").active.values)
    assert rows[0] == ("first", "second") and [row[0] for row in rows[1:]] == ["=a", *"bcde"]
    assert sorted(row[1] for row in rows[1:] if row[1]) == list("pqr")
    assert "it is an input" in cli("match", "map.xlsx", "two", "--table", "map.xlsx").err


@pytest.mark.parametrize(
    ("text", "words", "cause"),
    [
        ("0,1,1,0\n1,0,0,1\n1,0,0,1\n0,1,1,0\n", [], "it has 4 columns"),
        ("from,to,weight,type\na,b,1,red\n", [], "could each be the label"),
        ("a,b,1\n,c,2\n", [], "line 2: an edge needs a node at each end"),
        ("a,b,red\nb,c,blue\n", ["--overlap"], "has the weight 'red'"),
        ("c a path\np edge 3 2\ne 1 2\ne 2 3\n", [], "a format that is not read"),
        ("graph G {\n a -- b\n}\n", [], "a format that is not read"),
        ('{\n "nodes": []\n}', [], "a format that is not read"),
        ("1 a\n2 b\n#\n1 2\n", [], "a format that is not read"),
        ("a pp b\nb pp c\n", [], "'pp' may stand for the edge"),
        ("a -> b\nc -> d\n", [], "'->' may stand for the edge"),
        ("0 1 2\n1 2\n2\n", [], "lists of neighbours"),
        ("0,1,1\n1,0,0\n1,0,0\n", [], "an adjacency matrix"),
        ("Ch\n", [], "no row has two cells"),
        ("<graphml><graph>", [], "cannot read this as GraphML"),
        ("graph [ node [ id 1 ] edge [ source 1 target 2 ] ]", [], "cannot read this as GML"),
        ("%%MatrixMarket matrix array real general\n1 2\n1\n2\n", [], "must be square"),
    ],
)
def test_bad_files_are_named(cli, text, words, cause):
    done = match(cli, text, SQUARE, *words)
    assert done.status == 2 and cause in done.err


def test_gml_labels_are_names_only_where_they_differ_in_both(cli):
    def gml(one, other):
        nodes = f'node [ id 0 label "{one}" ] node [ id 1 label "{other}" ]'
        return f"graph [ {nodes} edge [ source 0 target 1 ] ]"

    assert match(cli, gml("C", "O"), gml("N", "N")).json["distance"] == 2
    named = match(cli, gml("C", "O"), gml("N", "S"))
    assert named.json["distance"] == 0 and "--node-label label compares" in named.err
    assert match(cli, gml("C", "O"), gml("N", "S"), "--node-label", "label").json["distance"] == 2
