"""The bound of the iteration's own Q, valid in spite of float32.

Each pair has an inner assignment problem on its row of Q. Dual ascent on sixteen of them at once
comes close to their optima at a tenth of the cost. `dual` has the reasoning, and the same bound in
float64.
"""

import numpy as np

from qapbb.arrays import Floats
from qapbb.bounds.dnn.eigenspace import PROBES, Factor
from qapbb.bounds.dnn.lifting import Lifting
from qapbb.bounds.dnn.triangles import Sides
from qapbb.compiled.jit import inlined_kernel, kernel
from qapbb.compiled.lanes import (
    LANES,
    Lanes,
    absolute,
    filled,
    larger,
    load,
    smaller,
    store,
    where_equal,
)

_ROUNDS = 2
_BISECTIONS = 9
_ROUNDING = 2.0**-24 * 1.01  # of one operation, with a margin for float64 and products of errors
_OPERATIONS = (
    16  # that a term of Q passes from the data on, apart from sums over columns or regions
)


@kernel
def pair_costs(
    space: Lifting, sides: Sides, mu: Floats, g: Factor, slack: Floats, own_slack: Floats,
    t: Floats, cap: float, narrow: bool, scale: float, duals: Floats, scratch: Floats,
    costs: Floats,
) -> tuple[float, float]:  # fmt: skip
    """A permutation costs at least its pairs' `costs[0]`, plus the first result, less the second.

    `costs[1]` is what each pair has been charged for all rounding since the data.
    """
    size, lines = len(space.starts) - 1, space.face.shape[1]
    for i in range(size):
        for j in range(lines - size):
            costs[0, i, j] = np.inf
    for across, panel in enumerate(slack):
        left, own, face = LANES * across, duals[across], t[across]
        for line in range(lines):
            store(own, line, filled(0))
        for number in range(_ROUNDS):
            _reduce_facilities(space, panel, left, cap, 0.5, own)
            _reduce_locations(
                space, panel, left, cap, 0.5 * (number + 1 < _ROUNDS), own, scratch[0]
            )
        store(scratch[1], 0, _allowance(space, g, across, face, own, narrow))
        for lane in range(min(LANES, space.pairs - left)):
            p = left + lane
            inner, faces = -np.float64(own[space.facility[p], lane]), 0.0
            for line in range(lines):
                inner += space.demand[line] * own[line, lane]
                faces += space.demand[line] * face[line, lane]
            e, allowance = np.float64(space.weight[p]), scratch[1, 0, lane]
            cost = inner + (own_slack[p] / e - 2 * faces) / e - allowance
            i, j = space.facility[p], space.location[p] - size
            costs[0, i, j], costs[1, i, j] = scale * cost, scale * allowance

    summed = offset = coupled = 0.0
    for c in range(len(mu)):
        summed += mu[c]
    for i in range(size if len(mu) else 0):
        for k in range(size):
            for r in range(LANES):
                coupling = sides.coupling[i * size + k, r]
                offset += coupling * sides.centres[i, r] * sides.centres[k, r]
                coupled += abs(coupling)
    # Sides are at most 2 in size and centres 1, so the cuts' terms add up to at most 8 |Lambda|.
    error = _ROUNDING * (_OPERATIONS + sides.regions + 2) * 8 * coupled
    error += 2.0**-50 * (len(mu) + LANES * size**2) * summed
    return -scale * (summed + offset), scale * error


