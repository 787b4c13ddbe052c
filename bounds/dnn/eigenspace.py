"""Tracks the negative eigenspace of the slowly changing matrix M = D - GG' on the face.

-GG' is M's negative part when G minimises |M + GG'|^2, whose gradient is DG. One preconditioned
gradient step an iteration costs a quarter of a Rayleigh-Ritz step, for a quarter more iterations.
Momentum makes the outer iteration diverge. The first PROBES columns of the array that holds G are
no part of it: they follow the eigenvectors of D's largest eigenvalues, which would limit the step.
Shortening it in those directions allows a long one in all others.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from qapbb.arrays import Floats
from qapbb.bounds.dnn.lifting import Lifting, on_face
from qapbb.compiled.jit import inner_kernel, kernel
from qapbb.compiled.lanes import (
    LANES,
    aligned,
    filled,
    from_panels,
    larger,
    largest,
    load,
    nearest,
    paired,
    root,
    store,
    to_panels,
    total,
    transpose,
    where_equal,
)
from qapbb.compiled.products import ROWS, product

PROBES = 12
LARGEST_SHORT = 32000  # what 16 bits hold, less a margin for rounding
_STANDBY = 0.01  # the squared norm that idle columns are kept at, over that of a negligible one
_SPARE_COLUMNS = 4
_GROWTH = 0.33, 0.12  # of the rank, where all columns are needed: at first, and once it has settled
_MOST_FOR_JACOBI = 300  # columns; for more, LAPACK is faster
_SKEW = 0.03  # two columns are rotated where they overlap by more than this
_LANE_NUMBERS = np.arange(LANES, dtype=np.float32)


class Pace(NamedTuple):
    """A column's step is `length` over its curvature, which is its squared norm times `stiffness`,
    plus `damping` times D's largest eigenvalue beyond the probes."""

    length: float
    stiffness: float
    damping: float
    least_rest: float  # of that eigenvalue, over the largest of all


class Factor(NamedTuple):
    """G in the forms that the products need. All are panels."""

    width: int  # with the probes; a multiple of ROWS
    columns: Floats
    rows: Floats  # the transpose, rounded as the last Q has it
    short_columns: Floats  # in 16 bits, each with a length of LARGEST_SHORT
    short_rows: Floats  # in 16 bits, on one scale
    lengths: Floats  # of the columns, when they were rounded
    images: Floats  # G'D
    gradient: Floats  # DG
    sided: Floats  # scratch for the cuts, a panel for each facility
    along: Floats  # scratch for the probes: a tile for each panel, and three more


