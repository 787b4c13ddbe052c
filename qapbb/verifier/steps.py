"""The bounds that a certificate may use.

Each gives, for every pair, a lower bound on the permutations of allowed pairs that use it.
Arithmetic is in int64, and in float64 only on whole numbers below 2^53, where it is exact. Before
either, the largest possible sum is worked out in Python's unbounded integers.
"""

import itertools
import math
import operator
from typing import NamedTuple

import numpy as np

from qapbb.arrays import Ints, Mask, Matrix
from qapbb.verifier.exact import Reduced, magnitude, products
from qapbb.verifier.records import LARGEST, Record, RejectedError, require

ENUMERATION_SIZE = 6
NEVER = LARGEST  # the bound of a pair that no permutation uses
_ROOM = 2**58


class Linear(NamedTuple):
    """`unit` times a permutation's cost is at least `constant` plus the `costs` of its pairs."""

    costs: Ints
    constant: int
    unit: int


def pair_bounds(step: Record, node: Reduced, allowed: Mask) -> Ints:
    step.budget.spend((500_000 + 8 * len(allowed) ** 3) * (1 + len(node.ruled) / 10))
    if step.equals("kind", "enumeration"):
        return enumeration(node, allowed)
    if step.equals("kind", "shortage"):  # Hall's condition fails: too few locations for some rows
        rows = step.mask("rows", len(allowed))
        require(allowed[rows].any(0).sum() < rows.sum(), "these facilities have enough locations")
        return np.full(allowed.shape, NEVER)
    return lap_bounds(step, linearise(step, node, allowed), allowed)


def linearise(step: Record, node: Reduced, allowed: Mask) -> Linear:
    if step.equals("kind", "glb"):
        return _gilmore_lawler(node)
    if not step.equals("kind", "dnn"):
        raise RejectedError("the kind of a step is unknown")
    if step.equals("transposed", True):
        costs, constant, unit = _lifted(step, node.transposed(), allowed.T)
        return Linear(costs.T, constant, unit)
    return _lifted(step, node, allowed)


def enumeration(node: Reduced, allowed: Mask) -> Ints:
    size, rows = len(allowed), np.arange(len(allowed))
    require(size <= ENUMERATION_SIZE, "the node is too large to enumerate")
    p = np.array(list(itertools.permutations(range(size))))
    p = p[allowed[rows, p].all(1)]
    for ruled, breaking in zip(node.ruled, node.breaking):
        p = p[~(ruled & breaking[p[:, :, None], p[:, None, :]]).any((1, 2))]
    twice = node.c[rows, p].sum(1)
    for a, b in zip(node.a, node.b):
        twice += (a * b[p[:, :, None], p[:, None, :]]).sum((1, 2))
    bounds = np.full(allowed.shape, NEVER)
    np.minimum.at(
        bounds, (np.broadcast_to(rows, p.shape), p), (twice[:, None] + node.constant) // 2
    )
    return bounds


