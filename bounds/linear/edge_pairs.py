"""The LP over pairs of edges: FORI, of D'Ascenzo, Meffert, Mutzel and Rossi (2025).

Less its most common entry, each matrix is a sparse graph. A *meeting* puts the two ends of an edge
of the first graph on those of an edge of the second, and may save some cost. The LP is

    min <c, x> - <saving, z>   over doubly stochastic x and z >= 0,

where an edge, one of its ends and a node of the other graph make a *limit*: the z of the meetings
that pair this end with this node add up to at most the pair's x. So each meeting has four limits.
Meetings that cost more than they save are left out, which only lowers the bound.
"""

from typing import NamedTuple

import numpy as np

from qapbb.arrays import EPSILON, Floats, Ints, Mask
from qapbb.presolve.subproblem import Subproblem

Usual = tuple[Floats, Floats]  # an entry for each term's flows, and one for its distances

_SAMPLE = 10_000


class Graphs(NamedTuple):
    """Of a subproblem, whose cost is its own linear part + constant - the meetings' savings."""

    edges: Ints  # of the first graph: two rows, with the lower end in the first
    arcs: Ints  # of the second, each edge in both directions
    flows: Floats  # a row for each term and direction, and a column for each edge
    distances: Floats  # likewise for each arc
    constant: float
    error: float  # of that sum, by rounding


def usual_entries(sub: Subproblem) -> Usual:
    """Of each matrix, the median off the diagonal. In a sparse graph that is the most common."""
    places = np.arange(1, sub.size**2, sub.size**2 // _SAMPLE + 1)
    places = places[places % (sub.size + 1) > 0]
    if not len(places):
        return np.zeros(len(sub.flows)), np.zeros(len(sub.flows))
    flows, distances = (
        np.sort(stack.reshape(len(stack), -1)[:, places])[:, len(places) // 2]
        for stack in (sub.flows, sub.distances)
    )
    return flows, distances


def adjacency(sub: Subproblem, usual: Usual) -> list[Mask]:
    """Of both graphs, without directions."""
    masks = []
    for stack, own in zip((sub.flows, sub.distances), usual):
        differs = (stack != own[:, None, None]).any(0)
        np.fill_diagonal(differs, False)
        masks.append(differs | differs.T)
    return masks


def graphs_of(sub: Subproblem, usual: Usual) -> Graphs:
    """Any `usual` entries are valid."""
    edges, arcs = (np.array(np.triu(one).nonzero()) for one in adjacency(sub, usual))
    arcs = np.hstack([arcs, arcs[::-1]])
    (alpha, beta), count = usual, sub.size * (sub.size - 1)
    a = np.stack([sub.flows[:, i, k] for i, k in (edges, edges[::-1])]) - alpha[:, None]
    b = np.stack([sub.distances[:, j, n] for j, n in (arcs, arcs[::-1])]) - beta[:, None]
    # A permutation uses each entry of either matrix once.
    constant = count * alpha @ beta + alpha @ b[0].sum(1) + beta @ a.sum((0, 2))
    reach = (count * abs(alpha) + abs(a).sum((0, 2))) @ (abs(beta) + abs(b[0]).max(1, initial=0))
    error = (2 * len(alpha) + 2 * edges.shape[1] + arcs.shape[1] + 16) * EPSILON * reach
    if not sub.asymmetric:
        a, b = 2 * a[0], b[0]
    else:
        a, b = np.concatenate(a), np.concatenate(b)
    return Graphs(edges, arcs, a, b, float(constant), float(error))


class Program(NamedTuple):
    """Its variables are the allowed pairs, and then the meetings. Its constraints are a dummy that
    stands for the limits which others imply, the limits, the rows and the columns."""

    row: Ints  # of each pair
    column: Ints
    saving: Floats  # of each meeting
    limits: Ints  # likewise: two at one end, and two at the other
    ends: Ints  # and the pair at either end
    pair: Ints  # of each limit


class Keys(NamedTuple):
    """Name a program's parts by the whole problem's indices, so that a child finds its own."""

    variables: Ints
    constraints: Ints


def pair_keys(sub: Subproblem) -> Ints:
    return sub.rows[:, None] * len(sub.placement) + sub.columns


def program_of(sub: Subproblem, graphs: Graphs, allowed: Mask) -> tuple[Program, Keys]:
    (i, k), (j, n), size = graphs.edges, graphs.arcs, sub.size
    savings = -graphs.flows.T @ graphs.distances
    edge, arc = ((savings > 0) & allowed[i][:, j] & allowed[k][:, n]).nonzero()
    saving, edge, arc = savings[edge, arc], edge.astype(np.int32), arc.astype(np.int32)
    del savings
    (row, column), number = (
        allowed.nonzero(),
        (allowed.cumsum() - 1).astype(np.int32).reshape(size, size),
    )
    ends = np.column_stack([number[i[edge], j[arc]], number[k[edge], n[arc]]])

    # A limit is first numbered by its arc, of either graph, and its node of the other.
    tails, heads, count = np.concatenate([i, k, j]), np.concatenate([k, i, n]), len(i)
    back = (arc + len(j) // 2) % max(len(j), 1)
    limits = np.empty((len(edge), 4), np.int32)
    limits[:, 0], limits[:, 1] = edge * size + j[arc], (2 * count + arc) * size + i[edge]
    limits[:, 2], limits[:, 3] = (count + edge) * size + n[arc], (2 * count + back) * size + k[edge]
    members = np.bincount(limits.ravel(), minlength=len(tails) * size)
    # One with a single meeting follows from that meeting's other limit at the same end.
    needed = members > 1
    for own, other in ((0, 1), (2, 3)):
        needed[limits[~needed[limits[:, other]], own]] = True
    limits = (needed.cumsum() * needed).astype(np.int32)[limits]
    own_arc, node = np.divmod(needed.nonzero()[0], size)
    second = own_arc >= 2 * count
    at = np.where(second, node, tails[own_arc]), np.where(second, tails[own_arc], node)
    pair = np.concatenate([[0], number[at]]).astype(np.int32)

    whole = len(sub.placement)
    names = pair_keys(sub)[allowed]
    far = np.where(second, whole + sub.columns[heads[own_arc]], sub.rows[heads[own_arc]])
    meetings = (names[ends[:, 0]] + 1) * whole**2 + names[ends[:, 1]]
    constraints = [-1], (names[pair[1:]] + 1) * 2 * whole + far, sub.rows, whole + sub.columns
    keys = Keys(np.concatenate([names, meetings]), np.concatenate(constraints))
    row, column = row.astype(np.int32), column.astype(np.int32)
    return Program(row, column, saving, limits, ends, pair), keys
