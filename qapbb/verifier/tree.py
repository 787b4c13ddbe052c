"""The open nodes of a proof. A node is a mask of allowed pairs, and stands for its permutations.

Unless the optimum is at least `floor`, some open node holds an optimal permutation, has a bound at
most the optimum, and keeps the promise of each of its forks: see docs/certificates.md.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from qapbb.arrays import Ints, Mask
from qapbb.verifier.exact import Exact, Reduced, propagate
from qapbb.verifier.records import Record, require
from qapbb.verifier.steps import pair_bounds
from qapbb.verifier.symmetries import by_twins, fixed_pairs, key_of, orbits


class Open(NamedTuple):
    bound: int
    forks: tuple[bytes, ...] | None  # None below a child with several pairs


class Tree:
    def __init__(self, problem: Exact, root: Mask) -> None:
        self.problem, self.root, self.floor = problem, root, problem.reach + 1
        self.open: dict[bytes, Open] = {}
        self._add(root, -problem.reach, ())

    @property
    def bound(self) -> int:
        """No permutation costs less. Above `problem.reach`, there is none."""
        return min([self.floor, *(node.bound for node in self.open.values())])

    @cached_property
    def _all_free(self) -> Reduced:
        return self.problem.reduce(np.ones_like(self.root))

    def visit(self, record: Record) -> None:
        """Replace an open node by what the record leaves of it."""
        require(record.equals("kind", "node") or record.equals("kind", "twins"), "expected a node")
        problem = self.problem
        whole = record.mask("node", problem.size, problem.size)
        require(key_of(whole) in self.open, "its node is not open")
        bound, forks = self.open.pop(key_of(whole))
        record.budget.spend(problem.ruled.sum() * (20_000 + problem.size**3 / 10))
        if record.equals("kind", "twins"):
            self._add(by_twins(record, self._all_free, self.root, whole, forks or ()), bound, forks)
        else:
            self._bound_and_branch(record, whole, bound, forks)

    def _bound_and_branch(
        self, record: Record, whole: Mask, bound: int, forks: tuple[bytes, ...] | None
    ) -> None:
        problem, node, fixed = self.problem, self.problem.reduce(whole), fixed_pairs(whole)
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

        row_orbit = orbits(record.records("row_symmetries"), node, entered)
        column_orbit = orbits(record.records("column_symmetries"), node.transposed(), entered.T)
        orbit = row_orbit[:, None] * size + column_orbit
        best = np.full(size * size, -problem.reach)
        np.maximum.at(best, orbit, forced)
        forced = best[orbit]
        rest = narrowed(record)
        require((rest == rest[row_orbit][:, column_orbit]).all(), "it splits an orbit of pairs")

        pairs = record.array("children", range(size + 1), 2, least=0, most=size - 1)
        cuts: Ints = np.arange(1, len(pairs))
        if record.has("starts"):
            cuts = record.array("starts", range(size), least=0, most=size)
        for i, j in (part.T for part in np.split(pairs, cuts) if len(part)):
            require(rest[i, j].all(), "a child fixes a pair that is not allowed")
            require((i == i[0]).all() or (j == j[0]).all(), "a child's pairs are not on one line")
            whole[free] = rest
            below = None if forks is None or len(i) > 1 else (*forks, key_of(fixed, whole))
            child = rest.copy()
            child[np.s_[i[0]] if (i == i[0]).all() else np.s_[:, j[0]]] = False
            child[i, j] = True
            whole[free] = child
            self._add(whole, int(forced[i, j].min()), below)
            # A permutation with any pair of these orbits has its image in that child.
            rest &= ~np.isin(orbit, orbit[i, j])
        if record.equals("stays_open", True):
            whole[free] = rest
            least = np.where(rest, forced, threshold)
            self._add(whole, int(max(least.min(0).max(), least.min(1).max())), forks)
        else:
            require(propagate(rest) is None, "its children leave permutations uncovered")

    def _add(self, allowed: Mask, bound: int, forks: tuple[bytes, ...] | None) -> None:
        """Any two open nodes differ on some line, so none can take another's place."""
        closed = self.problem.propagate(allowed)
        if closed is not None and closed.sum() == len(closed):
            self.floor = min(self.floor, self.problem.cost(closed.nonzero()[1]))
        elif closed is not None:
            self.open[key_of(closed)] = Open(bound, forks)
