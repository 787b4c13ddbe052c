"""The lifted space of a subproblem: one index for each allowed pair, facility by facility.

A *facility* here is a class of twins. A *line* is a facility or, numbered after those, a location,
and Phi is the 0-1 matrix that says which two lines each pair lies on. Every solution y has
Phi'y = h, the lines' *demands*, so it lies on the *face* where Phi'y is a multiple of h. The cost
matrix L = kron(a, b) + diag(c) is never stored, but for any terms after the first.

The iteration works on z = y / e, with a *weight* e for each pair. That turns L into ELE and Phi
into E Phi, for E = diag(e), and changes nothing but the speed of convergence.
"""

from typing import NamedTuple

import numpy as np

from qapbb.arrays import Floats, Ints, Mask
from qapbb.bounds.dnn.tiles import further_terms, roofs_of
from qapbb.compiled.jit import kernel
from qapbb.compiled.lanes import (
    LANES,
    aligned,
    filled,
    from_panels,
    load,
    panel_count,
    store,
    to_panels,
)
from qapbb.compiled.products import product
from qapbb.presolve.twins import Merged

_RIDGE = 1e-9


class Lifting(NamedTuple):
    """Arrays are padded to whole panels, with pairs of weight zero."""

    pairs: int  # how many
    facility: Ints  # the first line of each pair
    location: Ints  # its second line
    starts: Ints  # of each facility's pairs
    demand: Floats
    # Two pairs exclude each other if they agree in the first or the second row. The third is
    # `facility`, in the type of lanes.
    tags: Floats
    weight: Floats
    factors: Floats  # panels; half of L's row p, times E, is the product of its two lines' rows
    linear: Floats  # the diagonal of ELE
    face: Floats  # panels of K, such that E Phi K Phi'E projects on the complement of the face
    further: Floats  # tiles of ELE for the terms after the first, if there are any
    further_size: Floats  # for each pair, the most that they add to its column, times its weight
    roofs: Floats  # tiles that are 0 where a rule excludes two pairs, else infinite; or one for all


def lifting(qap: Merged, allowed: Mask, weights: Floats, scale: float) -> Lifting:
    """For the costs divided by `scale`."""
    (size, locations), (rows, columns) = allowed.shape, allowed.nonzero()
    count, order = len(rows), LANES * panel_count(len(rows))
    lines, vectors = np.zeros((2, order), np.uint32), aligned(5, order)
    lines[:, :count] = rows, size + columns
    tags, weight, linear = vectors[:3], vectors[3], vectors[4]
    tags[:, :count], weight[:count] = (
        (exclusion_tags(qap, rows), size + columns, rows),
        weights[allowed],
    )
    linear[:count] = qap.c[allowed] / scale * weight[:count] ** 2
    a, b = qap.flows[0], qap.distances[0]
    b_unit = np.abs(b).max() or 1.0  # each factor by itself must fit the range of float32
    flows = (a * (b_unit / (2 * scale) * b.any())).astype(np.float32).take(rows, 1)
    distances = (b / b_unit).astype(np.float32).take(columns, 1)
    height = LANES * panel_count(size + locations)  # so that such a matrix can be transposed
    factors = to_panels(np.concatenate([flows * weight[:count], distances]), height)
    starts, demand = rows.searchsorted(np.arange(size + 1)), np.ones(size + locations)
    demand[:size] = qap.demand
    face = to_panels(_face_kernel((weights * allowed) ** 2, demand))
    more = further_terms(qap, rows, columns, weight, scale), roofs_of(qap.conflicts, rows, columns)
    return Lifting(
        count,
        lines[0],
        lines[1],
        starts,
        demand,
        tags,
        weight,
        factors,
        linear,
        face,
        *more[0],
        more[1],
    )


def exclusion_tags(qap: Merged, rows: Ints) -> Ints:
    """The pairs of a facility with twins may be used together, so each has a tag of its own."""
    return np.where(qap.demand[rows] == 1, rows, -1 - np.arange(len(rows)))


def _face_kernel(squares: Floats, demand: Floats) -> Floats:
    size, lines = len(squares), len(demand)
    gram = np.diag(np.concatenate([squares.sum(1), squares.sum(0)]))
    gram[:size, size:], gram[size:, :size] = squares, squares.T
    # The demands and the two sides' signs are to be null vectors.
    signs, mean = np.where(np.arange(lines) < size, 1.0, -1.0), gram.trace() / lines
    null = demand[:, None] * (demand / (demand @ demand))
    gram -= null @ gram
    gram -= gram @ null
    null += signs[:, None] * (signs / lines)
    inverse = np.linalg.inv(gram + mean * (null + _RIDGE * np.eye(lines)))
    # Where the pairs fall into separate blocks, each block's signs are one more. Its huge part of
    # the inverse would leave float32 no digits for the rest.
    if inverse.trace() * mean * _RIDGE > 0.5:
        return np.linalg.pinv(gram, _RIDGE, hermitian=True)
    return inverse - null / mean


def on_face(space: Lifting, columns: Floats) -> Floats:
    panels = to_panels(columns, len(space.weight))
    project(space, panels, 1.0, aligned(2, space.factors.shape[1], LANES))
    return from_panels(panels, *columns.shape)


@kernel
def project(space: Lifting, columns: Floats, share: float, scratch: Floats) -> None:
    """Take `share` of what lies outside the face off each column. `scratch` has two panels."""
    facility, location, weight, starts = space.facility, space.location, space.weight, space.starts
    lines, sums, amounts = space.face.shape[1], scratch[0], scratch[1]
    for panel in columns:
        for line in range(lines):
            store(sums, line, filled(0))
        for i in range(len(starts) - 1):
            own = filled(0)
            for p in range(np.uint32(starts[i]), np.uint32(starts[i + 1])):
                term = load(panel, p) * weight[p]
                own += term
                store(sums, location[p], load(sums, location[p]) + term)
            store(sums, i, own)
        product(scratch[1:], space.face, scratch[:1], (0, lines), 0, (0, lines), share, 0, 0)
        for p in range(space.pairs):
            amount = load(amounts, facility[p]) + load(amounts, location[p])
            store(panel, p, load(panel, p) - amount * weight[p])
