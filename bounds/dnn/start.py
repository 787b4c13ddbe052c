"""Where the iteration begins: from a guess, or from an ancestor's iterate."""

from dataclasses import dataclass

import numpy as np

from qapbb.arrays import Floats, Ints, Mask
from qapbb.bounds.dnn.eigenspace import PROBES, first_factor, project
from qapbb.bounds.dnn.lifting import Lifting, face_kernel, lifting
from qapbb.bounds.dnn.splitting import Splitting
from qapbb.compiled.jit import kernel
from qapbb.model.centring import centre, core_norm
from qapbb.model.problem import Subproblem

COST_WEIGHT = 0.5  # the Frobenius norm of the centred lifted cost, divided by the size


@dataclass(frozen=True)
class Iterate:
    """A finished run, as a warm start."""

    facilities: Ints  # of each pair, in the problem's indices
    locations: Ints
    state: Floats
    diagonal: Floats
    g: Floats
    factors: Floats  # as in the Lifting, with `lines` for its facility and location
    lines: Ints
    linear: Floats
    scale: float

    @property
    def nbytes(self) -> int:
        return self.state.nbytes + self.g.nbytes + self.factors.nbytes


def keep(sub: Subproblem, run: Splitting, g: Floats, scale: float) -> Iterate:
    space, count = run.space, run.space.pairs
    lines = np.stack([space.facility[:count], space.location[:count]])
    facilities, locations = sub.rows[lines[0]], sub.columns[lines[1] - sub.size]
    return Iterate(
        facilities, locations, run.state, run.diagonal, g, space.factors, lines, space.linear, scale
    )


def cold_start(sub: Subproblem, allowed: Mask) -> tuple[Splitting, Floats, float]:
    """The barycentre, and as multipliers the cost less the part that the face makes linear.

    Without that guess the bound stays flat for many iterations, and the stall rule gives up.
    """
    size = sub.size
    linear = np.where(allowed, sub.c - sub.c.mean(1, where=allowed)[:, None], 0)
    quadratic = core_norm(sub.a) * core_norm(sub.b)
    plain = float(np.linalg.norm(sub.a) * np.linalg.norm(sub.b))
    spread = max(quadratic, float(np.linalg.norm(centre(linear))), 1e-5 * plain)
    scale = (spread or 1.0) / (COST_WEIGHT * size)
    run = _blank(sub, allowed, scale)
    guess = lifting(centre(sub.a), centre(sub.b), sub.c, allowed, scale, np.float32)
    guess_state(guess, sub.a.mean() * sub.b.mean() * size / scale, size, run.state)
    return run, first_factor(run.space, run.face), scale


def warm_start(
    sub: Subproblem, allowed: Mask, ancestor: Iterate
) -> tuple[Splitting, Floats, float] | None:
    """The ancestor's iterate with the newly fixed pairs substituted. None if it lacks a pair."""
    index = np.full((len(sub.placement),) * 2, -1)
    index[ancestor.facilities, ancestor.locations] = np.arange(len(ancestor.facilities))
    kept = index[sub.rows].take(sub.columns, 1)[allowed]
    if (kept < 0).any():
        return None
    fixed = (sub.placement[ancestor.facilities] == ancestor.locations).nonzero()[0]
    run, size, count = _blank(sub, allowed, ancestor.scale), sub.size, len(kept)

    # The fixed pairs' rows of L and of the multipliers become linear terms. Z = L - multipliers
    # stays the same form if they go into the blocks of each facility, whose entries sum to 1.
    factors, (first, second) = ancestor.factors, ancestor.lines
    rows, across = ancestor.state[fixed, : len(first)], factors[:, fixed]
    along = factors[first[fixed], : len(first)] * factors[second[fixed], : len(first)]
    costs = (along + (across[first] * across[second]).T) / 2
    z_rows = (costs + np.minimum(rows, 0)).sum(0)
    own = ancestor.linear[fixed] + rows[:, fixed].diagonal().clip(0) - ancestor.diagonal[fixed]
    block_terms = z_rows[kept] + (z_rows[fixed].sum() + own.sum()) / (2 * size)
    growth = size / max(float(ancestor.diagonal[kept].sum()), 0.5 * size)
    slice_state(run.space, ancestor.state, kept, block_terms.astype(np.float32), growth, run.state)
    pairs = np.arange(count)
    run.state[pairs, pairs] += (growth - 1) * ancestor.diagonal[kept] - 2 * costs.sum(0)[kept]

    g = np.zeros((len(run.state), ancestor.g.shape[1]), np.float32)
    g[:count] = ancestor.g[kept]
    g[:count, :-PROBES] += ancestor.g[fixed, :-PROBES].sum(0) / size
    project(run.space, run.face, g)
    return run, g, ancestor.scale


def _blank(sub: Subproblem, allowed: Mask, scale: float) -> Splitting:
    space = lifting(sub.a, sub.b, sub.c, allowed, scale, np.float32)
    order = len(space.linear)
    return Splitting(
        space,
        face_kernel(allowed),
        np.zeros((order, order), np.float32),
        np.zeros(order, np.float32),
        np.zeros((2 * sub.size, order), np.float32),
        np.zeros(1),
        np.empty((order, order), np.float32),
    )


@kernel
def guess_state(centred: Lifting, mean: float, size: int, state: Floats) -> None:
    facility, location, factors = centred.facility, centred.location, centred.factors
    share = size / centred.pairs
    for p in range(centred.pairs):
        i, j = facility[p], location[p]
        for q in range(centred.pairs):
            mirror = factors[facility[q], p] * factors[location[q], p]
            state[p, q] = -(factors[i, q] * factors[j, q] + mirror) / 2
            if facility[q] == i:
                state[p, q] -= mean
            elif location[q] != j:
                state[p, q] += share * share * size / (size - 1)
        state[p, p] += share - centred.linear[p]


@kernel
def slice_state(
    space: Lifting, old: Floats, kept: Ints, block_terms: Floats, growth: float, state: Floats
) -> None:
    for p in range(space.pairs):
        i, j, old_row = space.facility[p], space.location[p], old[kept[p]]
        for q in range(space.pairs):
            w = old_row[kept[q]]
            if space.facility[q] == i:
                w += block_terms[p] + block_terms[q]
            elif space.location[q] != j:
                w += np.float32(growth - 1) * max(w, np.float32(0))
            state[p, q] = w
