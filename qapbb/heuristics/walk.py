"""The kernel of the tabu search: every swap's change of cost, kept up to date in float32."""

from typing import NamedTuple

import numpy as np

from qapbb.arrays import Floats, Ints
from qapbb.compiled.jit import inlined_kernel, kernel
from qapbb.compiled.lanes import LANES, filled, largest, load, smaller, store, where_equal


class Costs(NamedTuple):
    """Rows are padded to whole lanes. A matrix that is symmetric is its own transpose."""

    a: Floats
    a_turned: Floats
    b: Floats
    b_turned: Floats
    c: Floats
    asymmetric: bool
    twins: Ints  # the labels of the facilities, and of the locations
    active: int  # the facilities from here on are twins, so their swaps need no looking at


class Walk(NamedTuple):
    current: Ints
    best: Ints
    placed: Floats  # what each facility would cost at each location, with all others in place
    changes: Floats  # [i, k], for k < i, is what their swap would add; infinite if it is idle
    barred: Floats  # the step until which that swap is tabu
    left: Floats  # the step until which a facility may not return to a location
    vectors: Floats  # scratch
    levels: Floats  # of the current and the best permutation, from the first one's


@kernel
def walk(costs: Costs, at: Walk, first: int, tenures: Floats) -> None:
    """Make a step for each row of `tenures`, going on from step `first`."""
    current, size, vectors = at.current, len(at.current), at.vectors
    for i in range(size if first == 0 else 0):
        _refresh(costs, at, i, i)
    for k in range(4):
        for i in range(size):
            vectors[k, i] = 0
    for step in range(first, first + len(tenures)):
        r, s = _update_and_choose(costs, at, np.float32(step), at.levels[1] - at.levels[0])
        if r < 0:
            for k in range(4):
                for i in range(size):
                    vectors[k, i] = 0
            continue
        at.levels[0] += at.changes[r, s]
        at.left[r, current[r]] = step + tenures[step - first, 0]
        at.left[s, current[s]] = step + tenures[step - first, 1]
        _swap(costs, at, r, s)
        if at.levels[0] < at.levels[1]:
            at.levels[1] = at.levels[0]
            for i in range(size):
                at.best[i] = current[i]
    _update_and_choose(costs, at, np.float32(0), 0.0)


@kernel
def _update_and_choose(costs: Costs, at: Walk, step: np.float32, record: float) -> tuple[int, int]:
    """Add the last swap's effect on all others (Taillard, 1991), and find the best that is not
    tabu, or that would set a `record`."""
    alpha, beta, gamma, delta = at.vectors[0], at.vectors[1], at.vectors[2], at.vectors[3]
    least, place, width = filled(np.inf), filled(-1), at.changes.shape[1] // LANES
    aspired = np.float32(record - 1e-6 * abs(record) - 1e-30)
    for i in range(1, len(at.current)):
        changes, barred, number = at.changes[i], at.barred[i], np.float32(i * width)
        x, y, z, w = alpha[i], beta[i], gamma[i], delta[i]
        row_least, row_place = filled(np.inf), filled(-1)
        for k in range(0, min(i, costs.active), LANES):
            change = load(changes, k) - (load(alpha, k) - x) * (load(beta, k) - y)
            if costs.asymmetric:
                change -= (load(gamma, k) - z) * (load(delta, k) - w)
            store(changes, k, change)
            until = load(barred, k)
            tabu = where_equal(smaller(change, aspired), change, change, np.inf)
            change = where_equal(smaller(until, step), until, change, tabu)
            row_least = smaller(change, row_least)
            row_place = where_equal(row_least, change, number, row_place)
            number += np.float32(1)
        least = smaller(row_least, least)
        place = where_equal(least, row_least, row_place, place)
    lowest = -largest(0 - least)
    if not lowest < np.inf:
        return -1, -1
    store(at.vectors[4], 0, where_equal(least, lowest, place, -1))
    for turn in range(LANES):
        lane = (turn + int(step)) % LANES  # so that ties do not always go one way
        if at.vectors[4, lane] >= 0:
            row, across = divmod(int(at.vectors[4, lane]), width)
            return row, LANES * across + lane
    return -1, -1


@kernel
def _swap(costs: Costs, at: Walk, r: int, s: int) -> None:
    """Leaves in `vectors` what `_update_and_choose` has yet to add."""
    current, vectors, size = at.current, at.vectors, len(at.current)
    u, v, twice = current[r], current[s], np.float32(1 if costs.asymmetric else 2)
    alpha, gamma, inward, outward = vectors[0], vectors[2], vectors[4], vectors[5]
    for k in range(0, size, LANES):
        store(alpha, k, (load(costs.a_turned[r], k) - load(costs.a_turned[s], k)) * twice)
        store(gamma, k, load(costs.a[r], k) - load(costs.a[s], k))
        store(inward, k, load(costs.b_turned[v], k) - load(costs.b_turned[u], k))
        store(outward, k, load(costs.b[v], k) - load(costs.b[u], k))
    current[r], current[s] = v, u
    for i in range(size):
        row, x, z = at.placed[i], alpha[i], gamma[i]
        vectors[1, i], vectors[3, i] = inward[current[i]], outward[current[i]]
        if costs.asymmetric and z != 0:
            for k in range(0, size, LANES):
                store(row, k, load(row, k) + load(inward, k) * x + load(outward, k) * z)
        elif x != 0:  # with sparse flows most rows stay as they are
            for k in range(0, size, LANES):
                store(row, k, load(row, k) + load(inward, k) * x)
    _refresh(costs, at, r, size)
    _refresh(costs, at, s, size)


@inlined_kernel
def _refresh(costs: Costs, at: Walk, r: int, end: int) -> None:
    """Work out the swaps of r with the facilities before `end`, less what is yet to be added."""
    current, placed, vectors, u = at.current, at.placed, at.vectors, at.current[r]
    own, kinds, places = placed[r, u], costs.twins[0], costs.twins[1]
    for k in range(np.uint32(end if r < costs.active else min(end, costs.active))):
        v = current[k]
        between = (costs.a[r, k] + costs.a_turned[r, k]) * (costs.b[u, v] + costs.b_turned[u, v])
        change = placed[r, v] + placed[k, u] - own - placed[k, v] + between
        change += (vectors[0, k] - vectors[0, r]) * (vectors[1, k] - vectors[1, r])
        if costs.asymmetric:
            change += (vectors[2, k] - vectors[2, r]) * (vectors[3, k] - vectors[3, r])
        idle = (kinds[k] == kinds[r]) | (places[u] == places[v])
        high, low = np.uint32(max(r, k)), np.uint32(min(r, k))
        at.changes[high, low] = np.float32(np.inf) if idle else change
        at.barred[high, low] = min(at.left[r, v], at.left[k, u])
