"""Triangle cuts on regions (Brixius and Goux, 2026).

For a region S let sigma_i be 1 if facility i lies in S, else -1. Of three facilities two lie on one
side, so for any signs t:

    1 + t_i t_k sigma_i sigma_k + t_i t_h sigma_i sigma_h + t_k t_h sigma_k sigma_h >= 0.

With multipliers mu >= 0 these take sum mu + sigma' Lambda sigma off the cost, for each region.
For a class of twins, sigma is its members' mean. This module finds violated cuts and moves mu. The
regions lie side by side in the lanes.
"""

from math import comb
from typing import NamedTuple

import numpy as np

from qapbb.arrays import Floats, Ints, Mask
from qapbb.bounds.dnn.eigenspace import PROBES
from qapbb.bounds.dnn.lifting import Lifting
from qapbb.compiled.jit import inner_kernel, kernel
from qapbb.compiled.lanes import LANES, aligned, filled, largest, load, store
from qapbb.compiled.products import product

MOST_REGIONS = LANES
# t_i t_k, t_i t_h and t_k t_h for the four choices of signs
PATTERNS = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]], np.float32)


class Sides(NamedTuple):
    """A pair's sigma is its *side* plus its facility's *centre*. A facility's sides start with a
    weighted mean of zero, which keeps the cuts' matrices almost within the face."""

    regions: int  # how many
    by_pair: Floats  # one panel, of side times weight
    by_region: Floats  # panels of its transpose
    centres: Floats  # a row for each facility
    overlaps: Floats  # [i, r] holds the products of facility i's sides for r and for each region
    tilts: Floats  # the same, in the metric of the diagonal
    # These rows are indexed by two facilities, as i * size + k.
    coupling: Floats  # Lambda, in float64
    moments: Floats  # for i > k the iterate's side_i side_k, and for i = k its side_i
    gram: Floats  # the part of those that is due to GG'


class Triangles(NamedTuple):
    members: Ints  # a row for each cut: region, facilities i > k > h, pattern
    mu: Floats


def centres_of(regions: Mask, weights: Floats) -> Floats:
    """A row for each facility. The weights are zero for forbidden pairs."""
    squares = weights**2
    return (squares @ (2.0 * regions.T - 1) / squares.sum(1)[:, None]).astype(np.float32)


def sides_of(
    space: Lifting, regions: Mask, allowed: Mask, weights: Floats, middle: Floats
) -> Sides:
    (size, locations), panels = allowed.shape, len(space.factors)
    by_pair, centres = aligned(1, panels * LANES, LANES), aligned(size, LANES)
    by_region, (overlaps, tilts) = aligned(panels, LANES, LANES), aligned(2, size, LANES, LANES)
    if len(regions):
        sigma = np.zeros((locations, LANES), np.float32)
        sigma[:, : len(regions)], centres[:, : len(regions)] = 2 * regions.T - 1, middle
        weight = (weights * allowed).astype(np.float32)[:, :, None]
        sides = (sigma - centres[:, None]) * (weight / space.demand[:size, None, None]).astype(
            np.float32
        )
        by_pair[0, : space.pairs] = sides[allowed]
        by_region[:] = by_pair.reshape(by_region.shape).transpose(0, 2, 1)
        overlaps[:] = sides.transpose(0, 2, 1) @ sides
        sides *= weight
        tilts[:] = sides.transpose(0, 2, 1) @ sides
    coupling, moments = np.zeros((size * size, LANES)), aligned(2, size * size, LANES)
    return Sides(len(regions), by_pair, by_region, centres, overlaps, tilts, coupling, *moments)


def no_triangles() -> Triangles:
    return Triangles(np.zeros((0, 5), np.uint32), np.zeros(0, np.float32))


def coupling_of(cuts: Triangles, regions: int, size: int) -> Floats:
    """Lambda for each region, in float64."""
    region, i, k, h, pattern = cuts.members.T.astype(np.int64)
    edges = (region * size + np.array([i, i, k])) * size + np.array([k, h, h])
    halves = PATTERNS[pattern].T * (cuts.mu.astype(np.float64) / 2)
    lower = np.bincount(edges.ravel(), halves.ravel(), regions * size**2).reshape(-1, size, size)
    return np.add(lower, lower.transpose(0, 2, 1), dtype=np.float64)


