"""The dual side of the relaxation: the bound that any multipliers prove, in float64.

Every permutation y has y'GG'y >= 0 and y'Phi T y = (h'T) y. So its cost y'Ly is at least y'Qy less
a linear term, where Q = L - GG' + Phi T + T'Phi', and a Gilmore-Lawler bound on Q bounds that.
Triangle cuts take a further term off Q. How the multipliers were found is of no concern here, which
lets the iteration be sloppy.
"""

from typing import NamedTuple

import numpy as np

from qapbb.arrays import EPSILON, Floats, Ints, Mask
from qapbb.bounds.dnn.triangles import Triangles, coupling_of
from qapbb.bounds.interface import Bound, from_lap
from qapbb.lap.augmenting import solve_lap
from qapbb.presolve.subproblem import Subproblem
from qapbb.presolve.twins import Merged


class Multipliers(NamedTuple):
    """For the costs divided by `scale`, on the `allowed` pairs, in the form of a certificate.

    T appears on one side of Q only, since the inner problems' duals can carry the other.
    """

    qap: Merged
    allowed: Mask
    scale: float
    g: Floats
    t: Floats
    u: Floats  # [k, p] is the dual of facility k in the inner problem of pair p
    regions: Mask
    cuts: Ints  # as the members of `Triangles`
    mu: Floats


def certified_bound(sub: Subproblem, dual: Multipliers) -> Bound:
    """Rebuilt from the data, with an allowance for rounding."""
    qap, (size, locations), scale = dual.qap, dual.allowed.shape, dual.scale
    (i, j), demand = dual.allowed.nonzero(), qap.demand
    g, t, u, mu = (x.astype(np.float64) for x in (dual.g, dual.t, dual.u, dual.mu.clip(0)))
    pairs, sigma, squares = np.arange(len(i)), 2.0 * dual.regions - 1, np.einsum("pk,pk->p", g, g)
    coupling = coupling_of(Triangles(dual.cuts, mu), len(sigma), size) / np.outer(demand, demand)
    coupling = coupling.reshape(len(sigma), size * size).T
    terms = [(a[:, i] / (2 * scale), a.T[:, i] / (2 * scale), b) for a, b in zip(*qap[:2])]
    costs = qap.c[i, j] / scale - squares + t[i, pairs] + t[size + j, pairs]
    costs += demand @ (u - t[:size]) - t[size:].sum(0) - u[i, pairs]
    for location in range(locations):
        # Row by row, the pairs q at this location. Column p holds Q[p, q] less q's facility's dual.
        q = (j == location).nonzero()[0]
        cuts = (coupling @ (sigma[:, location, None] * sigma)).reshape(size, size * locations)
        block = t[:size, q].T[:, i] + t[size:, q].T[:, j] - g[q] @ g.T - u[i[q]]
        for outward, inward, b in terms:
            block += outward[i[q]] * b[location, j] + inward[i[q]] * b[j, location]
        block -= cuts[i[q]].take(i * locations + j, 1)
        block[(i[q][:, None] == i) & (demand[i] == 1)] = np.inf
        if qap.conflicts:
            block[qap.conflicts.between(i[q, None], location, i, j)] = np.inf
        costs += np.where(j == location, 0, block.min(0, initial=np.inf))

    largest = squares.max() + 2 * np.abs(t).max() + np.abs(u).max()
    products = np.abs(qap.flows).max((1, 2)) @ np.abs(qap.distances).max((1, 2))
    largest += (products + np.abs(qap.c[i, j]).max()) / scale
    # A permutation sums n^2 entries, each the result of rank + 8 operations and 4 for each further
    # term, and n pair costs, each a sum of 4 n terms.
    # A cut's terms add up to at most 4 mu.
    error = locations**2 * (g.shape[1] + 16 * locations + 12 + 4 * len(terms)) * largest
    error += (len(mu) + 8 * locations + 64) * 4 * mu.sum()
    spread = np.full((size, locations), np.inf)
    spread[i, j] = costs * scale
    constant, error = qap.constant - mu.sum() * scale, EPSILON * error * scale
    return from_lap(sub, solve_lap(spread[qap.classes]), constant, error, 0.0)
