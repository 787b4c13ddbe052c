"""The cheapest edits that turn aspirin into paracetamol, without their hydrogen atoms."""

import networkx as nx

import qapbb

RING = "C1=C2 C2-C3 C3=C4 C4-C5 C5=C6 C6-C1"
ASPIRIN = f"{RING} C1-C7 C7=O1 C7-O2 C2-O3 O3-C8 C8=O4 C8-C9"
PARACETAMOL = f"{RING} C1-O1 C4-N1 N1-C7 C7=O2 C7-C8"


def molecule(bonds: str) -> nx.Graph:
    graph = nx.Graph()
    for bond in bonds.split():
        graph.add_edge(bond[:2], bond[3:], order=1 + (bond[2] == "="))
    nx.set_node_attributes(graph, {atom: atom[0] for atom in graph}, "element")
    return graph


def main() -> None:
    match = qapbb.match_graphs(
        molecule(ASPIRIN),
        molecule(PARACETAMOL),
        node_subst_cost=lambda one, other: 1.5 * (one["element"] != other["element"]),
        edge_subst_cost=lambda one, other: 0.25 * abs(one["order"] - other["order"]),
    )
    print(f"{match.status}: distance {match.distance}")
    for edit in match.edits:
        print(*(part for part in edit if part is not None))


if __name__ == "__main__":
    main()