def lap_bounds(step: Record, linear: Linear, allowed: Mask) -> Ints:
    """Any prices v give feasible duals, and any matching shows what forcing a pair displaces."""
    size = len(allowed)
    v, matching = (
        step.array("v", size, least=-_ROOM, most=_ROOM),
        step.permutation("matching", size),
    )
    reduced = np.where(allowed, linear.costs - v, LARGEST)
    u = reduced.min(1)
    moves = np.minimum(reduced - u[:, None], _ROOM)[:, matching]  # row i takes the column of row k
    chains = np.where(np.eye(size, dtype=bool), 0, moves)
    for k in range(size):
        chains = np.minimum(chains, chains[:, k, None] + chains[k])
    whole, part = divmod(linear.constant + sum(u.tolist()) + sum(v.tolist()), linear.unit)
    require(whole >= -_ROOM, "the bound is too low to mean anything")
    bounds = np.empty((size, size), np.int64)
    bounds[:, matching] = min(whole, _ROOM) - (-(part + moves + chains.T) // linear.unit)
    return bounds


def _gilmore_lawler(node: Reduced) -> Linear:
    """Whatever the others do, a pair's flows cost least against its distances in opposite order."""
    size = len(node.c)
    apart = ~np.eye(size, dtype=bool)
    flows, distances = (np.sort(m[:, apart].reshape(len(m), size, size - 1)) for m in node[:2])
    return Linear(node.c + (flows @ distances[:, :, ::-1].mT).sum(0), node.constant, 2)


def _lifted(step: Record, node: Reduced, allowed: Mask) -> Linear:
    """The doubly nonnegative bound. Pairs are p = (i, j) and q = (k, l), numbered row by row,
    where i and k are classes of facilities."""
    classes, demand, (a, ruled) = classes_of(step, node)
    size, rows = len(allowed), len(demand)
    usable = np.array([allowed[classes == row].any(0) for row in range(rows)])
    i, j = usable.nonzero()
    count, weight, t_unit = (
        len(i),
        step.integer("weight", 1, 2**50),
        step.integer("t_unit", 1, 2**50),
    )
    g = step.array("g", count, range(count + 17))
    g_unit = step.integer("g_unit", 1, 2**26) if step.has("g_unit") else 1
    step.budget.spend(count * usable.size * (15 + (g.shape[1] + rows + size + len(ruled)) / 20))
    t, u = step.array("t", rows + size, count), step.array("u", rows, count)
    sides = 2 * step.mask("regions", range(65), size) - 1
    step.budget.spend(len(sides) * usable.size**2 / 10)
    coupling, mu_total = _cuts(step, len(sides), demand)
    dual_most = g.shape[1] * (g_unit * magnitude(g)) ** 2 + 2 * mu_total
    dual_most += t_unit * (2 * magnitude(t) + magnitude(u))
    entry_most = 2 * weight * products(node.a, node.b) + dual_most
    total_most = (4 * size + 2) * entry_most + 2 * weight * magnitude(node.c)
    fits = dual_most < 2**53 and total_most < _ROOM
    require(fits, "the multipliers are large enough to overflow")

    g, t, u = g * g_unit, t * t_unit, u * t_unit
    pairs, lines = np.arange(count), np.eye(rows + size)
    # (of_q @ of_p.T)[q, p] = T[i, q] + T[m + j, q] - G[p] G[q]
    of_q, of_p = np.hstack([t.T, -g]).astype(float), np.hstack([lines[i] + lines[rows + j], g])
    by_region = coupling.reshape(len(sides), rows * rows).T.astype(float)
    outward, inward, alone = weight * a[:, :, i], weight * a.mT[:, :, i], demand[i] == 1
    # What p pays by itself: the diagonal of Q, what T adds in all, and its row duals.
    costs = t[i, pairs] + t[rows + j, pairs] - (g * g).sum(1)
    costs += demand @ (u - t[:rows]) - t[rows:].sum(0) - u[i, pairs]
    for location in range(size):
        # Row k is the pair q = (k, location), and column p holds Q[p, q] - U[k, p].
        q = (j == location).nonzero()[0]
        cuts = by_region @ (sides[:, location, None] * sides).astype(float)
        duals = -cuts.reshape(rows, rows * size).take(i * size + j, 1)
        duals[i[q]] += of_q[q] @ of_p.T
        block = duals.astype(np.int64) - u
        for own, back, b in zip(outward, inward, node.b):
            block += own * b[location, j] + back * b[j, location]
        # These q cannot come with p.
        block[~usable[:, location]] = block[i[alone], pairs[alone]] = entry_most
        for own, breaking in zip(ruled, node.breaking):
            block[own[:, i] & breaking[location, j]] = entry_most
        costs += np.where(j == location, 0, block.min(0))
    spread = np.zeros(usable.shape, np.int64)
    spread[i, j] = costs
    constant = 2 * weight * node.constant - 2 * mu_total
    return Linear(spread[classes] + 2 * weight * node.c, constant, 4 * weight)


def classes_of(step: Record, node: Reduced) -> tuple[Ints, Ints, list[Ints]]:
    """Each facility's class, each class's size, and the flows and rules between two classes."""
    size = len(node.c)
    classes: Ints = np.arange(size)
    if step.has("classes"):
        classes = step.array("classes", size, least=0, most=size - 1)
    demand, apart = np.bincount(classes), ~np.eye(size, dtype=bool)
    require(demand.all(), "a class is empty")
    (i, k), merged = classes[np.array(apart.nonzero())], list[Matrix]()
    for stack in node.a, node.ruled:
        merged.append(own := np.zeros((len(stack), len(demand), len(demand)), stack.dtype))
        own[:, i, k] = stack[:, apart]
        alike = (own[:, i, k] == stack[:, apart]).all()
        require(alike, "the facilities of a class have different flows or rules")
    return classes, demand, merged


def _cuts(step: Record, regions: int, demand: Ints) -> tuple[Ints, int]:
    """Lambda for each region, and the sum of the multipliers.

    A cut on three classes stands for one on each triple of their members.
    """
    rows = len(demand)
    distinct = range(4 * regions * math.comb(rows, 3) + 1)
    members = step.array("cuts", distinct, 5, least=0, most=max(regions, rows, 4))
    mu = step.array("mu", len(members), least=0, most=2**50)
    step.budget.spend(200 * len(members))
    region, i, k, h, pattern = members.T
    valid = (region < regions) & (rows > i) & (i > k) & (k > h) & (pattern < 4)
    require(valid.all(), "a cut is not a triangle")
    total = sum(map(operator.mul, mu.tolist(), (demand[i] * demand[k] * demand[h]).tolist()))
    require(total < 2**52, "the multipliers are large enough to overflow")
    # Each row holds the products t_i t_k, t_i t_h and t_k t_h of three signs.
    signs = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])[pattern].T
    coupling = np.zeros((regions, rows, rows), np.int64)
    for first, second, third, sign in zip((i, i, k), (k, h, h), (h, k, i), signs):
        np.add.at(coupling, (region, first, second), sign * mu * demand[third])
    return coupling + coupling.transpose(0, 2, 1), total
