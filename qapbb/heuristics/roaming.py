"""Simulated annealing on plans, for any question with rules, capacities, terms or few moves.

It crosses plans that break rules. Each breach costs a penalty, which rises while the walk stays
among such plans, and falls while it does not.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qapbb.arrays import Floats, Ints
from qapbb.compiled.jit import inlined_kernel, kernel
from qapbb.control import Control
from qapbb.presolve.direct import Direct

_STAGES, _LONGEST_STAGE = 50, 20_000  # temperatures, and the most work between two looks
_TRIAL_WORK = 0.02
_HOMEWARD = 0.3  # of the trials, where moves are limited
_GAUGES = np.dtype([
    ("level", float), ("best", float), ("breaches", np.int64), ("moves", np.int64),
    ("temperature", float), ("penalty", float), ("is_new", np.bool_), ("dice", np.uint64),
])  # fmt: skip


class Roam(NamedTuple):
    plan: Ints
    best: Ints
    slope: Floats  # as `Direct.slope_at`
    breaches: Ints  # likewise, the rules that each facility would break at each location
    load: Ints
    tenant: Ints  # any one at each location
    ring: Ints  # for each facility, the next and the last at its location
    starts: Ints  # of each facility's `options`
    options: Ints
    changes: Floats  # scratch
    gauges: np.ndarray


def roam(
    qap: Direct, start: Ints, work: float, heats: tuple[float, float], rng: np.random.Generator,
    control: Control, offer: Callable[[Ints], object],
) -> None:  # fmt: skip
    """From a plan within the capacities. `heats` are the first and the last temperature, over the
    mean change of a trial. It offers its best at the end, and now and then on a long way."""
    at, stages = _at(qap, start, rng), max(_STAGES, work / _LONGEST_STAGE)
    gauge = at.gauges[0]
    mean = trials(qap, at, min(20.0, work), np.False_) or 1.0
    gauge["penalty"], cooled, seconds = mean, 0.0, control.seconds_left
    while cooled < 1 and not control.stopped:
        gauge["temperature"] = mean * heats[0] * (heats[1] / heats[0]) ** cooled
        trials(qap, at, work / stages, np.True_)
        is_broken = gauge["breaches"] > 0 or gauge["moves"] > qap.most_moves
        penalty = gauge["penalty"] * (1.5 if is_broken else 0.8)
        gauge["penalty"] = min(max(penalty, 2 * gauge["temperature"]), 1e4 * mean)
        spent = 1.1 * (1 - control.seconds_left / seconds) if 0 < seconds < math.inf else 0.0
        cooled = max(cooled + 1 / stages, spent)
        if gauge["is_new"] and (cooled >= 1 or stages > _STAGES or control.stopped):
            gauge["is_new"] = False
            offer(at.best.copy())


def _at(qap: Direct, start: Ints, rng: np.random.Generator) -> Roam:
    (count, places), plan, slope = qap.c.shape, start.astype(np.int64), qap.slope_at(start)
    breaches, everywhere = (~qap.allowed).astype(np.int32), np.arange(places)
    total = breaches[np.arange(count), plan].sum()
    if qap.conflicts.limit:
        i, k = qap.conflicts.facilities.sum(0).nonzero()
        clashes = qap.conflicts.between(i[:, None], everywhere, k[:, None], plan[k, None])
        np.add.at(breaches, i, clashes)
        total += clashes[np.arange(len(i)), plan[i]].sum() // 2
    order, load = plan.argsort(), np.bincount(plan, minlength=places)
    first, tenant, ring = (
        (load.cumsum() - load)[plan[order]],
        np.full(places, -1),
        np.empty((2, count), np.int64),
    )
    for side, step in zip(ring, (1, -1)):
        side[order] = order[first + (np.arange(count) - first + step) % load[plan[order]]]
    tenant[plan], (rows, options) = np.arange(count), qap.allowed.nonzero()
    moves = np.count_nonzero(plan != qap.home) * (qap.most_moves < count)
    gauges = np.array([(0, np.inf, total, moves, 0, 0, False, rng.integers(1, 2**63))], _GAUGES)
    return Roam(
        plan, plan.copy(), slope, breaches, load, tenant, ring,
        rows.searchsorted(np.arange(count + 1)), options.astype(np.int32), np.zeros((2, places)),
        gauges,
    )  # fmt: skip


@kernel
def trials(qap: Direct, at: Roam, work: float, moving: np.bool_) -> float:
    """Each takes a facility elsewhere, alone or in exchange. Returns their mean change."""
    gauge, plan, count = at.gauges[0], at.plan, len(at.plan)
    is_limited, total, tried = qap.most_moves < count, 0.0, 0
    while work > 0:
        work -= _TRIAL_WORK
        i = int(_die(at) * count)
        choices, u, k = at.starts[i + 1] - at.starts[i], plan[i], -1
        v = int(at.options[at.starts[i] + int(_die(at) * choices)])
        if is_limited and u != qap.home[i] and _die(at) < _HOMEWARD:
            v = qap.home[i]
        if u == v or not qap.allowed[i, v]:
            continue
        change, breaches = at.slope[i, v] - at.slope[i, u], at.breaches[i, v] - at.breaches[i, u]
        moves = int(u == qap.home[i]) - int(v == qap.home[i])
        if at.load[v] >= qap.room[v] or (at.load[v] > 0 and _die(at) < 0.3):
            at.tenant[v] = k = at.ring[0, at.tenant[v]]
            if not qap.allowed[k, u] and at.starts[k + 1] - at.starts[k] < 2:
                continue
            change += at.slope[k, u] - at.slope[k, v] + _mutual_cost(qap, i, k, u, v)
            breaches += at.breaches[k, u] - at.breaches[k, v] + _mutual_breaches(qap, i, k, u, v)
            moves += int(v == qap.home[k]) - int(u == qap.home[k])
        total, tried = total + abs(change), tried + 1
        excess = max(gauge.moves - qap.most_moves, 0)
        felt = change + gauge.penalty * (
            breaches + max(gauge.moves + moves - qap.most_moves, 0) - excess
        )
        heat = gauge.temperature
        if moving and (felt <= 0 or (felt < 20 * heat and felt < -heat * np.log(_die(at) + 1e-12))):
            if felt > 0 or breaches > 0 or moves > 0:
                _remember(qap, at)
            work -= _move(qap, at, i, v) + (_move(qap, at, k, u) if k >= 0 else 0.0)
            gauge.level += change
            gauge.breaches += breaches
            gauge.moves += moves
    _remember(qap, at)
    return total / max(tried, 1)


@inlined_kernel
def _die(at: Roam) -> float:
    """From 0 to below 1, by Knuth's linear congruence."""
    gauge = at.gauges[0]
    gauge.dice = gauge.dice * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return np.int64(gauge.dice >> np.uint64(32)) * 2.0**-32


