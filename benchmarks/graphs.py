"""Edit distances of molecules, beside networkx and HiGHS: prints a table of docs/performance.md.

    python benchmarks/graphs.py [SET ...] [--rivals K] [--bound NAME]
    python benchmarks/graphs.py --small

The sets are those of FORI-GED, in PUBLIC_DATA_DIR/graphs. The nodes are shuffled. The rivals get
every K-th pair. networkx gets 20 s at most, and HiGHS the integer program whose relaxation FORI is.
"""

import argparse
import itertools
import json
import os
import random
import statistics
import time
from collections.abc import Callable
from pathlib import Path

import networkx as nx
import numpy as np
from scipy import optimize, sparse

import qapbb

FOLDER = Path(os.environ.get("PUBLIC_DATA_DIR", ""), "graphs")
LIMITS = {"21_30": 3, "31_40": 20, "41_50": 20, "91_100": 180}  # seconds, by the sets' sizes
NODE, EDGE = 2.75, 0.825
COSTS = {
    "node_subst_cost": lambda one, other: 2 * NODE * (one != other),
    "edge_subst_cost": lambda one, other: EDGE * (one != other),
    **dict.fromkeys(["node_del_cost", "node_ins_cost"], lambda _: NODE),
    **dict.fromkeys(["edge_del_cost", "edge_ins_cost"], lambda _: EDGE),
}

Method = Callable[[nx.Graph, nx.Graph, float], float | None]


def molecule(stored: dict, rng: random.Random) -> nx.Graph:
    graph, count = nx.Graph(), len(stored["labels"])
    graph.add_nodes_from(
        (k, {"label": stored["labels"][k]}) for k in rng.sample(range(count), count)
    )
    graph.add_edges_from((u, v, {"label": label}) for u, v, label in stored["edges"])
    return graph


def by_networkx(first: nx.Graph, second: nx.Graph, limit: float) -> float | None:
    started, limit = time.perf_counter(), min(limit, 20)
    distance = nx.graph_edit_distance(first, second, **COSTS, timeout=limit)
    return distance if time.perf_counter() - started < limit else None


def by_highs(first: nx.Graph, second: nx.Graph, limit: float) -> float | None:
    pairs = {pair: k for k, pair in enumerate((i, j) for i in first for j in second)}
    costs = [-2 * NODE * (first.nodes[i] == second.nodes[j]) for i, j in pairs]
    rows: dict[tuple, dict[int, int]] = {}
    for (i, j), x in pairs.items():
        rows.setdefault(("row", i), {})[x] = rows.setdefault(("column", j), {})[x] = 1
    assigning = len(rows)
    for i, k, own in first.edges(data=True):
        for j, n, other in second.to_directed().edges(data=True):
            for key in (i, j, 0, k), (i, j, 1, n), (k, n, 0, i), (k, n, 1, j):
                rows.setdefault(key, {pairs[key[:2]]: -1})[len(costs)] = 1
            costs.append(-EDGE * (1 + (own == other)))
    entries = [(r, *entry) for r, row in enumerate(rows.values()) for entry in row.items()]
    r, c, values = zip(*entries)
    most = np.arange(len(rows)) < assigning
    found = optimize.milp(
        costs, integrality=np.ones(len(costs)), bounds=(0, 1),
        constraints=(sparse.csr_array((values, (r, c))), -np.inf, most),
        options={"time_limit": limit, "mip_rel_gap": 0},
    )  # fmt: skip
    everything = NODE * (len(first) + len(second)) + EDGE * (first.size() + second.size())
    return everything + found.fun if found.status == 0 else None


def measure(method: Method, pairs: list[tuple], limit: float) -> str:
    seconds, proved = [], 0
    for first, second, published in pairs:
        started = time.perf_counter()
        distance = method(first, second, limit)
        seconds.append(time.perf_counter() - started)
        if distance is not None and abs(distance - published) > 1e-6:
            raise SystemExit(f"{distance} is not the published {published}")
        proved += distance is not None
    times = f", {statistics.median(seconds):.2f}, {max(seconds):.1f}" if proved else ""
    return f"{proved} of {len(pairs)}{times}"


def small() -> None:
    """Warm calls on eight nodes."""
    rng = random.Random(0)
    graphs = [nx.gnm_random_graph(8, rng.randint(7, 16), seed) for seed in range(200)]
    for items in (view for graph in graphs for view in (graph.nodes, graph.edges)):
        for attributes in items.values():
            attributes["label"] = rng.randrange(3)
    for name, costs in ("unit costs", {}), ("labels", COSTS):
        seconds = []
        for first, second in itertools.pairwise(graphs):
            started = time.perf_counter()
            qapbb.graph_edit_distance(first, second, **costs)
            seconds.append(time.perf_counter() - started)
        print(f"{name}: median {1000 * statistics.median(seconds):.1f} ms")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*")
    parser.add_argument("--rivals", type=int, metavar="K")
    parser.add_argument("--bound", default="auto")
    parser.add_argument("--shuffle", type=int, default=0, metavar="SEED")
    parser.add_argument("--small", action="store_true")
    arguments = parser.parse_args()
    if arguments.small:
        return small()

    def by_qapbb(first: nx.Graph, second: nx.Graph, limit: float) -> float | None:
        match = qapbb.match_graphs(first, second, **COSTS, time_limit=limit, bound=arguments.bound)
        return match.distance if match.status == "optimal" else None

    if not (names := arguments.sets or sorted(path.stem for path in FOLDER.glob("*_*.json"))):
        raise SystemExit("set PUBLIC_DATA_DIR to the folder that holds graphs/")
    for name in names:
        data, rng = (
            json.loads((FOLDER / f"{name}.json").read_text()),
            random.Random(arguments.shuffle),
        )
        pairs = [
            (*(molecule(data["graphs"][key], rng) for key in keys), value)
            for *keys, value in data["pairs"]
        ]
        limit, step = LIMITS[name.partition("_")[2]], arguments.rivals
        by_qapbb(*pairs[0][:2], 1)  # loads the kernels
        cells = [measure(by_qapbb, pairs, limit)]
        cells += [measure(rival, pairs[::step], limit) for rival in (by_highs, by_networkx) if step]
        print(f"| {name} | {limit} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
