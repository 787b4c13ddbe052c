"""Matches a graph to a renamed, damaged copy of itself, keeping as many edges as possible."""

import random

import networkx as nx

import qapbb


def main() -> None:
    rng, original = random.Random(0), nx.gnm_random_graph(14, 30, seed=1)
    copy = nx.relabel_nodes(original, dict(zip(original, rng.sample("abcdefghijklmn", 14))))
    copy.remove_edges_from(rng.sample(sorted(copy.edges), 3))
    shuffled = nx.Graph()
    shuffled.add_nodes_from(sorted(copy))
    shuffled.add_edges_from(copy.edges)

    result = qapbb.solve(qapbb.Instance(original, shuffled), maximize=True)
    # An undirected edge is in the adjacency matrix twice.
    print(f"{result.status}: {result.objective // 2} of {original.number_of_edges()} edges kept")
    print(result.assignment)


if __name__ == "__main__":
    main()
