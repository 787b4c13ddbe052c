"""The compiled depth-first search."""

import numpy as np

from qapbb.arrays import Floats, Ints
from qapbb.bounds.linear.rlt1 import Ascent
from qapbb.bounds.spectral.qpb import Quadratic
from qapbb.compiled.jit import inner_kernel, kernel
from qapbb.subtrees.bounding import bound_node
from qapbb.subtrees.stack import Stack

# What a child counts for in a line's score when its gap is all but closed: by GLB, and by QPB.
_CHILD_FLOOR, _SPECTRAL_FLOOR = 0.05, 0.15
# Fixing a pair makes the product of its two lines linear, which raises a spectral bound by about
# this share of the product of their spreads.
_SPECTRAL_RISE = 0.55


@kernel
def search(
    stack: Stack, qp: Quadratic | None, rlt: Ascent | None, max_nodes: int, max_work: float
) -> None:
    """Search until nothing is pending, a budget is spent, or `found` is full."""
    status, branches = stack.status[0], stack.branches
    depth = int(status.depth)
    while True:
        # 1. Bound the node, and list its children if it stays open.
        expand(stack, qp, rlt, depth)

        # 2. Back up to the deepest node with a child that can still hold a better solution.
        while depth >= 0:
            last = branches.pending[depth] - 1
            if last >= 0 and branches.bounds[depth, last] <= status.threshold:
                break
            branches.pending[depth] = 0  # the other children have higher bounds still
            depth -= 1
        status.depth = depth
        spent = status.nodes >= max_nodes or status.work >= max_work
        if depth < 0 or spent or status.found == len(stack.found):
            return

        # 3. Go down to that child.
        branches.pending[depth] = child = branches.pending[depth] - 1
        row, column = branches.children[depth, child, 0], branches.children[depth, child, 1]
        descend(stack, np.bool_(qp is not None), depth, row, column)
        exclude_siblings(stack, depth, child)
        depth += 1


@inner_kernel
def expand(stack: Stack, qp: Quadratic | None, rlt: Ascent | None, depth: int) -> None:
    bound = bound_node(stack, qp, rlt, depth)
    if bound < np.inf:
        _list_children(stack, depth, bound, best_line(stack, depth, bound, qp is not None))


@inner_kernel
def best_line(stack: Stack, depth: int, bound: float, spectral: bool) -> int:
    """Score each row and column by the share of the gap left to its children; return the best."""
    size, linear = len(stack.scratch) - depth, stack.path.linear[depth]
    forced, scores = stack.branches.forced[depth], stack.branches.scores[depth]
    threshold = stack.status[0].threshold
    per_gap = 1 / (threshold - bound) if threshold > bound else 0.0
    for line in range(2 * size):
        scores[line] = 0.0
    shares = stack.branches.shares
    if stack.data.has_twins:
        _share_among_twins(
            stack.data.twins[0], stack.path.rows[depth], size, shares[0], stack.space.queue
        )
        _share_among_twins(
            stack.data.twins[1], stack.path.columns[depth], size, shares[1], stack.space.queue
        )
    spreads = stack.branches.spreads
    if spectral:
        _measure_spreads(stack.data.a[0], stack.path.rows[depth], size, spreads[0])
        _measure_spreads(stack.data.b[0], stack.path.columns[depth], size, spreads[1])
    for i in range(size):
        total, rise = 0.0, _SPECTRAL_RISE * spreads[0, i] * per_gap
        for j in range(size):
            room = min((threshold - forced[i, j]) * per_gap, 1.0)
            left = max(room - rise * spreads[1, j], 0.0)
            cost = _SPECTRAL_FLOOR + left * left if spectral else _CHILD_FLOOR + room * room * room
            cost = cost if linear[i, j] < np.inf else 0.0
            total += cost * shares[1, j]
            scores[size + j] += cost * shares[0, i]
        scores[i] = total
    best = 0
    for line in range(2 * size):
        best = line if scores[line] < scores[best] else best
    return best


@kernel
def _measure_spreads(matrix: Floats, free: Ints, size: int, spreads: Floats) -> None:
    """Each free row's distance from a constant one."""
    for i in range(size):
        total, squares = 0.0, 0.0
        for k in range(size):
            total += matrix[free[i], free[k]]
            squares += matrix[free[i], free[k]] ** 2
        spreads[i] = np.sqrt(max(squares - total * total / max(size - 1, 1), 0.0))


@kernel
def _share_among_twins(twins: Ints, free: Ints, size: int, shares: Floats, counts: Ints) -> None:
    for k in range(len(counts)):
        counts[k] = 0
    for k in range(size):
        counts[twins[free[k]]] += 1
    for k in range(size):
        shares[k] = 1 / counts[twins[free[k]]]


