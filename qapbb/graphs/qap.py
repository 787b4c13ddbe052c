"""The QAPs of an edit distance and of an overlap. The first graph's nodes are the facilities."""

import numbers
from collections.abc import Sized
from decimal import Decimal

import numpy as np

from qapbb.arrays import Floats, Ints, Matrix
from qapbb.errors import InputError
from qapbb.graphs.costs import Costs, numbered
from qapbb.graphs.edits import best_pairs
from qapbb.graphs.items import Ends, Items
from qapbb.model.instance import Instance, changed
from qapbb.model.whole import exact_sum
from qapbb.tables.matrices import from_objects

MOST_NODES = 2000  # of each graph
_COARSE_TERMS = 5
_MOST_ENTRIES = 8_000_000  # in the matrices of all terms, on one side


def check_size(*graphs: object) -> None:
    for graph in graphs:
        if hasattr(graph, "edges") and isinstance(graph, Sized) and len(graph) > MOST_NODES:
            raise InputError(f"a graph has {len(graph):,} nodes, and the limit is {MOST_NODES:,}")


def edit_instance(
    first: Items, second: Items, nodes: Costs, edges: Costs, whole: bool
) -> tuple[Instance, bool]:
    """Its objective is the cost of the edits. A node that meets a *blank* is deleted or inserted.

    All edges count as deleted and inserted, and each bundle that meets another earns a saving.
    Also returns whether it is exact: past a limit on the terms, it is a relaxation.
    """
    n, m = len(first.nodes), len(second.nodes)
    (own, own_kinds), (other, other_kinds) = (
        _bundles(first, edges.first),
        _bundles(second, edges.second),
    )
    savings = _bundle_savings(edges.savings(), own_kinds, other_kinds)
    meeting = nodes.substitution[np.ix_(nodes.first, nodes.second)]
    (i, i_kinds), (j, j_kinds) = _loops(own), _loops(other)
    meeting[np.ix_(i, j)] -= savings[np.ix_(i_kinds, j_kinds)]
    deletion, insertion = nodes.deletion[nodes.first], nodes.insertion[nodes.second]
    size = max(n, m) + _most_left_over(meeting > deletion[:, None] + insertion)
    c = np.zeros((size, size))
    c[:n, :m], c[:n, m:], c[n:, :m] = meeting, deletion[:, None], insertion
    constant = edges.deletion[edges.first].sum() + edges.insertion[edges.second].sum()
    # The rows of twins have to stay equal, and presolve takes constants only off whole numbers.
    c[: 1 if whole else size] += constant if whole else constant / size

    own, other = own[own[:, 0] != own[:, 1]], other[other[:, 0] != other[:, 1]]
    left, right = _factors(savings, own[:, 2], other[:, 2])
    if not (is_exact := len(left) <= (most := max(1, _MOST_ENTRIES // size**2 if size else 1))):
        left, right = _coarser(savings, own[:, 2], other[:, 2], min(most, _COARSE_TERMS))
    a, b = np.zeros((2, len(left), size, size))
    a[:, own[:, 0], own[:, 1]], b[:, other[:, 0], other[:, 1]] = left, -right
    if not second.directed:
        b[:, other[:, 1], other[:, 0]] = -right
    return changed(Instance([[0]], [[0]]), (a, b, c)), is_exact


def _bundles(graph: Items, edge_kinds: Ints) -> tuple[Ints, list[tuple[int, ...]]]:
    """A row of tail, head and kind for each, and the kinds of the edges in each kind of bundle."""
    keys = [tuple(sorted(edge_kinds[own].tolist())) for own in graph.bundles.values()]
    kinds, examples = numbered(keys)
    ends: list[Ends] = list(graph.bundles)
    return np.column_stack([np.array(ends, np.int64).reshape(-1, 2), kinds]), [
        keys[k] for k in examples
    ]


def _loops(bundles: Ints) -> Ints:
    return bundles[bundles[:, 0] == bundles[:, 1], 1:].T


def _bundle_savings(
    savings: Floats, first: list[tuple[int, ...]], second: list[tuple[int, ...]]
) -> Floats:
    table = savings[np.ix_(*([kind[0] for kind in kinds] for kinds in (first, second)))].clip(0)
    several = [np.array([len(kind) > 1 for kind in kinds], bool) for kinds in (first, second)]
    for p, q in np.argwhere(several[0][:, None] | several[1]).tolist():
        own = savings[np.ix_(first[p], second[q])]
        table[p, q] = sum(own[pair] for pair in best_pairs(own))
    return table


def _most_left_over(is_dear: Matrix) -> int:
    """Of the smaller graph's nodes, the most that a best mapping has to leave out.

    A deleted and an inserted node could as well be substituted, unless that `is_dear`. So those
    that are left out are dear in all their pairs.
    """
    is_dear = is_dear if len(is_dear) <= is_dear.shape[1] else is_dear.T
    (n, m), by_row, by_column = is_dear.shape, *(np.sort(is_dear.sum(k))[::-1] for k in (1, 0))
    left_out = np.arange(1, n + 1)
    return int(((by_row >= left_out + m - n) & (by_column[m - n :] >= left_out)).sum())


def _factors(savings: Floats, first: Ints, second: Ints) -> tuple[Floats, Floats]:
    """Of each term, an entry for each bundle of either graph. Their products sum to `savings`.

    There is a term for each distinct row of the table, or for each column if those are fewer.
    """
    choices = []
    for table, own, other in ((savings, first, second), (savings.T, second, first)):
        used, own = np.unique(own, return_inverse=True)
        rows = table[used][:, np.unique(other)]
        kinds, examples = numbered([row.tobytes() for row in rows])
        kept = np.array([k for k, place in enumerate(examples) if rows[place].any()], np.int64)
        choices.append((kinds[own] == kept[:, None], table[used[examples][kept]], other))
    flipped = len(choices[1][0]) < len(choices[0][0])
    members, rows, other = choices[flipped]
    if not len(members):
        return np.zeros((1, len(first))), np.zeros((1, len(second)))
    return (rows[:, other], members * 1.0) if flipped else (members * 1.0, rows[:, other])


def _coarser(savings: Floats, first: Ints, second: Ints, count: int) -> tuple[Floats, Floats]:
    """Like `_factors`, with the first graph's kinds in groups that save as much as their best."""
    used = np.unique(first)
    groups = np.array_split(used[savings[used].sum(1).argsort(kind="stable")], count)
    members = np.array([np.isin(first, group) for group in groups], float)
    return members, np.array([savings[group].max(0, initial=0)[second] for group in groups])


def overlap_instance(first: Items, second: Items, weight: str | None) -> Instance:
    """The adjacency matrices, the smaller one filled up with nodes that have no edges."""
    size = max(len(first.nodes), len(second.nodes))
    return Instance(*(_adjacency(graph, size, weight) for graph in (first, second)))


def _adjacency(graph: Items, size: int, weight: str | None) -> Matrix:
    weights = [1 if weight is None else data.get(weight, 1) for data in graph.edge_data]
    for edge, value in zip(graph.edges, weights):
        if not isinstance(value, numbers.Real | Decimal | np.bool_) or not abs(value) < np.inf:  # type: ignore[operator]
            raise InputError(f"the edge {edge[:2]!r} has the weight {value!r}, not a finite number")
    values = from_objects(np.array(weights, object), "the weights")
    matrix = np.zeros((size, size), values.dtype)
    for (tail, head), own in graph.bundles.items():
        summed = values[own[:1]]
        for k in own[1:]:
            summed = exact_sum(summed, values[[k]])
        matrix[tail, head] = summed[0]
    return matrix if graph.directed else matrix + np.triu(matrix, 1).T