def factor_of(columns: Floats, width: int, size: int) -> Factor:
    across, order, _ = columns.shape
    down, height = order // LANES, across * LANES
    rows, images = aligned(2, down, height, LANES)
    short_columns = aligned(across, order // 2, LANES, zeroed=False)
    short_rows = aligned(down, height // 2, LANES, zeroed=False)
    gradient = aligned(across, order, LANES, zeroed=False)
    return Factor(
        width, columns, rows, short_columns, short_rows, aligned(height), images, gradient,
        aligned(size, height, LANES, zeroed=False), aligned(across + 3, LANES, LANES),
    )  # fmt: skip


def first_columns(pairs: int, rank_share: float) -> Floats:
    """Random ones, which the gradient turns into the eigenspace."""
    return _random_columns(pairs, _width(rank_share * pairs), 0.1, 0)


def resized(space: Lifting, old: Factor, settled: bool, negligible: float) -> Factor | None:
    """G with as many columns as are needed, or None if it is so. Until it has `settled`, small ones
    may yet grow."""
    rank, standby = old.width - PROBES, _STANDBY * negligible + 1e-12
    squares = np.einsum("apk,apk->ak", old.columns, old.columns).ravel()[: old.width]
    if not np.isfinite(squares.sum()):
        raise FloatingPointError("the eigenspace diverged")
    squares[:PROBES] = np.inf
    needed = int(np.count_nonzero(squares > negligible)) - PROBES
    wanted = needed + (
        _SPARE_COLUMNS if needed < rank else max(_SPARE_COLUMNS, int(rank * _GROWTH[settled]))
    )
    width = _width(min(wanted if settled else max(wanted, rank), space.pairs))
    if width == old.width and squares.min() > standby / 10:
        return None
    kept = np.argsort(-squares, kind="stable")[: min(np.count_nonzero(squares > 1e-20), width)]
    g = from_panels(old.columns, space.pairs, old.width).take(kept, 1)
    g = np.hstack([g, _random_columns(space.pairs, width - len(kept), standby, rank)])
    if (busy := np.count_nonzero(squares[kept] > 2 * standby)) < width:
        idle = on_face(space, g[:, busy:])
        g[:, busy:] = idle * np.sqrt(standby / (np.einsum("pk,pk->k", idle, idle) + 1e-30))
    return factor_of(to_panels(g, len(space.weight)), width, len(old.sided))


def _random_columns(pairs: int, width: int, square: float, seed: int) -> Floats:
    uniform = np.random.default_rng(seed).random((pairs, width), np.float32)
    return (uniform - 0.5) * float(12 * square / pairs) ** 0.5


def _width(rank: float) -> int:
    return -(-(max(int(rank), 1) + PROBES) // ROWS) * ROWS


def orthogonalise(g: Factor, pairs: int, floor: float) -> float:
    """Turn G's columns, which the preconditioner takes as orthogonal. Returns the work.

    Columns whose squared norms are well below `floor` may overlap.
    """
    width, panels = g.width, len(g.columns)
    if width <= _MOST_FOR_JACOBI:
        rotations = jacobi_sweep(g, aligned(panels, LANES * panels, LANES), floor)
        return 30 + (rotations + 6 * width) * (pairs + 8 * width) / 12_000
    columns = from_panels(g.columns, pairs, width)
    own = columns[:, PROBES:]
    own[:] = own @ linalg.eigh(own.T @ own, check_finite=False, driver="evd")[1][:, ::-1]
    g.columns[:] = to_panels(columns, g.columns.shape[1])
    return (pairs + 3 * width) * width**2 / 60_000


@kernel
def jacobi_sweep(g: Factor, gram: Floats, floor: float) -> int:
    rows, width, across, rotations = g.images, g.width, len(g.columns), 0
    product(gram, g.columns, g.columns, (0, width), 0, (0, g.columns.shape[1]), 1.0, 0, 0)
    transpose(g.columns, rows, across, len(rows))
    for k in range(PROBES, width):
        for h in range(k + 1, width):
            overlap, first = gram[h >> 4, k, h & 15], gram[k >> 4, k, k & 15]
            second = gram[h >> 4, h, h & 15]
            if not overlap**2 > _SKEW**2 * (first + floor) * (second + floor):
                continue
            ratio = (second - first) / (2 * overlap)
            tangent = (1 if ratio > 0 else -1) / (abs(ratio) + np.sqrt(1 + ratio**2))
            cosine = 1 / np.sqrt(1 + tangent**2)
            _rotate(rows, k, h, cosine, cosine * tangent)
            _rotate(gram, k, h, cosine, cosine * tangent)
            gram[k >> 4, k, k & 15] = first - tangent * overlap
            gram[h >> 4, h, h & 15] = second + tangent * overlap
            gram[h >> 4, k, h & 15] = gram[k >> 4, h, k & 15] = 0
            for other in range(k, width):
                gram[k >> 4, other, k & 15] = gram[other >> 4, k, other & 15]
                gram[h >> 4, other, h & 15] = gram[other >> 4, h, other & 15]
            rotations += 1
    transpose(rows, g.columns, len(rows), across)
    return rotations


@kernel
def _rotate(panels: Floats, k: int, h: int, cosine: float, sine: float) -> None:
    for panel in panels:
        x, y = load(panel, k), load(panel, h)
        store(panel, k, x * cosine - y * sine)
        store(panel, h, x * sine + y * cosine)


@inner_kernel
def descend(g: Factor, pairs: int, units: float, pace: Pace) -> float:
    """One step on G along the projected gradient, and one of subspace iteration on the probes.

    With `units`, the gradient is of the 16-bit columns, and D had that many units for 1. Returns
    how far the step may spoil orthogonality.
    """
    panels, moved, images = len(g.columns), 0.0, g.gradient[0]
    if units:
        for across, slopes in enumerate(g.gradient):
            factor = load(g.lengths, LANES * across) / (units * LARGEST_SHORT)
            for p in range(pairs):
                store(slopes, p, load(slopes, p) * factor)
    product(g.along, g.columns, g.gradient, (0, PROBES), 0, (0, pairs), 1.0, 0, 0)
    # A trace of the old probes keeps them from vanishing where D has a low rank.
    trace = where_equal(larger(load(_LANE_NUMBERS, 0), PROBES), load(_LANE_NUMBERS, 0), 0, 0.003)
    for p in range(pairs):
        store(images, p, load(images, p) + load(g.columns[0], p) * trace)
    renew_probes(g, g.gradient, pairs)
    eigenvalues, top, rest = g.along[panels + 2, 0], np.float32(1e-2), np.float32(np.inf)
    for k in range(PROBES):
        top, rest = max(top, eigenvalues[k]), min(rest, eigenvalues[k])
    rest = max(rest, pace.least_rest * top)
    for across, panel in enumerate(g.columns):
        slopes, along, square, steep = g.gradient[across], g.along[across], filled(0), filled(0)
        for p in range(pairs):
            square += load(panel, p) * load(panel, p)
            steep += load(slopes, p) * load(slopes, p)
        curvature = square * pace.stiffness + pace.damping * rest
        for k in range(PROBES):
            share = curvature / (curvature + pace.damping * max(eigenvalues[k] - rest, 0))
            steep -= load(along, k) * load(along, k) * (1 - share * share)
            store(along, k, load(along, k) * (1 - share))
        # The rows still hold the old probes.
        inner, one = (0, PROBES), g.along[across : across + 1]
        product(g.gradient[across:], g.rows, one, (0, pairs), 0, inner, -1.0, 1, 0)
        # A column far from its goal may change by less than its own length in one step.
        steep = larger(steep, 0)
        step = pace.length / larger(curvature, root(steep / (square + 1e-30)) * 1.25)
        number = load(_LANE_NUMBERS, 0) + LANES * across
        step = where_equal(larger(number, PROBES), number, step, 0)
        moved += total(steep * step * step / curvature)
        for p in range(pairs):
            store(panel, p, load(panel, p) - step * load(slopes, p))
    return np.sqrt(moved)


@inner_kernel
def renew_probes(g: Factor, source: Floats, pairs: int) -> None:
    """Make them the first columns of `source`, orthonormalised by Cholesky's method. The last tile
    of `along` gets the lengths that those had."""
    scratch, lanes = g.along[len(g.columns) :], load(_LANE_NUMBERS, 0)
    product(scratch, source, source[:1], (0, PROBES), 0, (0, pairs), 1.0, 0, 0)
    gram, mix, lengths = scratch[0], scratch[1], scratch[2]
    store(lengths, 0, filled(1))
    for k in range(PROBES):
        store(mix, k, where_equal(lanes, k, 1, 0))
        lengths[0, k] = 1e-4 * gram[k, k] + 1e-30  # float32 resolves no smaller pivot
    for k in range(PROBES):
        lengths[0, k] = pivot = max(gram[k, k], lengths[0, k])
        later = where_equal(larger(lanes, k + 1), lanes, load(gram, k) / pivot, 0)
        for other in range(PROBES):
            store(gram, other, load(gram, other) - later * gram[other, k])
            store(mix, other, load(mix, other) - later * mix[other, k])
    store(lengths, 0, root(load(lengths, 0)))
    for k in range(PROBES):
        store(mix, k, load(mix, k) / load(lengths, 0))
    for p in range(pairs):
        even = odd = filled(0)
        for k in range(0, PROBES, 2):
            even += load(mix, k) * source[0, p, k]
            odd += load(mix, k + 1) * source[0, p, k + 1]
        own = load(g.columns[0], p)
        store(g.columns[0], p, where_equal(larger(lanes, PROBES), lanes, own, even + odd))


@inner_kernel
def lay_out(g: Factor, short_columns: bool, short_rows: bool) -> tuple[np.float32, float]:
    """Fill G's other forms from its columns. Returns the value of a unit of `short_rows`, and the
    Frobenius norm of what rounding to that does to GG'."""
    transpose(g.columns, g.rows, len(g.columns), len(g.rows))
    # No row is longer than LARGEST_SHORT and its rounding, so by Cauchy and Schwarz no entry of GG'
    # leaves 32 bits. The bound's validity rests on that.
    longest, summed = filled(1e-20), filled(0)
    for panel in g.rows:
        square = filled(0)
        for k in range(PROBES, g.width):
            square += load(panel, k) * load(panel, k)
        longest, summed = larger(longest, square), summed + square
    unit = np.float32(np.sqrt(largest(longest)) / LARGEST_SHORT)
    for across, panel in enumerate(g.columns[: len(g.columns) * short_columns]):
        square, short = filled(1e-30), g.short_columns[across]
        for p in range(len(panel)):
            square += load(panel, p) * load(panel, p)
        store(g.lengths, LANES * across, root(square))
        factor = LARGEST_SHORT / root(square)
        for p in range(len(short)):
            store(short, p, paired(load(panel, 2 * p) * factor, load(panel, 2 * p + 1) * factor))
    for down, panel in enumerate(g.rows[: len(g.rows) * short_rows]):
        for k in range(PROBES, g.width, 2):
            low, high = (
                nearest(load(panel, k) * (1 / unit)),
                nearest(load(panel, k + 1) * (1 / unit)),
            )
            store(g.short_rows[down], k // 2, paired(low, high))
            store(panel, k, low * unit)
            store(panel, k + 1, high * unit)
    return unit, unit * np.sqrt(total(summed) * LANES * len(g.rows) / 6)
