"""One Douglas-Rachford iteration, in float32.

Y = yy' lies in a polyhedron (nonnegative, zero where two pairs share a line or break a rule,
each facility's diagonal on a simplex) and in the semidefinite matrices on the face. The state W
holds Y as its projection on the polyhedron, and the polyhedron's multipliers as the rest. With Q
as in `dual`:

    choose T, G and mu so that D is semidefinite        W += rho (Y - W - Q)        D = 2 Y - W - Q

T follows from D exactly. `eigenspace` moves G one step, and `triangles` moves mu one. Where these
steps remove a share alpha of an error in D, the iteration is stable if alpha (2 + rho) < 4. So no
step may overshoot, and mu must see what T and G have just done, or their shares would add up. On
clustered distances all three work in the same few directions.
"""

from typing import NamedTuple

import numpy as np

from qapbb.arrays import Floats
from qapbb.bounds.dnn.eigenspace import (
    LARGEST_SHORT,
    PROBES,
    Factor,
    Pace,
    descend,
    lay_out,
    renew_probes,
)
from qapbb.bounds.dnn.lifting import Lifting, project
from qapbb.bounds.dnn.sweep import Matrices, Pass, Tallies, sweep
from qapbb.bounds.dnn.triangles import (
    Sides,
    Triangles,
    follow_face,
    follow_factor,
    step_multipliers,
)
from qapbb.compiled.jit import kernel
from qapbb.compiled.lanes import LANES, filled, larger, largest, load, store, total, transpose
from qapbb.compiled.products import product

# The steps of an iteration. Threads may share GRADIENT and SWEEP.
GRADIENT, FACE, DESCEND, LAY_OUT, DIAGONAL, SWEEP, GATHER = (1 << k for k in range(7))
PREPARE = LAY_OUT | DIAGONAL
REFRESH = 1 << 7  # no part of it: for when G has been changed from outside
WHOLE = REFRESH - 1

GAUGES = np.dtype(
    [(name, np.float64) for name in (
        # What the caller sets.
        "relaxation",  # rho. With zero, W stays as it is while T and G catch up with it.
        "length", "stiffness", "damping", "least_rest",  # as in `Pace`
        "pace",  # of the cuts' multipliers
        "narrow_d", "narrow_g",  # whether DG, and GG', next take 16-bit integers
        "most_drift",  # past which G's columns have to be orthogonalised
        "cap",  # as in `Pass`, for the last iteration of a call
        # What the iteration reads off.
        "g_unit", "d_units",  # as in `Pass`
        "noise",  # the Frobenius norm of what rounding G to 16 bits does, or would do, to Q
        "longest",  # column of D
        "drift",  # the length of G's steps since its columns were last orthogonal
        "moved", "y_moved",  # the squared changes of W and Y
    )]
)  # fmt: skip


class Diagonals(NamedTuple):
    state: Floats  # of W
    y: Floats
    slack: Floats  # of Q
    tilt: Floats  # the cuts' part of that


class Scratch(NamedTuple):
    weighted: Floats  # panels like T
    turned: Floats  # their transpose
    lines: Floats  # for `project`
    sided: Floats  # for `follow_face`


@kernel
def iterate(
    space: Lifting, sides: Sides, cuts: Triangles, g: Factor, run: Matrices, own: Diagonals,
    tally: Tallies, scratch: Scratch, gauges: np.ndarray, steps: int, count: int, part: int,
    parts: int,
) -> int:  # fmt: skip
    """Do these `steps` of `count` iterations, or of fewer if G needs orthogonalising; say how many.

    Steps that threads share do only their `part`.
    """
    gauge, panels = gauges[0], len(space.factors)
    for left in range(count - 1, -1, -1):
        if steps & GRADIENT:
            first, end = panels * part // parts, panels * (part + 1) // parts
            narrow = int(gauge.d_units != 0)
            a, d = (g.short_columns, run.short) if narrow else (g.columns, run.mirrored)
            inner = 0, (space.pairs + narrow) >> narrow
            product(g.images[first:], a, d[first:end], (0, g.width), 0, inner, 1.0, 0, narrow)
        if steps & FACE:
            _update_face_multipliers(space, tally.sums[0], run.t, scratch)
            if len(cuts.mu):
                follow_face(space, sides, scratch.turned, scratch.sided)
        if steps & DESCEND:
            transpose(g.images, g.gradient, panels, len(g.gradient))
            project(space, g.gradient, 1.0, scratch.lines)
            pace = Pace(gauge.length, gauge.stiffness, gauge.damping, gauge.least_rest)
            gauge.drift += descend(g, space.pairs, gauge.d_units, pace)
        if steps & REFRESH:
            renew_probes(g, g.columns, space.pairs)
        if steps & (DESCEND | REFRESH) and sides.regions:
            follow_factor(space, sides, g.columns, g.width, g.sided)
        if steps & LAY_OUT:
            short_columns = (gauge.narrow_d if steps & DIAGONAL else gauge.d_units) != 0
            unit, gauge.noise = lay_out(g, short_columns, gauge.narrow_g != 0)
            gauge.g_unit = unit * gauge.narrow_g
        if steps & DIAGONAL:
            gauge.d_units = gauge.narrow_d * LARGEST_SHORT / (gauge.longest + 1e-10)
            _diagonal_slack(space, g, run.t, own.slack)
            if sides.regions:
                _measure_sides(space, sides, own)
                step_multipliers(sides, cuts, gauge.pace if steps & DESCEND else 0.0)
                _tilt(space, sides, own, scratch.lines[0])
            _update_diagonal(space, own, gauge.relaxation, run.diagonal)
        if steps & SWEEP:
            how = Pass(gauge.relaxation, gauge.g_unit, gauge.d_units, 0.0 if left else gauge.cap)
            sweep(space, sides, g, run, tally, how, part, parts, len(cuts.mu) > 0)
        if steps & GATHER:
            gauge.longest = _gather(space, sides, tally, parts)
            gauge.moved, gauge.y_moved = tally.moves[0, 0], tally.moves[0, 1]
        if gauge.drift > gauge.most_drift:
            return count - left
    return count


