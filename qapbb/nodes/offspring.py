"""Turns what a visit has decided, in its subproblem's terms, into nodes of the tree."""

import math
from dataclasses import dataclass

import numpy as np

from qapbb.arrays import Mask
from qapbb.branching.children import Child
from qapbb.nodes.node import Node, WarmSlot, pack_allowed, pack_placement
from qapbb.nodes.view import View
from qapbb.subtrees.slices import Slice


@dataclass(frozen=True)
class Offspring:
    parent: Node
    view: View
    allowed: Mask  # of the whole problem, as the visit began
    bound: float  # that the visit has proved, on the view's scale
    warm: WarmSlot | None

    def restricted(self, kept: Mask, bound: float = -math.inf, share: float = 1.0) -> Node:
        return self._node([], [], self.pack(kept), bound, share)

    def unreached(self, piece: Slice, open_pairs: Mask) -> list[Node]:
        packed = self.pack(open_pairs)
        return [self._node(p.rows, p.columns, packed, p.bound, p.share) for p in piece.unreached]

    def branched(self, children: list[Child]) -> list[Node]:
        total = sum(child.weight for child in children)
        masks = {id(child.allowed): child.allowed for child in children}
        packed = {key: self.pack(mask) for key, mask in masks.items()}
        nodes = []
        for child in children:
            (row, column), share = child.pairs[0], child.weight / total
            if len(child.pairs) == 1:
                node = self._node([row], [column], packed[id(child.allowed)], child.bound, share)
            else:
                node = self.restricted(child.restricted(), child.bound, share)
            node.lever = (self.view.level(self.bound), child.lever) if child.lever else None
            nodes.append(node)
        return nodes

    def pack(self, open_pairs: Mask) -> bytes:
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
