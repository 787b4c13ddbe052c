"""A node of the tree, and the warm starts that nodes share."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qapbb.arrays import Ints, Mask
from qapbb.presolve.problem import Problem


class WarmSlot:
    """The warm starts that one node leaves its children, by bound. The cache may empty it."""

    def __init__(self, states: dict[str, Any]) -> None:
        self.states = states
        self.nbytes: int = sum(state.nbytes for state in states.values())

    @property
    def lost(self) -> bool:
        return not self.states


class Fork(NamedTuple):
    """A branching above a node: the parent's pairs, and those that no earlier sibling covers."""

    packed_placement: bytes
    packed_allowed: bytes


@dataclass(slots=True, eq=False)
class Node:
    packed_placement: bytes  # int16: the location of each facility, or -1
    packed_allowed: bytes  # one bit for each pair; siblings share the object
    bound: float
    share: float  # of the whole tree, as a guess at the work
    warm: WarmSlot | None = None
    path: tuple[Fork, ...] | None = None  # the branchings above it, where they are kept
    # The parent's bound, and a number to which the rise from there should be proportional.
    lever: tuple[float, float] | None = None

    def unpack(self) -> tuple[Ints, Mask]:
        return unpack(self.packed_placement, self.packed_allowed)


def unpack(packed_placement: bytes, packed_allowed: bytes) -> tuple[Ints, Mask]:
    placement = np.frombuffer(packed_placement, "<i2").astype(np.int64)
    size = len(placement)
    bits = np.unpackbits(np.frombuffer(packed_allowed, np.uint8), count=size * size)
    return placement, bits.view(bool).reshape(size, size)


def root_node(problem: Problem, bound: float = -math.inf) -> Node:
    placement = pack_placement(np.full(problem.size, -1))
    return Node(placement, pack_allowed(problem.allowed), bound, 1.0, path=())


def pack_placement(placement: Ints) -> bytes:
    return placement.astype("<i2").tobytes()


def pack_allowed(allowed: Mask) -> bytes:
    return np.packbits(allowed).tobytes()