@kernel
def _update_face_multipliers(space: Lifting, sums: Floats, t: Floats, scratch: Scratch) -> None:
    """T += K S (I - P / 2), with S = Phi'ED and P the projection on the complement of the face.

    That takes off what D has outside the face.
    """
    weighted, turned, lines = scratch.weighted, scratch.turned, space.face.shape[1]
    product(weighted, space.face, sums, (0, lines), 0, (0, lines), 1.0, 0, 0)
    transpose(weighted, turned, len(weighted), len(turned))
    project(space, turned, 0.5, scratch.lines)
    transpose(turned, weighted, len(turned), len(weighted))
    for across, panel in enumerate(t):
        for line in range(lines):
            store(panel, line, load(panel, line) + load(weighted[across], line))


@kernel
def _diagonal_slack(space: Lifting, g: Factor, t: Floats, slack: Floats) -> None:
    """Without the cuts' part."""
    for across, panel in enumerate(g.rows):
        entry = load(space.linear, LANES * across)
        for k in range(PROBES, g.width):
            entry -= load(panel, k) * load(panel, k)
        store(slack, LANES * across, entry)
    for p in range(space.pairs):
        terms = t[p >> 4, space.facility[p], p & 15] + t[p >> 4, space.location[p], p & 15]
        slack[p] += 2 * space.weight[p] * terms


@kernel
def _measure_sides(space: Lifting, sides: Sides, own: Diagonals) -> None:
    """The first moments, on D's diagonal as the new T and G leave it."""
    size = len(sides.centres)
    for i in range(size):
        mean = filled(0)
        for p in range(np.uint32(space.starts[i]), np.uint32(space.starts[i + 1])):
            entry = own.y[p] + own.y[p] - own.state[p] - own.slack[p] - own.tilt[p]
            mean += load(sides.by_pair[0], p) * (space.weight[p] * entry)
        store(sides.moments, i * size + i, mean)


@kernel
def _tilt(space: Lifting, sides: Sides, own: Diagonals, scratch: Floats) -> None:
    """Add the cuts' linear terms, -2 Lambda centres, to Q's diagonal."""
    size = len(sides.centres)
    for i in range(size):
        for r in range(LANES):
            tilt = 0.0
            for k in range(size if r < sides.regions else 0):
                tilt += sides.coupling[i * size + k, r] * sides.centres[k, r]
            scratch[0, r] = -2 * tilt
        for p in range(np.uint32(space.starts[i]), np.uint32(space.starts[i + 1])):
            terms = load(sides.by_pair[0], p) * load(scratch, 0)
            own.tilt[p] = total(terms) * space.weight[p]
            own.slack[p] += own.tilt[p]


@kernel
def _update_diagonal(space: Lifting, own: Diagonals, rho: float, mirrored: Floats) -> None:
    """Each facility's part of it is projected on its simplex as Michelot (1986) does."""
    state, y, slack, weight = own.state, own.y, own.slack, space.weight
    for i in range(len(space.starts) - 1):
        pairs = range(np.uint32(space.starts[i]), np.uint32(space.starts[i + 1]))
        for p in pairs:
            state[p] += rho * (y[p] - state[p] - slack[p])
        shift, support = -np.inf, len(pairs) + 1
        while True:
            excess, norm, above = -space.demand[i], 0.0, 0
            for p in pairs:
                square = weight[p] * weight[p]
                counts = state[p] > shift * square
                excess += square * state[p] if counts else 0
                norm += square * square if counts else 0
                above += counts
            if above >= support or above == 0:
                break
            shift, support = excess / norm, above
        for p in pairs:
            y[p] = max(state[p] - shift * weight[p] * weight[p], 0)
            mirrored[p] = 2 * y[p] - state[p] - slack[p]


@kernel
def _gather(space: Lifting, sides: Sides, tally: Tallies, parts: int) -> float:
    """Add the other parts to the first. Returns the length of D's longest column."""
    for part in range(1, parts):
        for across, panel in enumerate(tally.sums[0]):
            _add(panel, tally.sums[part, across])
        _add(tally.squares[0], tally.squares[part])
        _add(tally.moments[0], tally.moments[part])
        for k in range(2):
            tally.moves[0, k] += tally.moves[part, k]
    size, longest = len(sides.centres), filled(0)
    for i in range(size if sides.regions else 0):
        for edge in range(i * size, i * size + i):
            store(sides.moments, edge, load(tally.moments[0], edge))
    for across in range(len(space.factors)):
        longest = larger(longest, load(tally.squares[0], across))
    return np.sqrt(largest(longest))


@kernel
def _add(panel: Floats, other: Floats) -> None:
    for row in range(len(panel)):
        store(panel, row, load(panel, row) + load(other, row))
