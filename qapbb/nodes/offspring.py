"""Turns what a visit has decided, in its subproblem's terms, into nodes of the tree."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from qapbb.arrays import Mask
from qapbb.branching import halves
from qapbb.branching.children import Child
from qapbb.branching.rules import Evidence
from qapbb.branching.symmetry import Symmetry
from qapbb.nodes.node import Fork, Node, WarmSlot, pack_allowed, pack_placement
from qapbb.nodes.view import View
from qapbb.subtrees.slices import Slice

if TYPE_CHECKING:  # DNN is imported when it is first called
    from qapbb.bounds.dnn.start import Iterate


@dataclass(frozen=True)
class Offspring:
    parent: Node
    view: View
    allowed: Mask  # of the whole problem, as the visit began
    bound: float  # that the visit has proved, on the view's scale
    warm: WarmSlot | None

    def itself(self, kept: Mask) -> Node:
        return self._node([], [], self._pack(kept), self.bound, 1.0)

    def unreached(self, piece: Slice, open_pairs: Mask) -> list[Node]:
        packed = self._pack(open_pairs)
        return [self._node(p.rows, p.columns, packed, p.bound, p.share) for p in piece.unreached]

    def branched(self, children: list[Child], mirrored: bool) -> list[Node]:
        """With `mirrored`, each node's path also says what its earlier siblings cover."""
        total = sum(child.weight for child in children)
        masks = {id(child.allowed): child.allowed for child in children}
        packed = {key: self._pack(mask) for key, mask in masks.items()}
        nodes = [
            self._node([c.row], [c.column], packed[id(c.allowed)], c.bound, c.weight / total)
            for c in children
        ]
        if mirrored:
            self._extend_paths(nodes, children)
        return nodes

    def halved(self, evidence: Evidence, symmetry: Symmetry, iterate: "Iterate") -> list[Node]:
        """Nothing unless that suits DNN's solution."""
        sub, forced, nodes = self.view.sub, symmetry.strongest(evidence.forced), []
        evidence = replace(evidence, forced=forced)
        if iterate.transposed:
            sub, evidence, symmetry = sub.transposed(), evidence.transposed(), symmetry.transposed()
        found = halves.by_region(evidence, symmetry, sub.a, sub.b, iterate.regions)
        for allowed, share in sorted(found, key=lambda half: -half.share):
            pairs = allowed.T if iterate.transposed else allowed
            bounds = np.where(pairs, forced, np.inf)
            bound = float(max(bounds.min(0).max(), bounds.min(1).max()))
            if bound < math.inf:
                nodes.append(self._node([], [], self._pack(pairs), bound, share))
                nodes[-1].path = None  # each half forbids what the other holds, so none is earlier
        return nodes

    def _extend_paths(self, nodes: list[Node], children: list[Child]) -> None:
        """The last child counts as the earliest, as in `branch`."""
        sub = self.view.sub
        placement, unsettled = pack_placement(sub.placement), np.ones_like(sub.allowed)
        for node, child in zip(nodes[::-1], children[::-1]):
            node.path = (*(node.path or ()), Fork(placement, self._pack(child.allowed & unsettled)))
            unsettled[child.row, child.column] = False

    def _pack(self, open_pairs: Mask) -> bytes:
        allowed, sub = self.allowed.copy(), self.view.sub
        allowed[np.ix_(sub.rows, sub.columns)] = open_pairs
        return pack_allowed(allowed)

    def _node(
        self, rows: list[int], columns: list[int], allowed: bytes, bound: float, share: float
    ) -> Node:
        parent, sub = self.parent, self.view.sub
        placement = sub.placement.copy()
        placement[sub.rows[rows]] = sub.columns[columns]
        level = max(self.view.level(max(bound, self.bound)), parent.bound)
        share *= parent.share
        return Node(pack_placement(placement), allowed, level, share, self.warm, parent.path)
