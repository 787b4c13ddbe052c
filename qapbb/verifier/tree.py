"""The open nodes of a proof. A node is a mask of allowed pairs, and stands for its permutations.

The invariant: every permutation of the root costs at least `floor`, or costs the same as one in an
open node; and no permutation in an open node costs less than that node's bound.
"""

import hashlib

import numpy as np

from qapbb.arrays import Ints, Mask
from qapbb.verifier.exact import Exact, Reduced, propagate
from qapbb.verifier.records import Record, require
from qapbb.verifier.steps import pair_bounds


class Tree:
    def __init__(self, problem: Exact, root: Mask) -> None:
        self.problem, self.floor = problem, problem.reach + 1
        self.open: dict[bytes, int] = {}
        self._add(root, -problem.reach)

    @property
    def bound(self) -> int:
        """No permutation costs less. Above `problem.reach`, there is none."""
        return min([self.floor, *self.open.values()])

    def visit(self, record: Record) -> None:
        """Replace an open node by what the record leaves of it."""
        problem = self.problem
        whole = record.mask("node", problem.size, problem.size)
        require(_key(whole) in self.open, "its node is not open")
        bound, node = self.open.pop(_key(whole)), problem.reduce(whole)
        record.budget.spend(problem.ruled.sum() * (20_000 + problem.size**3 / 10))
        size, free = len(node.rows), np.ix_(node.rows, node.columns)
        require(size > 0, "its node has nothing left to assign")
        entered = whole[free]
        threshold = record.integer("threshold", -problem.reach, problem.reach + 1)
        self.floor = min(self.floor, threshold)
        # No permutation of the node through a pair costs less than its entry in `forced`.
        forced = np.where(entered, min(bound, threshold), threshold)

        def narrowed(part: Record) -> Mask:
            allowed = part.mask("allowed", size, size)
            require(not (allowed & ~entered).any(), "it allows a pair that the node does not")
            require(
                (forced[~allowed] >= threshold).all(), "it drops a pair without the bound to do so"
            )
            return allowed

        for step in record.records("steps"):
            # A step is silent on dropped pairs, of which only the threshold is known.
            bounds = problem.round_up(pair_bounds(step, node, narrowed(step)))
            forced = np.maximum(forced, np.minimum(bounds, threshold))

        row_orbit = _orbits(record.records("row_symmetries"), node, entered)
        column_orbit = _orbits(record.records("column_symmetries"), node.transposed(), entered.T)
        orbit = row_orbit[:, None] * size + column_orbit
        best = np.full(size * size, -problem.reach)
        np.maximum.at(best, orbit, forced)
        forced = best[orbit]
        rest = narrowed(record)
        require((rest == rest[row_orbit][:, column_orbit]).all(), "it splits an orbit of pairs")

        for i, j in record.array("children", range(size + 1), 2, least=0, most=size - 1):
            require(rest[i, j], "a child fixes a pair that is not allowed")
            child = rest.copy()
            child[i] = np.arange(size) == j
            whole[free] = child
            self._add(whole, int(forced[i, j]))
            # A permutation with any pair of this orbit has its image in that child.
            rest &= orbit != orbit[i, j]
        if record.equals("stays_open", True):
            whole[free] = rest
            least = np.where(rest, forced, threshold)
            self._add(whole, int(max(least.min(0).max(), least.min(1).max())))
        else:
            require(propagate(rest) is None, "its children leave permutations uncovered")

    def _add(self, allowed: Mask, bound: int) -> None:
        closed = self.problem.propagate(allowed)
        if closed is not None and closed.sum() == len(closed):
            self.floor = min(self.floor, self.problem.cost(closed.nonzero()[1]))
        elif closed is not None:
            self.open[_key(closed)] = min(bound, self.open.get(_key(closed), bound))


def _key(allowed: Mask) -> bytes:
    return hashlib.sha256(np.packbits(allowed).tobytes()).digest()


def _orbits(symmetries: list[Record], node: Reduced, allowed: Mask) -> Ints:
    """The least row in each row's orbit, under permutations of the rows that change nothing."""
    orbit, linear = np.arange(len(allowed)), np.where(allowed, node.c, 0)
    require(len(symmetries) <= len(allowed), "it lists more symmetries than it can need")
    for symmetry in symmetries:
        s = symmetry.permutation("image", len(allowed))
        layers = *zip(node.a, node.b), *zip(node.ruled, node.breaking)
        quadratic = all(
            not other.any() or (own[np.ix_(s, s)] == own).all() for own, other in layers
        )
        same = quadratic and (allowed[s] == allowed).all() and (linear[s] == linear).all()
        require(same, "a symmetry is false")
        for row, image in enumerate(s):
            low, high = sorted((orbit[row], orbit[image]))
            orbit[orbit == high] = low
    return orbit
