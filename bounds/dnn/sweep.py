"""The one pass over the lower triangle that an iteration makes, in tiles of 16 by 16 entries.

A *strip* is a row of tiles, up to the diagonal. For each, the pass builds Q from the multipliers,
moves W, and leaves D with all the sums of it that the multipliers' next step needs.
"""

from typing import NamedTuple

import numpy as np

from qapbb.arrays import Floats
from qapbb.bounds.dnn.eigenspace import LARGEST_SHORT, PROBES, Factor
from qapbb.bounds.dnn.lifting import Lifting
from qapbb.bounds.dnn.triangles import Sides
from qapbb.compiled.jit import inlined_kernel, inner_kernel, kernel
from qapbb.compiled.lanes import (
    LANES,
    aligned,
    filled,
    larger,
    load,
    paired,
    prefetch,
    smaller,
    store,
    total,
    transpose_tile,
    where_equal,
)
from qapbb.compiled.products import product


class Matrices(NamedTuple):
    state: Floats  # W's tiles, strip after strip
    t: Floats  # panels
    mirrored: Floats  # panels of D
    short: Floats  # the same memory, for D in 16 bits
    slack: Floats  # panels of Q without the weights, from the last pass that kept it
    diagonal: Floats  # of D


class Tallies(NamedTuple):
    """What a pass sums up, and its scratch. The first axis is for the threads that share it."""

    sums: Floats  # panels of Phi'ED
    squares: Floats  # of D's columns
    moments: Floats  # as in `Sides`
    moves: Floats  # the squared changes of W and of Y
    tiles: Floats  # a strip, a panel for each of the cuts' two terms, and two more tiles


class Pass(NamedTuple):
    relaxation: float
    g_unit: float  # as `lay_out` gives it, or 0 for float32
    d_units: float  # that stand for 1 in `short`, or 0 for float32
    cap: float  # what stands for infinity in `slack`, or 0 if Q is not kept


def tallies(space: Lifting, parts: int) -> Tallies:
    panels, size = len(space.factors), len(space.starts) - 1
    return Tallies(
        aligned(parts, panels, space.factors.shape[1], LANES, zeroed=False),
        aligned(parts, panels, LANES, zeroed=False),
        aligned(parts, size * size, LANES, zeroed=False),
        aligned(parts, 2),
        aligned(parts, 3 * panels + 2, LANES, LANES),
    )