@kernel
def _list_children(stack: Stack, depth: int, bound: float, line: int) -> None:
    """By insertion, with the highest bound first, and one for each class of twins."""
    size, linear, branches = len(stack.scratch) - depth, stack.path.linear[depth], stack.branches
    children, bounds, count = branches.children[depth], branches.bounds[depth], 0
    free = stack.path.columns[depth] if line < size else stack.path.rows[depth]
    twins, seen = stack.data.twins[int(line < size)], stack.space.queue
    for k in range(size):
        seen[twins[free[k]]] = 0
    for k in range(size):
        i, j = (line, k) if line < size else (k, line - size)
        if linear[i, j] < np.inf and not seen[twins[free[k]]]:
            seen[twins[free[k]]] = 1
            place, own = count, max(branches.forced[depth, i, j], bound)
            while place > 0 and bounds[place - 1] < own:
                bounds[place] = bounds[place - 1]
                children[place, 0] = children[place - 1, 0]
                children[place, 1] = children[place - 1, 1]
                place -= 1
            bounds[place], children[place, 0], children[place, 1] = own, i, j
            count += 1
    branches.pending[depth] = branches.listed[depth] = count


@inner_kernel
def exclude_siblings(stack: Stack, depth: int, child: int) -> None:
    """After `descend`: an earlier sibling holds, up to twins, all that use a pair like its own."""
    path, branches, size = stack.path, stack.branches, len(stack.scratch) - depth - 1
    row_twins, column_twins = stack.data.twins[0], stack.data.twins[1]
    for sibling in range(child + 1, branches.listed[depth] if stack.data.has_twins else 0):
        facility = row_twins[path.rows[depth, branches.children[depth, sibling, 0]]]
        location = column_twins[path.columns[depth, branches.children[depth, sibling, 1]]]
        for i in range(size):
            for j in range(size if row_twins[path.rows[depth + 1, i]] == facility else 0):
                if column_twins[path.columns[depth + 1, j]] == location:
                    path.linear[depth + 1, i, j] = np.inf


@inner_kernel
def descend(stack: Stack, with_qpb: np.bool_, depth: int, row: int, column: int) -> None:
    """Set up depth + 1 with one more pair fixed: `qapreduce`, a step at a time."""
    path, a, b, size = stack.path, stack.data.a[0], stack.data.b[0], len(stack.scratch) - depth - 1
    facility, location = path.rows[depth, row], path.columns[depth, column]
    path.pairs[depth, 0], path.pairs[depth, 1] = facility, location
    path.positions[depth, 0], path.positions[depth, 1] = row, column
    old, new = path.linear[depth], path.linear[depth + 1]
    rows, columns = path.rows[depth + 1], path.columns[depth + 1]
    path.constant[depth + 1] = path.constant[depth] + old[row, column]
    inward, outward = stack.space.u, stack.space.v
    for k in range(size):
        rows[k] = path.rows[depth, k + (k >= row)]
        columns[k] = path.columns[depth, k + (k >= column)]
        inward[k], outward[k] = b[columns[k], location], b[location, columns[k]]
    for i in range(size):
        source, to_fixed, from_fixed = i + (i >= row), a[rows[i], facility], a[facility, rows[i]]
        for j in range(size):
            own = old[source, j + 1] if j >= column else old[source, j]
            new[i, j] = own + to_fixed * inward[j] + from_fixed * outward[j]
        if with_qpb:
            for j in range(size):
                path.qpb_state[depth + 1, i, j] = path.qpb_state[depth, source, j + (j >= column)]
    if len(stack.data.a) > 1 or stack.data.conflicts.limit:
        _add_terms_and_rules(stack, depth + 1, facility, location)


@kernel
def _add_terms_and_rules(stack: Stack, depth: int, facility: int, location: int) -> None:
    """What a newly fixed pair means for the others, beyond the first term."""
    data, size, linear = stack.data, len(stack.scratch) - depth, stack.path.linear[depth]
    rows, columns = stack.path.rows[depth], stack.path.columns[depth]
    ranks, breaches, limit = data.conflicts
    for i in range(size):
        for term in range(1, len(data.a)):
            a, b = data.a[term], data.b[term]
            to_fixed, from_fixed = a[rows[i], facility], a[facility, rows[i]]
            for j in range(size if to_fixed or from_fixed else 0):
                linear[i, j] += (
                    to_fixed * b[columns[j], location] + from_fixed * b[location, columns[j]]
                )
        for kind in range(2 if limit else 0):
            rank = ranks[kind, facility, rows[i]]
            for j in range(size if rank else 0):
                if rank + breaches[kind, location, columns[j]] > limit:
                    linear[i, j] = np.inf
