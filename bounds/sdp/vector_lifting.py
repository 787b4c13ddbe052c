"""VL, (4.29): the one framework that lifts vec(X) rather than blocks of X b X'."""

import numpy as np
from scipy import sparse

from qapbb.arrays import Floats, Ints
from qapbb.bounds.sdp.affine import Affine, block_matrix, diagonal, semidefinite
from qapbb.bounds.sdp.model import Block, Lifted, Model
from qapbb.bounds.sdp.variables import Products


def vector_lifting(model: Model) -> Lifted:
    size, pairs = model.size, model.frame.allowed.ravel().nonzero()[0]
    rows, columns = np.divmod(pairs, size)
    # Two pairs on one row or column never meet, (4.29d), so their product gets no variable.
    p, q = ((rows[:, None] < rows) & (columns[:, None] != columns)).nonzero()
    if not len(p):
        return Lifted(model.lift(model.frame.values))
    products = model.variable(len(p), Products(size, pairs[p], pairs[q]))

    def gather(targets: Ints, weights: Floats, length: int) -> Affine:
        shape = length, len(p)
        return sparse.csr_array((weights, (targets, np.arange(len(p)))), shape) @ products

    count = len(pairs)
    half = gather(p * count + q, np.ones(len(p)), count**2).reshape(count, count)
    x, square = model.entries.reshape(count, 1), half + half.T + diagonal(model.entries)
    model.require(semidefinite(block_matrix([[np.ones((1, 1)), x.T], [x, square]])))

    position = np.zeros((size, size), int)
    position[np.triu_indices(size, 1)] = np.arange(size * (size - 1) // 2)
    b = model.frame.b
    upper = gather(position[rows[p], rows[q]], b[columns[p], columns[q]], position.max() + 1)

    def row_costs(a: Floats, distances: Floats) -> Affine:
        terms = a[rows[p], rows[q]] * distances[columns[p], columns[q]]
        flat = gather(pairs[p], terms, size**2) + gather(pairs[q], terms, size**2)
        return flat.reshape(size, size)

    model.magnitude = max(model.magnitude, float(np.linalg.norm(b)))
    return Lifted(model.named(Block(b, upper)), spectra=[], row_costs=row_costs)  # (4.29e)