def linear_terms(
    cuts: Triangles, regions: Mask, centres: Floats, demand: Ints
) -> tuple[Floats, float]:
    """What centring leaves of the cuts beside the sides' products: on each pair, and a constant."""
    sigma, centres = 2.0 * regions - 1, centres.T
    tilts = (coupling_of(cuts, len(regions), len(demand)) @ centres[:, :, None])[:, :, 0]
    offsets = (tilts * centres).sum(0)
    return (tilts.T @ sigma - offsets[:, None]) * (
        2 / demand[:, None]
    ), cuts.mu.sum() + offsets.sum()


def separated(sides: Sides, old: Triangles, most: int, least_violation: float) -> Triangles:
    """The cuts that have a multiplier, and the `most` violated of the others."""
    size, active = len(sides.centres), old.mu > 0
    members, room = old.members[active], sides.regions * comb(size, 2)
    found, slacks = np.empty((room, 5), np.uint32), np.empty(room, np.float32)
    taken, products = np.zeros((comb(size, 3), 4), np.uint16), np.empty_like(sides.moments)
    count = find_violated(sides, members, least_violation, taken, products, found, slacks)
    found = found[slacks[:count].argpartition(most)[:most]] if count > most else found[:count]
    mu = np.concatenate([old.mu[active], np.zeros(len(found), np.float32)])
    return Triangles(np.concatenate([members, found]), mu)


@kernel
def find_violated(
    sides: Sides, members: Ints, least: float, taken: Ints, products: Floats, found: Ints,
    slacks: Floats,
) -> int:  # fmt: skip
    """For each region and two facilities, the most violated new cut with a third below them."""
    size, moments, centres, count = len(sides.centres), sides.moments, sides.centres, 0
    for c in range(len(members)):
        triple = _triple(members[c, 1], members[c, 2], members[c, 3])
        taken[triple, members[c, 4]] |= 1 << members[c, 0]
    for i in range(size):
        for k in range(i):
            own, other = load(centres, i), load(centres, k)
            linear = other * load(moments, i * size + i) + own * load(moments, k * size + k)
            store(products, i * size + k, load(moments, i * size + k) + linear + own * other)
    for i in range(size):
        for k in range(i):
            for r in range(sides.regions):
                slacks[count + r] = -least
            for h in range(k):
                ik, ih, kh = i * size + k, i * size + h, k * size + h
                for pattern in range(4):
                    x, y, z = PATTERNS[pattern, 0], PATTERNS[pattern, 1], PATTERNS[pattern, 2]
                    terms = load(products, ik) * x + load(products, ih) * y + load(products, kh) * z
                    if largest(filled(-1) - terms) <= least:
                        continue
                    for r in range(sides.regions):
                        slack = 1 + x * products[ik, r] + y * products[ih, r] + z * products[kh, r]
                        at = count + r
                        if slack < slacks[at] and not taken[_triple(i, k, h), pattern] >> r & 1:
                            slacks[at], found[at, 3], found[at, 4] = slack, h, pattern
            first = count
            for r in range(sides.regions):
                if slacks[first + r] < np.float32(-least):
                    h, pattern = found[first + r, 3], found[first + r, 4]
                    slacks[count], found[count, 3], found[count, 4] = slacks[first + r], h, pattern
                    found[count, 0], found[count, 1], found[count, 2] = r, i, k
                    count += 1
    return count


@kernel
def _triple(i: int, k: int, h: int) -> np.int64:
    return np.int64(i) * (i - 1) * (i - 2) // 6 + np.int64(k) * (k - 1) // 2 + np.int64(h)


@inner_kernel
def follow_factor(space: Lifting, sides: Sides, columns: Floats, width: int, sided: Floats) -> None:
    """Move the moments by the change of GG'. `sided` has a panel for each facility, as scratch."""
    size, moments, known = len(sides.centres), sides.moments, sides.gram
    for i in range(size):
        pairs = space.starts[i], space.starts[i + 1]
        product(sided[i:], columns, sides.by_pair, (0, width), 0, pairs, 1.0, 0, 0)
        own = sided[i]
        for probe in range(PROBES):
            store(own, probe, filled(0))
        for k in range(i):
            other, edge = sided[k], i * size + k
            first = second = third = fourth = filled(0)
            for c in range(0, width, 4):
                first += load(own, c) * load(other, c)
                second += load(own, c + 1) * load(other, c + 1)
                third += load(own, c + 2) * load(other, c + 2)
                fourth += load(own, c + 3) * load(other, c + 3)
            gram = first + second + third + fourth
            store(moments, edge, load(moments, edge) + (gram - load(known, edge)))
            store(known, edge, gram)


