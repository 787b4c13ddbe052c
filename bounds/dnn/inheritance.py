"""Warm starts: an iterate carried over to fewer pairs, fixed pairs, or other weights.

At a solution, W = Y - N with N = Q, the polyhedron's multipliers. Each step here keeps that so.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qapbb.arrays import Floats, Ints, Mask
from qapbb.bounds.dnn.eigenspace import PROBES
from qapbb.bounds.dnn.lifting import Lifting, exclusion_tags
from qapbb.bounds.dnn.start import Iterate
from qapbb.bounds.dnn.steering import Weigher
from qapbb.bounds.dnn.tiles import blank_state, first_tile, roofs_of
from qapbb.bounds.dnn.triangles import PATTERNS, Triangles, centres_of, linear_terms
from qapbb.compiled.jit import kernel
from qapbb.compiled.lanes import LANES, larger, load, panel_count, smaller, store, where_equal
from qapbb.presolve.subproblem import Subproblem
from qapbb.presolve.twins import Merged

_DOUBT = 0.1  # below this x, a fixed pair's row of Y says little about the others
_MOST_GROWTH = 3.0  # of a row of Y and its noise; the outer product of x makes up the rest
_FACILITY, _LOCATION, _Y_FACTOR, _N_FACTOR, _BLOCK_TERM, _WEIGHT, _X, _KEPT_X = range(8)


class _Descent(NamedTuple):
    """Where a subproblem lies in its ancestor."""

    position: Ints  # in the subproblem of each of the ancestor's facilities, or -1
    left: Floats  # the share of each one's members that is still free
    columns: Ints
    kept: Ints  # the ancestor's index of each of the subproblem's pairs, or -1
    fixed: Ints  # and of the pairs that have been fixed since


def warm_start(
    sub: Subproblem, qap: Merged, allowed: Mask, old: Iterate, gain: float,
    weigh: Weigher,
) -> Iterate | None:  # fmt: skip
    """None if the ancestor lacks a pair. `gain` multiplies the weight of the cost."""
    # 1. Find the pairs that stay, and those that are now fixed.
    descent = _descent(sub, qap, allowed, old)
    kept, fixed, size, (i, j) = descent.kept, descent.fixed, sub.size, allowed.nonzero()
    if kept.min() < 0:
        return None
    old_e, (own, y) = old.weights[old.allowed], old.diagonal[:, kept]
    fixed_rows = _state_rows(old, fixed) / np.outer(old_e[fixed], old_e)

    # 2. Y leans to where it is under the new restriction, and grows back to the lines' demands.
    prior, growth, x = y * old_e[kept] ** 2, np.ones(len(kept)), np.zeros(allowed.shape)
    if len(fixed) < 2 and len(given := fixed if len(fixed) else _restricted_line(old, kept)):
        together = old_e[given] @ np.maximum(_state_rows(old, given), 0) * old_e
        together[given] = beliefs = old.diagonal[1, given] * old_e[given] ** 2
        leaning = (together[kept] + _DOUBT * prior) / (beliefs.sum() + _DOUBT)
        growth = (leaning + 1e-3) / (prior + 1e-3)
    for line, demand in ((i, qap.demand), (j, np.ones(size))) * 2:
        # Sinkhorn's scaling, by no more than fivefold at a time.
        growth /= np.maximum(np.bincount(line, growth * prior, len(demand)) / demand, 0.2)[line]
    x[allowed] = growth * prior
    g = old.g[kept]
    weights = weigh(
        allowed, x, np.einsum("pk,pk->p", g[:, PROBES:], g[:, PROBES:]) / old_e[kept] ** 2
    )
    e = weights[allowed]
    ratio = e / old_e[kept]

    # 3. N takes the fixed pairs' rows, and what the cuts no longer hold.
    block_terms, linear = _substitute_fixed(old, fixed_rows, descent, size)
    regions, cuts = old.regions.take(descent.columns, 1), _inherited_cuts(old.cuts, descent)
    implied, centres = np.zeros((0, 0), np.float32), centres_of(regions, weights * allowed)
    if len(old.cuts.mu):
        before, old_constant = linear_terms(old.cuts, old.regions, old.centres, old.qap.demand)
        after, constant = linear_terms(cuts, regions, centres, qap.demand)
        change = (before[old.allowed][kept] - after[allowed]) / 2
        block_terms += change + (old_constant - constant) / (2 * size)
        linear += change
        implied = _implied_cuts(old, descent, regions, allowed, gain) if len(fixed) else implied
    by_pair, tags = np.zeros((8, LANES * panel_count(len(e))), np.float32), exclusion_tags(qap, i)
    borne = np.minimum(growth, _MOST_GROWTH)
    by_pair[:, : len(e)] = (
        tags, j, borne / ratio, gain**0.5 * ratio, gain * block_terms * e, e, x[allowed] / e,
        borne * prior / e,
    )  # fmt: skip
    state = blank_state(len(e))
    places, roofs = _places(kept, i * size + j), roofs_of(qap.conflicts, i, j)
    slice_state(old.state.reshape(-1), places, by_pair, implied, roofs, state)
    multipliers = (own - y) * ratio**2 + 2 * (block_terms - linear) * e**2
    y = growth * y / ratio**2

    # 4. G: the fixed pairs' rows are shared among the others, of which a permutation has `size`.
    shared = (1 / size / old_e[fixed]).astype(np.float32) @ old.g[fixed]
    shared[:PROBES] = 0
    g += old_e[kept, None].astype(np.float32) * shared
    g[:, PROBES:] *= by_pair[_N_FACTOR, : len(e), None]
    return replace(
        old, sub=sub, qap=qap, allowed=allowed, regions=regions, centres=centres, weights=weights,
        scale=old.scale / gain, state=state, diagonal=np.array([y + gain * multipliers, y]), g=g,
        cuts=Triangles(cuts.members, np.float32(gain) * cuts.mu),
    )  # fmt: skip


def _descent(sub: Subproblem, qap: Merged, allowed: Mask, old: Iterate) -> _Descent:
    rows = old.qap.labels.searchsorted(qap.labels)
    columns = old.sub.columns.searchsorted(sub.columns)
    index = np.where(old.allowed, old.allowed.cumsum().reshape(old.allowed.shape) - 1, -1)
    placed, taken = (sub.placement[old.sub.rows][:, None] == old.sub.columns).nonzero()
    position, left = np.full(len(index), -1), np.zeros(len(index))
    position[rows], left[rows] = np.arange(len(rows)), qap.demand / old.qap.demand[rows]
    kept, fixed = index[rows].take(columns, 1)[allowed], index[old.qap.classes[placed], taken]
    return _Descent(position, left, columns, kept, fixed[fixed >= 0])


def _restricted_line(old: Iterate, kept: Ints) -> Ints:
    """The pairs that are left of the line that has lost most of its x, if that is much."""
    lost, (i, j) = old.diagonal[1] * old.weights[old.allowed] ** 2, old.allowed.nonzero()
    lost[kept] = 0
    by_row, by_column = np.bincount(i, lost) * (old.qap.demand == 1), np.bincount(j, lost)
    line, losses = (i, by_row) if by_row.max() > by_column.max() else (j, by_column)
    return kept[(line[kept] == losses.argmax()) & (losses.max() > _DOUBT)]


def _state_rows(old: Iterate, pairs: Ints) -> Floats:
    """Of W, but with only the multiplier's part of the diagonal."""
    others = np.arange(old.diagonal.shape[1])
    p, q = np.maximum(pairs[:, None], others), np.minimum(pairs[:, None], others)
    rows = old.state[first_tile(p // LANES) + q // LANES, p % LANES, q % LANES]
    rows[p == q] = old.diagonal[0, pairs] - old.diagonal[1, pairs]
    return rows


def _substitute_fixed(
    old: Iterate, fixed_rows: Floats, descent: _Descent, size: int
) -> tuple[Floats, Floats]:
    """What the fixed pairs add to each kept pair: in L - N, and in L alone.

    L - N keeps its form if its part goes into the block of each location, whose entries sum to 1.
    """
    fixed, kept, (i, j), qap = descent.fixed, descent.kept, old.allowed.nonzero(), old.qap
    k, h, own = i[fixed, None], j[fixed, None], (np.arange(len(fixed)), fixed)
    a, b = qap.flows, qap.distances
    costs = (a[:, k, i] * b[:, h, j] + a[:, i, k] * b[:, j, h]).sum((0, 1)) / (2 * old.scale)
    multipliers = np.minimum(fixed_rows, 0)
    multipliers[own] = fixed_rows[own]
    rest = costs + multipliers.sum(0)
    constant = rest[fixed].sum() + qap.c[k, h].sum() / old.scale
    return rest[kept] + constant / (2 * size), costs[kept]


def _inherited_cuts(old: Triangles, descent: _Descent) -> Triangles:
    """The part of each cut that is on three free facilities, where there is one."""
    left = descent.left[old.members[:, 1:4]]
    mu = old.mu * (left[:, 0] * left[:, 1] * left[:, 2]).astype(np.float32)
    members = old.members[mu > 0]
    members[:, 1:4] = descent.position[members[:, 1:4]]
    return Triangles(members, mu[mu > 0])


def _implied_cuts(
    old: Iterate, descent: _Descent, regions: Mask, allowed: Mask, gain: float
) -> Floats:
    """N's gain, for each pair and each facility and location, from the cuts on one fixed facility.

    Such a cut is 4 if both others lie on certain sides, and else 0: a sum of entries of Y.
    """
    (size, locations), count, (rows, columns) = allowed.shape, len(regions), old.allowed.nonzero()
    sigma, each = np.zeros((count, len(old.allowed)), np.float32), 1 / old.qap.demand
    sigma[:, rows[descent.fixed]] = 2 * old.regions[:, columns[descent.fixed]] - 1
    amounts = np.zeros((size, 2 * count, size, 2), np.float32)
    sum_implied(old.cuts, descent.position, sigma, each, amounts)
    inside = np.stack([~regions, regions], 1).astype(np.float32)  # region, side, location
    # One factor for the other facility's side, and one for the own.
    others = amounts.reshape(size, count, 2 * size, 2) @ (inside * np.float32(gain))
    products = inside.reshape(-1, locations).T @ others.reshape(size, 2 * count, size * locations)
    return products[allowed]


@kernel
def sum_implied(
    cuts: Triangles, position: Ints, sigma: Floats, each: Floats, amounts: Floats
) -> None:
    """`amounts` is indexed by a facility, its region and side, another facility, and its side.
    `each` is the share of one member in its class."""
    members = cuts.members
    for c in range(len(cuts.mu)):
        r, pattern = members[c, 0], members[c, 4]
        signs = np.float32(1), PATTERNS[pattern, 0], PATTERNS[pattern, 1]
        amount = 2 * cuts.mu[c] * each[members[c, 1]] * each[members[c, 2]] * each[members[c, 3]]
        for corner in range(3):
            one, other = (corner + 1) % 3, (corner + 2) % 3
            i, k = position[members[c, 1 + one]], position[members[c, 1 + other]]
            fixed = signs[corner] * sigma[r, members[c, 1 + corner]]
            if fixed and i >= 0 and k >= 0:
                own_side, other_side = int(signs[one] == fixed), int(signs[other] == fixed)
                amounts[i, 2 * r + own_side, k, other_side] += amount
                amounts[k, 2 * r + other_side, i, own_side] += amount


def _places(kept: Ints, flat: Ints) -> Ints:
    """An entry lies in the old W at the sum of its row's first and its column's second place."""
    places, (strip, lane) = (
        np.empty((3, LANES * panel_count(len(kept))), np.uint32),
        divmod(kept, LANES),
    )
    places[:, : len(kept)] = (
        LANES * (LANES * first_tile(strip) + lane),
        LANES**2 * strip + lane,
        flat,
    )
    places[:, len(kept) :] = places[:, len(kept) - 1, None]
    return places


@kernel
def slice_state(
    old: Floats, places: Ints, by_pair: Floats, implied: Floats, roofs: Floats, state: Floats
) -> None:
    weight, block_terms = by_pair[_WEIGHT], by_pair[_BLOCK_TERM]
    for down in range(by_pair.shape[1] // LANES):
        for across in range(down + 1):
            tile, left = state[down * (down + 1) // 2 + across], np.uint32(LANES * across)
            for row in range(LANES):
                first = places[0, LANES * down + row]
                for lane in range(np.uint32(row + 1 if across == down else LANES)):
                    tile[row, lane] = old[first + places[1, left + lane]]
                for lane in range(np.uint32(row if across == down else 0)):
                    tile[lane, row] = tile[row, lane]
            facility, location = load(by_pair[_FACILITY], left), load(by_pair[_LOCATION], left)
            roof = roofs[min(down * (down + 1) // 2 + across, len(roofs) - 1)]
            for row in range(LANES):
                p, w = LANES * down + row, load(tile, row)
                ceiling = where_equal(location, by_pair[_LOCATION, p], 0, load(roof, row))
                ceiling = where_equal(facility, by_pair[_FACILITY, p], 0, ceiling)
                y = smaller(larger(w, 0), ceiling)
                block = load(block_terms, left) * weight[p] + load(weight, left) * block_terms[p]
                w = (w - y) * load(by_pair[_N_FACTOR], left) * by_pair[_N_FACTOR, p]
                y *= load(by_pair[_Y_FACTOR], left) * by_pair[_Y_FACTOR, p]
                y += load(by_pair[_X], left) * by_pair[_X, p]
                w += smaller(y - load(by_pair[_KEPT_X], left) * by_pair[_KEPT_X, p], ceiling)
                store(tile, row, w + where_equal(location, by_pair[_LOCATION, p], block, 0))
                for lane in range(np.uint32(LANES if p < len(implied) else 0)):
                    q = left + lane
                    tile[row, lane] -= implied[p, places[2, q]] * weight[p] * weight[q]


@kernel
def rescale_state(space: Lifting, state: Floats, y_factors: Floats, n_factors: Floats) -> None:
    """In place, each entry of Y and of N times the factors of its two pairs."""
    for down in range(len(space.factors)):
        for across in range(down + 1):
            number, left = down * (down + 1) // 2 + across, LANES * across
            tile, roof = state[number], space.roofs[min(number, len(space.roofs) - 1)]
            for row in range(LANES):
                p, w = LANES * down + row, load(tile, row)
                y = smaller(larger(w, 0), load(roof, row))
                for tags in space.tags[:2]:
                    y = where_equal(load(tags, left), tags[p], 0, y)
                w = (w - y) * load(n_factors, left) * n_factors[p]
                store(tile, row, w + y * load(y_factors, left) * y_factors[p])