@inlined_kernel
def _allowance(
    space: Lifting, g: Factor, across: int, t: Floats, duals: Floats, narrow: bool
) -> Lanes:
    """For all terms of a pair's row but the cuts'. An entry's terms are shared between its two
    pairs: |G_p G_q| <= (|G_p|^2 + |G_q|^2) / 2."""
    size, left, factors = len(space.starts) - 1, LANES * across, space.factors[across]
    inverse, row = 1 / larger(load(space.weight, left), 1e-10), space.face.shape[1] - size
    square = flows = farthest = most_t = summed = filled(0)
    for k in range(PROBES, g.width):
        square += load(g.rows[across], k) * load(g.rows[across], k)
    for line in range(space.face.shape[1]):
        summed += absolute(load(duals, line)) * space.demand[line]
        most_t = larger(most_t, absolute(load(t, line)))
        if line < size:
            flows += absolute(load(factors, line)) * space.demand[line]
        else:
            farthest = larger(farthest, absolute(load(factors, line)))
    linear = absolute(load(space.linear, left))
    terms = (square * row + linear) * inverse + most_t * (4 * row) + flows * farthest * 2
    terms += load(space.further_size, left)
    # The sums over G's columns: the diagonal's always, and the others unless they are in integers.
    chains = (square * (1 if narrow else 1 + row) + linear) * inverse * g.width
    return ((terms * _OPERATIONS + chains) * inverse + summed * 2) * _ROUNDING + 1e-30


@kernel
def _reduce_facilities(
    space: Lifting, panel: Floats, left: int, cap: float, share: float, duals: Floats
) -> None:
    """Set the duals to their least reduced cost, which is feasible, or `share` of the way on to the
    second least. Halfway loses nothing once the other side has answered, and escapes the points
    where plain row and column reduction sticks."""
    location, tags = space.location, load(space.tags[0], left)
    for i in range(len(space.starts) - 1):
        least = second = filled(cap)
        pairs = range(np.uint32(space.starts[i]), np.uint32(space.starts[i + 1]))
        for q in pairs:
            entry = load(panel, q) - load(duals, location[q])
            second, least = smaller(second, larger(entry, least)), smaller(least, entry)
        if space.demand[i] > 1:
            least = second = _quantile(space, panel, i, cap, duals, least)
        # A pair's own lines are no part of its inner problem.
        store(duals, i, where_equal(tags, i, 0, least + (second - least) * share))


@inlined_kernel
def _quantile(
    space: Lifting, panel: Floats, i: int, cap: float, duals: Floats, low: Lanes
) -> Lanes:
    """For a facility with twins, the best dual has as many entries below it as its demand.

    The ends move on to the nearest entries, or one far outlier would use up all the bisections.
    """
    pairs, high = range(np.uint32(space.starts[i]), np.uint32(space.starts[i + 1])), low
    for q in pairs:
        entry = load(panel, q)
        high = larger(high, where_equal(entry, cap, low, entry - load(duals, space.location[q])))
    for _ in range(_BISECTIONS):
        middle, below, under, over = (low + high) * 0.5, filled(0), low, high
        for q in pairs:
            entry = load(panel, q) - load(duals, space.location[q])
            lesser = smaller(entry, middle)
            below += where_equal(lesser, entry, 1, 0)
            under = where_equal(lesser, entry, larger(under, entry), under)
            over = where_equal(lesser, entry, over, smaller(over, entry))
        enough = larger(below, space.demand[i])
        low, high = (
            where_equal(enough, below, low, over),
            where_equal(enough, below, under, high),
        )
    return low


@kernel
def _reduce_locations(
    space: Lifting, panel: Floats, left: int, cap: float, share: float, duals: Floats,
    seconds: Floats,
) -> None:  # fmt: skip
    locations, tags = range(len(space.starts) - 1, space.face.shape[1]), load(space.tags[1], left)
    for j in locations:
        store(duals, j, filled(cap))
        store(seconds, j, filled(cap))
    for q in range(np.uint32(space.pairs)):
        line = space.location[q]
        entry, least = load(panel, q) - load(duals, space.facility[q]), load(duals, line)
        store(seconds, line, smaller(load(seconds, line), larger(entry, least)))
        store(duals, line, smaller(least, entry))
    for j in locations:
        least = load(duals, j)
        store(duals, j, where_equal(tags, j, 0, least + (load(seconds, j) - least) * share))
