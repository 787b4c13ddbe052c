"""The level-1 reformulation-linearisation bound, by dual ascent (Hahn and Grant, 1998).

Every permutation costs at least base + sum linear[p] + sum matrix[q, p] over its pairs p and q. A
sweep moves cost about without changing that sum, so that more of it ends up in the base. All costs
are whole numbers of one unit, rounded down, so the moves are exact. Children inherit the costs.
"""

import math
from typing import NamedTuple

import numpy as np

from qapbb.arrays import Floats, Ints
from qapbb.bounds.interface import Bound, Request, from_lap
from qapbb.bounds.linear.glb import on_best_distances
from qapbb.compiled.jit import kernel
from qapbb.compiled.transpose import add_transpose
from qapbb.lap.augmenting import (
    Workspace,
    forced_bounds,
    is_complete,
    lap_bound,
    solve_lap,
    workspace,
)
from qapbb.presolve.subproblem import Subproblem

_GAP_UNITS = 2**25  # the first gap, in units
_CAP = 2**27  # stands for infinity: lowering a cost to it is valid, and int32 holds a few of them
_LANES = 16
_PATIENCE = 12.0  # sweeps in which the present gain must promise to close the gap
MAX_SIZE = 40


class Ascent(NamedTuple):
    """The costs at each depth of a search. Pairs are listed by position among the free lines."""

    origin: float  # a bound is origin + unit * base
    unit: float
    base: Floats
    pairs: Ints  # how many are listed
    start: Ints  # of the matrix in `storage`
    row: Ints
    column: Ints
    linear: Ints
    storage: Ints
    duals: Ints  # of the inner problems: by line, then by pair
    runner_up: Ints
    kept: Ints
    outer: Floats


def ascent(sub: Subproblem, threshold: float, depths: int) -> Ascent | None:
    """None if the allowed pairs hold no permutation."""
    size, (rows, columns) = sub.size, np.array(sub.allowed.nonzero())
    # The least that each facility can add to each pair goes first, which leaves no negative cost.
    costs, lowest, highest = on_best_distances(sub)
    space, costs = workspace(size), np.where(sub.allowed, costs, np.inf)
    value = lap_bound(costs, size, np.inf, space)
    if value == np.inf:
        return None
    origin = sub.constant + value - 3 * sub.slack
    gap = min(threshold, sub.estimate(space.column_of)) - origin
    unit = 2.0 ** math.frexp(max(gap / _GAP_UNITS, sub.slack, 1e-300))[1]

    order = padded_order(len(rows))
    room = sum(min(order, (size - depth) ** 2 + _LANES) ** 2 for depth in range(depths))
    row, column, linear = np.zeros((3, depths, order), np.int32)
    duals, runner_up = np.zeros((2, 2 * size, order), np.int32)
    state = Ascent(
        origin, unit, np.zeros(depths), np.zeros(depths, np.int64), np.zeros(depths + 1, np.int64),
        row, column, linear, np.empty(room, np.int32), duals, runner_up, np.zeros(order, np.int32),
        np.zeros((size, size)),
    )  # fmt: skip
    state.pairs[0], row[0, : len(rows)], column[0, : len(rows)] = len(rows), rows, columns
    reduced = (costs - space.v - space.u[:, None])[rows, columns] * (1 - 2.0**-50)
    linear[0, : len(rows)] = (reduced / unit).clip(0, _CAP)
    matrix = state.storage[: order**2].reshape(order, order)
    matrix[:] = 0
    for (a, b), low, high in zip(sub.terms, lowest, highest):
        add_excess(a / unit, b, low, high, rows, columns, matrix)
    if sub.conflicts:
        clash = sub.conflicts.between(rows[:, None], columns[:, None], rows, columns)
        matrix[: len(rows), : len(rows)][clash] = _CAP
    return state


@kernel
def add_excess(
    a: Floats, b: Floats, lowest: Floats, highest: Floats, rows: Ints, columns: Ints, matrix: Ints
) -> None:
    for p in range(len(rows)):
        flows, distances, j = a[rows[p]], b[columns[p]], columns[p]
        for q in range(len(rows)):
            flow = flows[rows[q]]
            excess = flow * (distances[columns[q]] - (lowest[j] if flow > 0 else highest[j]))
            matrix[q, p] = min(matrix[q, p] + np.floor(max(excess, 0.0)), _CAP)