@inner_kernel
def follow_face(space: Lifting, sides: Sides, change: Floats, sided: Floats) -> None:
    """Move the moments for a `change` of T'."""
    size, by_pair, moments = len(sides.centres), sides.by_pair[0], sides.moments
    for k in range(size):
        pairs = space.starts[k], space.starts[k + 1]
        product(sided[k:], change, sides.by_pair, (0, len(space.demand)), 0, pairs, 1.0, 0, 0)
    for i in range(size):
        own, mean = range(np.uint32(space.starts[i]), np.uint32(space.starts[i + 1])), filled(0)
        for p in own:
            mean += load(by_pair, p) * space.weight[p]
        for k in range(0, size, 2):
            h = min(k + 1, size - 1)
            first, second = mean * load(sided[k], i), mean * load(sided[h], i)
            for p in own:
                side = load(by_pair, p) * space.weight[p]
                first += side * load(sided[k], space.location[p])
                second += side * load(sided[h], space.location[p])
            for other, moment in ((k, first), (h, second * (h - k))):
                edge = max(i, other) * size + min(i, other)
                store(moments, edge, load(moments, edge) - moment)


@inner_kernel
def step_multipliers(sides: Sides, cuts: Triangles, pace: float) -> None:
    """One sweep of Hildreth's method: each multiplier moves `pace` of the way to where its cut is
    tight, and the moments follow at once. Lambda is summed anew, so no rounding piles up."""
    moments, centres, coupling = sides.moments, sides.centres, sides.coupling
    overlaps, tilts, members, size = sides.overlaps, sides.tilts, cuts.members, len(centres)
    for edge in range(len(coupling)):
        for r in range(LANES):
            coupling[edge, r] = 0
    stride, half = np.uint32(size), np.float32(0.5)
    for c in range(len(members) - 1, -1, -1):  # the newest first
        r, i, k, h = members[c, 0], members[c, 1], members[c, 2], members[c, 3]
        pattern, mu = members[c, 4], cuts.mu[c]
        x, y, z = PATTERNS[pattern, 0], PATTERNS[pattern, 1], PATTERNS[pattern, 2]
        ik, ih, kh = i * stride + k, i * stride + h, k * stride + h
        ii, kk, hh = i * stride + i, k * stride + k, h * stride + h
        at_i, at_k, at_h = centres[i, r], centres[k, r], centres[h, r]
        of_i, of_k, of_h = x * at_k + y * at_h, x * at_i + z * at_h, y * at_i + z * at_k
        slack = np.float32(1) + x * moments[ik, r] + y * moments[ih, r] + z * moments[kh, r]
        slack += of_i * (moments[ii, r] + half * at_i) + of_k * (moments[kk, r] + half * at_k)
        slack += of_h * (moments[hh, r] + half * at_h)
        if mu == 0 and slack >= 0:
            continue
        u, v, w = overlaps[i, r, r], overlaps[k, r, r], overlaps[h, r, r]
        norm = half * (u * v + u * w + v * w + np.float32(1)) + of_i * of_i * tilts[i, r, r]
        norm += of_k * of_k * tilts[k, r, r] + of_h * of_h * tilts[h, r, r]
        change = max(-np.float32(pace) * slack / norm, -mu)
        cuts.mu[c] = mu = max(mu + change, np.float32(0))
        coupling[ik, r] += half * x * mu
        coupling[ih, r] += half * y * mu
        coupling[kh, r] += half * z * mu
        us, vs, ws = load(overlaps[i], r), load(overlaps[k], r), load(overlaps[h], r)
        store(moments, ik, load(moments, ik) + us * vs * (half * x * change))
        store(moments, ih, load(moments, ih) + us * ws * (half * y * change))
        store(moments, kh, load(moments, kh) + vs * ws * (half * z * change))
        store(moments, ii, load(moments, ii) + load(tilts[i], r) * (of_i * change))
        store(moments, kk, load(moments, kk) + load(tilts[k], r) * (of_k * change))
        store(moments, hh, load(moments, hh) + load(tilts[h], r) * (of_h * change))
    for one in range(size):
        for other in range(one):
            for region in range(LANES):
                coupling[other * size + one, region] = coupling[one * size + other, region]