@kernel
def _remember(qap: Direct, at: Roam) -> None:
    gauge = at.gauges[0]
    if gauge.level < gauge.best and gauge.breaches == 0 and gauge.moves <= qap.most_moves:
        gauge.best, gauge.is_new = gauge.level, True
        for i in range(len(at.plan)):
            at.best[i] = at.plan[i]


@inlined_kernel
def _mutual_cost(qap: Direct, i: int, k: int, u: int, v: int) -> float:
    """What the slopes of two facilities miss when they change places."""
    a, b, cost = qap.a, qap.b, 0.0
    for t in range(len(a)):
        cost += (a[t, i, k] + a[t, k, i]) * (b[t, u, v] + b[t, v, u] - b[t, u, u] - b[t, v, v])
    return cost


@inlined_kernel
def _mutual_breaches(qap: Direct, i: int, k: int, u: int, v: int) -> int:
    if not _are_ruled(qap, i, k):
        return 0
    return 2 * _clash(qap, i, k, u, v) - _clash(qap, i, k, u, u) - _clash(qap, i, k, v, v)


@inlined_kernel
def _are_ruled(qap: Direct, i: int, k: int) -> bool:
    ranks, _, limit = qap.conflicts
    return limit > 0 and ranks[0, i, k] + ranks[1, i, k] > 0


@inlined_kernel
def _clash(qap: Direct, i: int, k: int, u: int, v: int) -> int:
    ranks, breaches, limit = qap.conflicts
    return int(max(ranks[0, i, k] + breaches[0, u, v], ranks[1, i, k] + breaches[1, u, v]) > limit)


@kernel
def _move(qap: Direct, at: Roam, s: int, v: int) -> float:
    """Returns the work."""
    u, ring, (count, places), touched = at.plan[s], at.ring, qap.c.shape, 0
    inward, outward = at.changes[0], at.changes[1]
    for t in range(len(qap.a)):
        a, b = qap.a[t], qap.b[t]
        for j in range(places):
            inward[j], outward[j] = b[j, v] - b[j, u], b[v, j] - b[u, j]
        for i in range(count):
            if a[i, s] or a[s, i]:
                row, x, z, touched = at.slope[i], a[i, s], a[s, i], touched + 1
                for j in range(places):
                    row[j] += x * inward[j] + z * outward[j]
    for i in range(count if qap.conflicts.limit else 0):
        for j in range(places if _are_ruled(qap, s, i) else 0):
            at.breaches[i, j] += _clash(qap, s, i, v, j) - _clash(qap, s, i, u, j)

    following, last = ring[0, s], ring[1, s]
    ring[0, last], ring[1, following], at.tenant[u] = following, last, following
    other = at.tenant[v] if at.load[v] else s
    ring[0, s], ring[1, s] = ring[0, other] if at.load[v] else s, other
    following = ring[0, s]
    ring[1, following] = ring[0, other] = at.tenant[v] = s
    at.plan[s], at.load[u], at.load[v] = v, at.load[u] - 1, at.load[v] + 1
    return 0.05 + 0.002 * count * len(qap.a) + touched * (0.004 + 0.0003 * places)