@inner_kernel
def sweep(
    space: Lifting, sides: Sides, g: Factor, run: Matrices, tally: Tallies, how: Pass, part: int,
    parts: int, with_cuts: bool,
) -> None:  # fmt: skip
    """Do the strips of one of `parts` equal parts of the triangle."""
    panels, tiles, sums = len(space.factors), tally.tiles[part], tally.sums[part]
    strip, spread, halves = tiles[:panels], tiles[panels:], tiles[2 * panels :]
    spare, squares, moments = tiles[3 * panels :], tally.squares[part], tally.moments[part]
    for panel in sums:
        _clear(panel)
    _clear(squares)
    _clear(moments)
    tally.moves[part, 0] = tally.moves[part, 1] = 0
    first, end = int(panels * np.sqrt(part / parts)), int(panels * np.sqrt((part + 1) / parts))
    narrow = how.g_unit != 0
    rows, inner = (
        (g.short_rows, (PROBES // 2, g.width // 2)) if narrow else (g.rows, (PROBES, g.width))
    )
    factor = -(how.g_unit**2) if narrow else -1.0
    for down in range(first, end):
        top, count = LANES * down, down + 1
        facilities = range(space.facility[top], space.facility[min(top + 15, space.pairs - 1)] + 1)
        product(strip, rows, rows[:count], (0, LANES), top, inner, factor, 0, int(narrow))
        for i in facilities if with_cuts else range(0):
            known = down * (down > first and space.starts[i] < top)  # from the last strip
            _subtract_cuts(space, sides, i, down, known, strip, spread[:count], spare[:1])
        for across in range(count):
            tile, mirror = strip[across], spare[1]
            for half in range(LANES // 2 if how.d_units else 0):
                prefetch(run.short[across], LANES // 2 * down + half)
                prefetch(run.short[down], LANES // 2 * across + half)
            _update_tile(space, run, how, down, across, tile, mirror, tally.moves[part])
            _leave(space, run, how, tile, down, across, sums[across], squares)
            if across < down:
                transpose_tile(tile, 0, mirror, 0)
                _leave(space, run, how, mirror, across, down, sums[down], squares)
        for i in facilities if sides.regions else range(0):
            closes = space.starts[i + 1] <= top + LANES or count == end
            _add_moments(
                space, sides, i, down, down == first, closes, strip, halves, spare, moments
            )


@kernel
def _clear(panel: Floats) -> None:
    for row in range(len(panel)):
        store(panel, row, filled(0))


@kernel
def _subtract_cuts(
    space: Lifting, sides: Sides, i: int, down: int, known: int, strip: Floats, spread: Floats,
    own: Floats,
) -> None:  # fmt: skip
    """From facility i's rows of the strip: Lambda[i, k] side_p side_q, summed over the regions.
    The first `known` panels of `spread` have Lambda[i, k] side_q already."""
    size, top, tags = len(sides.centres), LANES * down, space.tags[2]
    for r in range(sides.regions):
        store(own[0], r, where_equal(load(tags, top), i, load(sides.by_region[down], r), 0))
    for across in range(known, len(spread)):
        left, source, panel = LANES * across, sides.by_region[across], spread[across]
        tag, last = load(tags, left), space.facility[min(left + 15, space.pairs - 1)]
        for k in range(space.facility[left], last + 1):
            coupling = sides.coupling[i * size + k]
            for r in range(sides.regions):
                store(panel, r, where_equal(tag, k, load(source, r) * coupling[r], load(panel, r)))
    rows = max(space.starts[i] - top, 0), min(space.starts[i + 1] - top, LANES)
    product(strip, own, spread, rows, 0, (0, sides.regions), -1.0, 1, 0)


@kernel
def _add_moments(
    space: Lifting, sides: Sides, i: int, down: int, opens: bool, closes: bool, strip: Floats,
    halves: Floats, own: Floats, moments: Floats,
) -> None:  # fmt: skip
    """`halves` sums side_p D[p, q] over facility i's rows, and is emptied when it `closes`."""
    top, first, size = LANES * down, space.starts[i], len(sides.centres)
    count, inner = -(-first // LANES), (max(first - top, 0), min(space.starts[i + 1] - top, LANES))
    adds = int(first < top and not opens)
    for row in range(LANES):
        store(own[0], row, load(sides.by_pair[0], top + row))
    product(halves, own, strip[:count], (0, sides.regions), 0, inner, 1.0, adds, 0)
    if not closes:
        return
    k, moment = 0, filled(0)
    for across in range(count):
        tile = halves[across]
        transpose_tile(tile, 0, tile, 0)
        for row in range(min(LANES, first - LANES * across)):
            moment += load(tile, row) * load(sides.by_pair[0], LANES * across + row)
            if LANES * across + row + 1 == space.starts[k + 1]:
                store(moments, i * size + k, moment)
                k, moment = k + 1, filled(0)


@inlined_kernel
def _update_tile(
    space: Lifting, run: Matrices, how: Pass, down: int, across: int, tile: Floats, mirror: Floats,
    moves: Floats,
) -> None:  # fmt: skip
    """`tile` comes with the terms of G and of the cuts, and leaves as D's."""
    facility, location, weight, tags = space.facility, space.location, space.weight, space.tags
    top, left = np.uint32(LANES * down), np.uint32(LANES * across)
    t, factors = run.t[down], space.factors[down]
    for row in range(np.uint32(LANES)):
        i, j = facility[left + row], location[left + row]
        own = load(t, i) + load(t, j) + load(factors, i) * load(factors, j)
        store(mirror, row, own * weight[left + row])
    transpose_tile(mirror, 0, mirror, 0)

    t, factors, rho = run.t[across], space.factors[across], np.float32(how.relaxation)
    number = down * (down + 1) // 2 + across
    state, roof = run.state[number], space.roofs[min(number, len(space.roofs) - 1)]
    for row in range(np.uint32(LANES if len(space.further) else 0)):
        store(tile, row, load(tile, row) + load(space.further[number], row))
    facilities, locations = load(tags[0], left), load(tags[1], left)
    steps, changes = filled(0), filled(0)
    for row in range(np.uint32(LANES)):
        i, j = facility[top + row], location[top + row]
        own = load(t, i) + load(t, j) + load(factors, i) * load(factors, j)
        slack = load(tile, row) + load(mirror, row) + own * weight[top + row]
        ceiling = where_equal(locations, tags[1, top + row], 0, load(roof, row))
        ceiling = where_equal(facilities, tags[0, top + row], 0, ceiling)
        w = load(state, row)
        before = smaller(larger(w, 0), ceiling)
        step = before - w - slack
        w += step * rho
        y = smaller(larger(w, 0), ceiling)
        store(state, row, w)
        store(tile, row, y + y - w - slack)
        store(mirror, row, where_equal(ceiling, 0, np.inf, slack))
        steps += step * step
        changes += (y - before) * (y - before)
    moves[0] += total(steps) * (rho * rho) * (1 if down == across else 2)
    moves[1] += total(changes) * (1 if down == across else 2)
    if down == across:
        for row in range(np.uint32(LANES)):
            tile[row, row] = run.diagonal[top + row]
    if how.cap:
        inverse, kept = 1 / larger(load(weight, left), 1e-10), run.slack[across]
        for row in range(np.uint32(LANES)):
            entry = load(mirror, row) * inverse * (1 / max(weight[top + row], np.float32(1e-10)))
            store(kept, top + row, where_equal(entry, np.inf, how.cap, entry))
        if across < down:
            transpose_tile(kept, LANES * down, run.slack[down], LANES * across)


@inlined_kernel
def _leave(
    space: Lifting, run: Matrices, how: Pass, tile: Floats, down: int, across: int, sums: Floats,
    squares: Floats,
) -> None:  # fmt: skip
    """Store a tile of D, and add it to the sums."""
    facility, location, top = space.facility, space.location, np.uint32(LANES * down)
    i, own, square = facility[top], filled(0), load(squares, across)
    for row in range(np.uint32(LANES)):
        entry, j = load(tile, row), location[top + row]
        if facility[top + row] != i:
            store(sums, i, load(sums, i) + own)
            i, own = facility[top + row], filled(0)
        term = entry * space.weight[top + row]
        store(sums, j, load(sums, j) + term)
        own += term
        square += entry * entry
    store(sums, i, load(sums, i) + own)
    store(squares, across, square)
    if how.d_units:
        short = run.short[across]
        for half in range(LANES // 2):
            low, high = load(tile, 2 * half) * how.d_units, load(tile, 2 * half + 1) * how.d_units
            low = smaller(larger(low, -LARGEST_SHORT), LARGEST_SHORT)
            high = smaller(larger(high, -LARGEST_SHORT), LARGEST_SHORT)
            store(short, LANES // 2 * down + half, paired(low, high))
    else:
        mirrored = run.mirrored[across]
        for row in range(np.uint32(LANES)):
            store(mirrored, top + row, load(tile, row))
