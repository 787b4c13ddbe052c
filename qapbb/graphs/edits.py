"""The cheapest edits that go with a mapping of the nodes."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from qapbb.arrays import Floats
from qapbb.graphs.costs import Costs
from qapbb.graphs.items import Items

# In which they can be carried out.
_ORDER = [
    ("delete", "edge"), ("delete", "node"), ("substitute", "node"), ("insert", "node"),
    ("substitute", "edge"), ("insert", "edge"),
]  # fmt: skip


class Edit(NamedTuple):
    """One step from the first graph to the second.

    Attributes:
        operation: "delete", "insert" or "substitute".
        kind: "node" or "edge".
        first: The node or edge of the first graph; None for an insertion. An edge is (u, v), or
            (u, v, key) in a multigraph.
        second: That of the second graph; None for a deletion.
        cost: What it adds to the distance.
    """

    operation: str
    kind: str
    first: Any
    second: Any
    cost: float


def best_pairs(savings: Floats) -> list[tuple[int, int]]:
    """The edges of two bundles that are best substituted for each other."""
    if savings.size == 0:
        return []
    if min(savings.shape) == 1:
        pairs = [divmod(int(savings.argmax()), savings.shape[1])]
    else:
        from scipy.optimize import linear_sum_assignment

        pairs = list(zip(*linear_sum_assignment(savings.clip(0), maximize=True)))
    return [pair for pair in pairs if savings[pair] >= 0]


def edits_of(
    first: Items, second: Items, mapping: dict[int, int], nodes: Costs, edges: Costs, solved: Costs
) -> list[Edit]:
    """The edges are paired by their costs as they were `solved`, which are finite."""
    savings, paired = solved.savings(), {}
    for (tail, head), own in first.bundles.items():
        if tail in mapping and head in mapping:
            other = second.bundles.get(second.ends(mapping[tail], mapping[head]), [])
            table = savings[np.ix_(solved.first[own], solved.second[other])]
            paired.update({own[i]: other[j] for i, j in best_pairs(table)})
    edits = [
        *_edits("node", mapping, nodes, first.nodes, second.nodes),
        *_edits("edge", paired, edges, first.edges, second.edges),
    ]
    return sorted(edits, key=lambda edit: _ORDER.index(edit[:2]))


def _edits(
    kind: str, paired: dict[int, int], costs: Costs, first: Sequence[Any], second: Sequence[Any]
) -> Iterator[Edit]:
    for i, item in enumerate(first):
        if i not in paired:
            yield Edit("delete", kind, item, None, float(costs.deletion[costs.first[i]]))
        elif cost := float(costs.substitution[costs.first[i], costs.second[paired[i]]]):
            yield Edit("substitute", kind, item, second[paired[i]], cost)
    for j in sorted(set(range(len(second))) - set(paired.values())):
        yield Edit("insert", kind, None, second[j], float(costs.insertion[costs.second[j]]))


def total(edits: Sequence[Edit]) -> float:
    """Of the costs as they print, so that 0.1 and 0.2 make 0.3."""
    return float(sum(Decimal(repr(edit.cost)) for edit in edits))
