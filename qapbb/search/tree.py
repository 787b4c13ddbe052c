"""The open nodes: best bound first with siblings together, or depth-first while diving."""

import heapq
import itertools
import math
from collections.abc import Iterator

from qapbb.search.node import Node

_NODE_OVERHEAD = 260  # bytes of Python objects


class Tree:
    def __init__(self) -> None:
        self._heap: list[tuple[float, int, list[Node]]] = []
        self._dive: list[tuple[float, int, list[Node]]] = []
        self._order = itertools.count()
        self.size = 0
        self.nbytes = 0
        self.share = 0.0

    def push(self, family: list[Node], dive: bool = False) -> None:
        if not family:
            return
        entry = min(node.bound for node in family), next(self._order), family[::-1]
        if dive:
            self._dive.append(entry)
        else:
            heapq.heappush(self._heap, entry)
        self.size += len(family)
        self.share += sum(node.share for node in family)
        self.nbytes += sum(map(_node_bytes, family))

    def pop(self, threshold: float, siblings: int = 1) -> list[Node]:
        """Up to so many nodes of the next family, skipping those above the threshold."""
        taken: list[Node] = []
        while not taken and self.size:
            family = (self._dive[-1] if self._dive else self._heap[0])[2]
            while family and len(taken) < siblings:
                node = family.pop()
                self.size -= 1
                self.share -= node.share
                self.nbytes -= _node_bytes(node)
                if node.bound <= threshold:
                    taken.append(node)
            if not family and self._dive:
                self._dive.pop()
            elif not family:
                heapq.heappop(self._heap)
        return taken

    def quick_bound(self) -> float:
        """No open node's bound is lower, though the node that set it may have left."""
        return min((entry[0] for entry in self._dive + self._heap[:1]), default=math.inf)

    def families(self) -> Iterator[list[Node]]:
        """In the order in which they would be taken."""
        for _, _, family in [*reversed(self._dive), *sorted(self._heap)]:
            yield family[::-1]


def _node_bytes(node: Node) -> int:
    # Siblings usually share their forbidden pairs, and a family has several members.
    return _NODE_OVERHEAD + len(node.packed_placement) + len(node.packed_allowed) // 2
