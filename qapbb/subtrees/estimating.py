"""Looks into a subtree without searching it: random dives, and a bound for every child."""

import numpy as np

from qapbb.arrays import Floats
from qapbb.bounds.linear.rlt1 import Ascent
from qapbb.bounds.spectral.qpb import Quadratic
from qapbb.compiled.jit import kernel
from qapbb.subtrees.bounding import bound_node
from qapbb.subtrees.depth_first import best_line, descend, exclude_siblings, expand
from qapbb.subtrees.stack import Stack


@kernel
def estimate_work(stack: Stack, qp: Quadratic | None, rlt: Ascent | None, dice: Floats) -> float:
    """Knuth's (1975) estimate of the whole search's work, from one dive for each row of `dice`.

    A node on a dive stands for as many nodes as the inverse of the chance to reach it.
    """
    status, branches = stack.status[0], stack.branches
    depth, dives, weight, estimate = int(status.depth), 0, 1.0, 0.0
    while True:
        before = status.work
        expand(stack, qp, rlt, depth)
        estimate += weight * (status.work - before)
        full = status.found == len(stack.found)
        if branches.pending[depth] == 0 or full:  # the next dive starts from the top's children
            depth, dives, weight = 0, dives + 1, 1.0
            if dives == len(dice) or branches.pending[0] == 0 or full:
                return estimate / dives
        child, chance = _draw_child(stack, depth, dice[dives, depth])
        row, column = branches.children[depth, child, 0], branches.children[depth, child, 1]
        descend(stack, np.bool_(qp is not None), depth, row, column)
        exclude_siblings(stack, depth, child)
        depth, weight = depth + 1, weight / chance


@kernel
def _draw_child(stack: Stack, depth: int, die: float) -> tuple[int, float]:
    """A child and its chance, which grows with its gap so that the estimate varies less."""
    count, bounds = stack.branches.pending[depth], stack.branches.bounds[depth]
    threshold, chances = stack.status[0].threshold, stack.space.distance
    widest, total = threshold - bounds[count - 1], 0.0
    for k in range(count):
        room = max(threshold - bounds[k], 0.0) / widest if widest > 0 else 1.0
        chances[k] = 0.02 + room**3
        total += chances[k]
    child, left = 0, die * total - chances[0]
    while left > 0 and child + 1 < count:
        child += 1
        left -= chances[child]
    return child, chances[child] / total


@kernel
def bound_children(stack: Stack, qp: Quadratic, bounds: Floats, scores: Floats) -> None:
    """Bound every child of the top node, and score the best branching of each that stays open."""
    size, status, branches = len(stack.scratch), stack.status[0], stack.branches
    top = int(status.depth)
    if bound_node(stack, qp, None, top) == np.inf:
        return
    for i in range(size):
        for j in range(size):
            if stack.path.linear[top, i, j] == np.inf:
                continue
            if status.found == len(stack.found):
                bounds[i, j], scores[i, j] = branches.forced[top, i, j], size
                continue
            descend(stack, np.bool_(size > 0), top, top + i, top + j)
            bounds[i, j] = bound = bound_node(stack, qp, None, top + 1)
            if bound < np.inf:
                scores[i, j] = branches.scores[top + 1, best_line(stack, top + 1, bound, True)]
