"""The bounds at one node of a compiled search: GLB, then QPB or RLT1 if asked."""

import numpy as np

from qapbb.arrays import Floats, Ints
from qapbb.bounds.linear.glb import free_least_products
from qapbb.bounds.linear.rlt1 import Ascent, ascend, inherit
from qapbb.bounds.spectral.qpb import Quadratic, next_tangent, prepare
from qapbb.compiled.jit import inner_kernel, kernel
from qapbb.lap.augmenting import forced_bounds, shifted_lap_bound
from qapbb.subtrees.stack import Stack

_QPB_SIZE = 7  # below this GLB's subtree is cheaper than one QPB
_GLB_TRIES = 16  # that one prune pays for
_QPB_ROUNDS = 4
_QPB_PATIENCE = 3.0


@inner_kernel
def bound_node(stack: Stack, qp: Quadratic | None, rlt: Ascent | None, depth: int) -> float:
    """The bound of the node at `depth`: infinite if it is closed. `found` needs a free row."""
    status, counts, size = stack.status[0], stack.by_depth[depth], len(stack.scratch) - depth
    base, bound = stack.path.constant[depth] - status.slack, -np.inf
    status.nodes += 1
    counts.nodes += 1
    stack.branches.pending[depth] = 0

    # 1. GLB. Before QPB only while it prunes enough at this depth, and now and then.
    idle = counts.glb_calls > _GLB_TRIES * counts.glb_pruned + counts.nodes / _GLB_TRIES
    if idle & (size >= _QPB_SIZE) & (qp is not None):
        for i in range(size):
            for j in range(size):
                stack.branches.forced[depth, i, j] = bound
    else:
        bound = _gilmore_lawler(stack, depth, base)
    if bound == np.inf:
        counts.glb_pruned += 1
        return bound

    # 2. The stronger bound. For None, Numba does not even compile its branch.
    if qp is not None and size >= _QPB_SIZE:
        bound = max(bound, _quadratic_bound(stack, qp, depth, base))
    if bound == -np.inf:  # it has failed
        bound = _gilmore_lawler(stack, depth, base)
    if rlt is not None:
        bound = max(bound, _linearised_bound(stack, rlt, depth))
    if bound == np.inf or bound > status.threshold:
        counts.strong_pruned += 1
        return np.inf
    return bound


@kernel
def _gilmore_lawler(stack: Stack, depth: int, base: float) -> float:
    """Its assignment is also a solution, and its reduced costs rule out pairs."""
    status, space, size = stack.status[0], stack.space, len(stack.scratch) - depth
    linear, cost, forced = stack.path.linear[depth], stack.scratch, stack.branches.forced[depth]
    stack.by_depth[depth].glb_calls += 1
    status.work += 0.3 + (0.014 + 0.004 * len(stack.data.a)) * size**2
    rows, columns = stack.path.rows[depth], stack.path.columns[depth]
    free_least_products(stack.data.flows, stack.data.distances, rows, columns, size, cost)
    for i in range(size):
        for j in range(size):
            cost[i, j] += linear[i, j]
    bound = shifted_lap_bound(cost, size, base, status.threshold, space)
    if bound < np.inf and bound <= status.threshold:
        _consider(stack, depth, size)
    if bound == np.inf or bound > status.threshold or size == 1:
        return np.inf
    forced_bounds(cost, size, bound, space, forced)
    _raise_forced(linear, forced, forced, size, status.threshold)
    return bound


@kernel
def _consider(stack: Stack, depth: int, size: int) -> None:
    """Keep the assignment problem's solution if it may be an improvement."""
    status, path, chosen = stack.status[0], stack.path, stack.space.column_of
    rows, columns, whole = path.rows[depth], path.columns[depth], stack.found[status.found]
    level = path.constant[depth]
    for i in range(size):
        whole[rows[i]] = columns[chosen[i]]
        level += path.linear[depth, i, chosen[i]]
    for term in range(len(stack.data.a)):
        for i in range(size):
            flows, distances = stack.data.a[term, rows[i]], stack.data.b[term, whole[rows[i]]]
            for k in range(size):
                level += flows[rows[k]] * distances[whole[rows[k]]]
    if level - status.slack <= status.threshold and _keeps_rules(stack, rows, whole, size):
        for above in range(depth):
            whole[path.pairs[above, 0]] = path.pairs[above, 1]
        status.found += 1
        status.threshold = min(status.threshold, level + status.slack - status.step)


@kernel
def _keeps_rules(stack: Stack, rows: Ints, whole: Ints, size: int) -> bool:
    """Among the free facilities. `descend` has forbidden what clashes with the fixed ones."""
    ranks, breaches, limit = stack.data.conflicts
    for kind in range(2 if limit else 0):
        for i in rows[:size]:
            for k in rows[:size]:
                if ranks[kind, i, k] + breaches[kind, whole[i], whole[k]] > limit:
                    return False
    return True


@kernel
def _quadratic_bound(stack: Stack, qp: Quadratic, depth: int, base: float) -> float:
    status, path, own = stack.status[0], stack.path, stack.scratch
    size, linear, threshold = len(stack.scratch) - depth, path.linear[depth], status.threshold
    stack.by_depth[depth].strong_calls += 1
    prepare(qp, path.rows[depth], path.columns[depth], linear, size)
    best, work = -np.inf, 0.035 * size**2
    for number in range(_QPB_ROUNDS):
        work += 2 + 0.035 * size**2
        shift = base - status.slack + next_tangent(qp, linear, path.qpb_state[depth], size, 1.0)
        if shift == -np.inf:
            break
        bound = shifted_lap_bound(qp.tangent, size, shift, threshold, stack.space)
        gain, best = bound - best, max(best, bound)
        if bound == np.inf or bound > threshold:
            break
        if number + 1 == _QPB_ROUNDS or _QPB_PATIENCE * gain < threshold - best:
            forced_bounds(qp.tangent, size, bound, stack.space, own)
            _raise_forced(linear, stack.branches.forced[depth], own, size, threshold)
            break
    status.work += work
    status.strong_work += work
    return best


@kernel
def _linearised_bound(stack: Stack, rlt: Ascent, depth: int) -> float:
    status, path, own = stack.status[0], stack.path, stack.scratch
    size, linear = len(stack.scratch) - depth, path.linear[depth]
    stack.by_depth[depth].strong_calls += 1
    if depth:
        inherit(rlt, depth - 1, path.positions[depth - 1, 0], path.positions[depth - 1, 1], linear)
    bound, work = ascend(rlt, depth, size, status.threshold, stack.space, own)
    status.work += work
    status.strong_work += work
    if bound < np.inf and bound <= status.threshold:
        _raise_forced(linear, stack.branches.forced[depth], own, size, status.threshold)
    return bound


@kernel
def _raise_forced(linear: Floats, forced: Floats, new: Floats, size: int, threshold: float) -> None:
    """Take the better of two forced bounds, and forbid the pairs that it rules out."""
    for i in range(size):
        for j in range(size):
            forced[i, j] = best = max(forced[i, j], new[i, j])
            linear[i, j] = np.inf if best > threshold or best == np.inf else linear[i, j]
