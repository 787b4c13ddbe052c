"""One Douglas-Rachford iteration, in float32.

Y = yy' lies in a polyhedron (nonnegative, zero where two pairs share a line, each facility's
diagonal on a simplex) and in the semidefinite matrices on the face. The state W holds Y as its
projection on the polyhedron, and the polyhedron's multipliers as the rest. With Q as in `dual`:

    W += rho (Y - W - Q)        D = 2 Y - W - Q        choose T and G so that D is semidefinite

T follows from D exactly. G should span the negative eigenspace; `eigenspace` moves it one step.
"""

from typing import NamedTuple

import numpy as np

from qapbb.arrays import Floats
from qapbb.bounds.dnn.dual import slack_matrix
from qapbb.bounds.dnn.eigenspace import PROBES, descend, orthogonalise
from qapbb.bounds.dnn.lifting import Lifting, line_sums
from qapbb.bounds.dnn.triangles import Triangles, step_multipliers
from qapbb.compiled.blas import multiply
from qapbb.compiled.jit import allocating_kernel, kernel

_DRIFT_LIMIT = 3.0


class Splitting(NamedTuple):
    space: Lifting
    face: Floats  # K of `face_kernel`
    state: Floats  # W
    diagonal: Floats  # of Y
    t: Floats
    drift: Floats  # the length of G's steps since its columns were last orthogonal
    matrix: Floats  # Q between iterations, D during one


@allocating_kernel
def iterate(run: Splitting, g: Floats, cuts: Triangles, count: int, relaxation: float) -> None:
    """Make `count` iterations.

    With a `relaxation` of zero, W stays as it is while T and G catch up with it.
    """
    space, rank = run.space, g.shape[1] - PROBES
    sums, gradient = np.empty_like(run.t), np.empty_like(g)
    if relaxation == 0:
        slack_matrix(space, g, rank, run.t, run.matrix)
    for _ in range(count):
        _update_state(run, np.float32(relaxation))
        if relaxation and len(space.coupling):
            step_multipliers(space, cuts, run.matrix)
        line_sums(space, run.matrix, sums)
        _update_face_multipliers(run, sums)
        run.drift[0] += descend(space, run.face, run.matrix, g, gradient)
        if run.drift[0] > _DRIFT_LIMIT:
            orthogonalise(g, gradient)
            run.drift[0] = 0
        slack_matrix(space, g, rank, run.t, run.matrix)


@kernel
def _update_state(run: Splitting, rho: np.float32) -> None:
    space, state, matrix, diagonal = run.space, run.state, run.matrix, run.diagonal
    facility, location, zero = space.facility, space.location, np.float32(0)
    for p in range(space.pairs):
        i, j = facility[p], location[p]
        w_row, row = state[p], matrix[p]
        # The loop takes Y as zero on the diagonal; its true value enters here and below.
        row[p] -= diagonal[p]
        for q in range(len(row)):
            slack, w = row[q], w_row[q]
            free = (facility[q] != i) & (location[q] != j)
            step = (zero if free & (w > zero) else -w) - slack
            w += rho * step
            w_row[q] = w
            row[q] = (w if free & (w > zero) else -w) - slack
        row[p] -= diagonal[p]
    _project_diagonal(space, state, diagonal)
    for p in range(space.pairs):
        matrix[p, p] += 2 * diagonal[p]


@kernel
def _project_diagonal(space: Lifting, state: Floats, diagonal: Floats) -> None:
    """Project each facility's part of the diagonal on the simplex (Michelot, 1986)."""
    start = 0
    while start < space.pairs:
        end = start
        while end < space.pairs and space.facility[end] == space.facility[start]:
            diagonal[end] = state[end, end]
            end += 1
        shift, support = -np.inf, end - start + 1
        while True:
            total, above = -1.0, 0
            for p in range(start, end):
                if diagonal[p] > shift:
                    total, above = total + diagonal[p], above + 1
            if above >= support or above == 0:
                break
            shift, support = total / above, above
        for p in range(start, end):
            diagonal[p] = max(diagonal[p] - shift, 0)
        start = end


@allocating_kernel
def _update_face_multipliers(run: Splitting, sums: Floats) -> None:
    """T += K S - K S Phi K Phi' / 2 for S = Phi'D, which takes off what D has outside the face."""
    space, lines, order = run.space, len(sums), sums.shape[1]
    weighted = np.empty_like(sums)
    multiply(run.face, sums, weighted, lines, lines, order)
    corner, folded = np.zeros_like(run.face), np.empty_like(run.face)
    for p in range(space.pairs):
        i, j = space.facility[p], space.location[p]
        for line in range(lines):
            corner[line, i] += weighted[line, p]
            corner[line, j] += weighted[line, p]
    multiply(corner, run.face, folded, lines, lines, lines)
    for line in range(lines):
        for p in range(space.pairs):
            twice = folded[line, space.facility[p]] + folded[line, space.location[p]]
            run.t[line, p] += weighted[line, p] - np.float32(0.5) * twice