def rlt1(sub: Subproblem, request: Request) -> Bound:
    size, control = sub.size, request.control
    state, space = ascent(sub, control.threshold, 1), workspace(sub.size)
    if state is None:
        return from_lap(sub, solve_lap(np.full((size, size), np.inf)), 0.0, 0.0, 0.0)
    forced, values = np.full((size, size), np.inf), [-math.inf]
    limit = request.max_iterations or (2000 if request.converge else 60)
    while True:
        values.append(sweep(state, 0, size, control.threshold, space, forced))
        gain = values[-1] - values[max(len(values) // 2, 1)]
        if request.converge:
            stalled = gain < 1e-4 * (values[-1] - state.origin)
        else:
            stalled = 3 * gain < control.threshold - values[-1]
        if (
            len(values) > limit
            or control.stopped
            or values[-1] > control.threshold
            or (stalled and len(values) > 8)
        ):
            break
    sweeps, closed = len(values) - 1, values[-1] > control.threshold
    if closed:
        forced[:] = values[-1]
    forced[~sub.allowed] = np.inf
    return Bound(
        values[-1],
        forced,
        None if closed else space.column_of,
        _work(state.pairs[0], sweeps),
        sweeps,
    )


def expected_work(_name: str, _size: int, pairs: int) -> float:
    return _work(pairs, 12)


def memory_need(_name: str, size: int, pairs: int) -> float:
    return 4 * (pairs + _LANES) ** 2 + 100 * size * pairs


def _work(pairs: int, sweeps: int) -> float:
    return float(200 + 0.002 * pairs**2 + sweeps * sweep_work(pairs))


@kernel
def sweep_work(pairs: int) -> float:
    return 2 + 0.04 * pairs + 0.0008 * pairs**2


@kernel
def ascend(
    state: Ascent, depth: int, size: int, threshold: float, space: Workspace, forced: Floats
) -> tuple[float, float]:
    """Sweep while it promises to close the node. Returns the bound and the work."""
    bound, work = -np.inf, 0.0
    for number in range(8 if depth else 60):
        before, bound = bound, sweep(state, depth, size, threshold, space, forced)
        work += sweep_work(state.pairs[depth])
        patience = _PATIENCE if depth else 20 * _PATIENCE
        if bound > threshold or (number and patience * (bound - before) <= threshold - bound):
            break
    return bound, work


@kernel
def sweep(
    state: Ascent, depth: int, size: int, threshold: float, space: Workspace, forced: Floats
) -> float:
    """One sweep. Unless the bound passes the threshold, it fills `forced` and `space.column_of`."""
    pairs, linear = state.pairs[depth], state.linear[depth]
    row, column, outer = state.row[depth], state.column[depth], state.outer
    order, start = padded_order(pairs), state.start[depth]
    matrix = state.storage[start : start + order**2].reshape((order, order))
    if size > 1:
        # Spread each pair's cost over the size - 1 others that come with it, average it with its
        # mirror, and collect what the inner assignment problems can give back.
        share = state.kept
        for p in range(len(matrix)):
            share[p] = linear[p] // (size - 1) if p < pairs else 0
            linear[p] -= share[p] * (size - 1)
        add_transpose(matrix)
        _reduce_inner(state, depth, size, matrix)
    for i in range(size):
        for j in range(size):
            outer[i, j] = np.inf
    for p in range(pairs):
        outer[row[p], column[p]] = linear[p]
    before = state.origin + state.unit * state.base[depth]
    ceiling = state.origin + state.unit * _CAP  # all that is known of solutions with a capped cost
    enough = (threshold - before) / state.unit + 1
    while True:
        gain = lap_bound(outer, size, enough, space)
        if gain == np.inf:
            return np.inf
        bound = min(before + state.unit * gain, ceiling)
        if bound > threshold:
            return bound
        if enough == np.inf or is_complete(space, size):
            break
        enough = np.inf  # it stopped early, but the ceiling or rounding has taken that back
    forced_bounds(outer, size, gain, space, forced)
    for i in range(size):
        state.base[depth] += space.u[i] + space.v[i]  # whole numbers, as all the costs are
        for j in range(size):
            forced[i, j] = min(before + state.unit * forced[i, j], ceiling)
    for p in range(pairs):
        linear[p] = min(linear[p] - space.u[row[p]] - space.v[column[p]], _CAP)
    return bound


@kernel
def padded_order(pairs: int) -> int:
    return (pairs + _LANES - 1) // _LANES * _LANES


@kernel
def _reduce_inner(state: Ascent, depth: int, size: int, matrix: Ints) -> None:
    """Row and column reduction of all inner problems at once; that of pair p is column p.

    Taking each row's second least entry, and letting the columns pay the excess back, gains
    wherever two rows want the same column.
    """
    pairs, order, cap = state.pairs[depth], len(matrix), np.int32(_CAP)
    row, column, share = state.row[depth], state.column[depth], state.kept
    duals, runner_up = state.duals, state.runner_up
    for line in range(2 * size):
        for p in range(order):
            duals[line, p] = runner_up[line, p] = cap
    for q in range(pairs):
        i, j, own, entries = row[q], column[q], share[q], matrix[q]
        least, second = duals[i], runner_up[i]
        for p in range(order):
            entry = np.int32(np.int32(entries[p] + share[p] + own) >> np.int32(1))
            entry = cap if (row[p] == i) | (column[p] == j) | (entry > cap) else entry
            entries[p], lowest = entry, least[p]
            second[p] = min(second[p], max(lowest, entry))
            least[p] = min(lowest, entry)
    for q in range(pairs):
        entries, taken, least = matrix[q], runner_up[row[q]], duals[size + column[q]]
        for p in range(order):
            entry = cap if entries[p] == cap else np.int32(entries[p] - taken[p])
            least[p] = min(least[p], entry)
    for q in range(pairs):
        entries, first, second = matrix[q], runner_up[row[q]], duals[size + column[q]]
        for p in range(order):
            entry = min(np.int32(entries[p] - first[p] - second[p]), cap)
            entries[p] = cap if entries[p] == cap else entry
    for p in range(pairs):
        total = 0
        for line in range(size):
            total += runner_up[line, p] if line != row[p] else 0
            total += duals[size + line, p] if line != column[p] else 0
        state.linear[depth, p] = min(state.linear[depth, p] + total, _CAP)


@kernel
def inherit(
    state: Ascent, depth: int, fixed_row: int, fixed_column: int, open_costs: Floats
) -> None:
    """Set up depth + 1 with one more pair fixed. `open_costs` is infinite where forbidden."""
    row, column, linear, kept = (
        state.row[depth],
        state.column[depth],
        state.linear[depth],
        state.kept,
    )
    order, start = padded_order(state.pairs[depth]), state.start[depth]
    matrix = state.storage[start : start + order**2].reshape((order, order))
    fixed, count, below = 0, 0, depth + 1
    for p in range(state.pairs[depth]):
        fixed = p if row[p] == fixed_row and column[p] == fixed_column else fixed
    for p in range(state.pairs[depth]):
        i, j = row[p] - (row[p] > fixed_row), column[p] - (column[p] > fixed_column)
        if row[p] != fixed_row and column[p] != fixed_column and open_costs[i, j] < np.inf:
            state.row[below, count], state.column[below, count], kept[count] = i, j, p
            state.linear[below, count] = min(linear[p] + matrix[p, fixed] + matrix[fixed, p], _CAP)
            count += 1
    state.base[below] = state.base[depth] + linear[fixed]
    start, order = start + matrix.size, padded_order(count)
    state.pairs[below], state.start[below] = count, start
    child = state.storage[start : start + order**2].reshape((order, order))
    for q in range(len(child)):
        for p in range(count if q < count else 0):
            child[q, p] = matrix[np.uint32(kept[q]), np.uint32(kept[p])]
        for p in range(count if q < count else 0, len(child)):
            child[q, p] = 0
