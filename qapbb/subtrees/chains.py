"""Lists the plans within a few moves of today's, depth-first, each once.

While a location is past its capacity, one of its tenants has to leave, so the moves form chains and
cycles. Otherwise any facility may begin one. Whoever has had that turn stays put from then on.
"""

import math
from typing import NamedTuple

import numpy as np

from qapbb.arrays import Floats, Ints
from qapbb.compiled.jit import inlined_kernel, kernel
from qapbb.presolve.direct import Direct

_CANDIDATES = 64
_STEP_WORK = 0.012
_MOST_SLOPES = 4_000_000  # entries
_LEVEL = np.dtype([
    *((name, np.int64) for name in ("first", "next", "end", "mover", "spot", "spots", "target")),
    ("excess", np.int64),  # over the capacities
    ("rooms", np.int64),  # how many of `Chains.rooms` count
    ("slope", np.int64),  # the depth whose slope stands in for this one's
    ("level", float),
])  # fmt: skip


class Chains(NamedTuple):
    """Depth d has made d moves."""

    levels: np.ndarray
    status: Ints  # the depth, or -2 before the start; and how many have to move
    plan: Ints
    load: Ints
    turn: Ints  # the depth, from 1, at which each facility has had its turn; -1 if it cannot move
    order: Ints  # those that have to move, then all by their homes
    starts: Ints  # of each location's tenants there
    rooms: Ints  # the locations that may have room
    slopes: Floats
    found: Ints


def chains_of(qap: Direct) -> Chains:
    (count, places), home = qap.c.shape, qap.home
    can_stay, choices = qap.allowed[np.arange(count), home], qap.allowed.sum(1)
    homeless, load = (~can_stay).nonzero()[0], np.bincount(home, minlength=places)
    order = np.concatenate([homeless[choices[homeless].argsort()], home.argsort(kind="stable")])
    rooms, levels = (load < qap.room).nonzero()[0], np.zeros(qap.most_moves + 2, _LEVEL)
    slopes = np.empty((max(1, min(qap.most_moves - 2, _MOST_SLOPES // qap.c.size)), count, places))
    slopes[0] = qap.slope_at(home)
    levels["level"][0], levels["rooms"][0] = qap.level(home, slopes[0]), len(rooms)
    levels["excess"][0] = (load - qap.room).clip(0).sum()
    return Chains(
        levels, np.array([-2, len(homeless)]), home.copy(), load,
        np.where(choices > can_stay, 0, -1), order, len(homeless) + np.append(0, load.cumsum()),
        np.pad(rooms, (0, count + 1)), slopes, np.zeros((_CANDIDATES, count), np.int64),
    )  # fmt: skip


def chains_work(qap: Direct) -> float:
    """From the ways to choose those who move, and to share out the places that they leave."""
    count, places = qap.c.shape
    can_stay = qap.allowed[np.arange(count), qap.home]
    choices = qap.allowed.sum(1) - can_stay
    left, free = qap.most_moves - int((~can_stay).sum()), int((can_stay & (choices > 0)).sum())
    forced, width = (
        int((~can_stay & (choices > 1)).sum()),
        choices[choices > 1].mean() if (choices > 1).any() else 1,
    )
    rooms = int((np.bincount(qap.home, minlength=places) < qap.room).sum())
    ways = np.append(0, np.log(np.minimum(np.arange(1, count + 1) + rooms, width)).cumsum())
    logs = [
        math.log(math.comb(free, k)) + ways[forced + k] for k in range(min(left, free, 300) + 1)
    ]
    return 200 + _STEP_WORK * len(qap.a) * sum(math.exp(min(x, 600)) for x in logs)


@kernel
def follow(qap: Direct, at: Chains, threshold: float, work: float) -> tuple[bool, int, float]:
    """Whether it is done, the rows of `found` that hold plans up to the threshold, and its work."""
    depth, found, spent, levels = at.status[0], 0, 0.0, at.levels
    if depth == -2:
        depth, found = 0, _enter(qap, at, 0, threshold, 0)
    while depth >= 0 and found < len(at.found) and spent < work:
        here, spent = levels[depth], spent + _STEP_WORK
        left = qap.most_moves - depth - 1  # after the move from here
        if here.spot == here.spots:
            if not _next_mover(qap, at, depth, left):
                depth -= 1
                if depth >= 0:
                    _place(at, levels[depth].mover, qap.home[levels[depth].mover])
            continue
        i, here.spot = here.mover, here.spot + 1
        v = at.rooms[here.spot - 1] if here.spots == here.rooms else here.spot - 1
        u = qap.home[i]
        excess = here.excess - (at.load[u] > qap.room[u]) + (at.load[v] >= qap.room[v])
        if v == u or excess > left or not qap.allowed[i, v]:
            continue
        level = here.level + _change(qap, at, depth, i, u, v)
        if left == 0 and level > threshold:
            continue
        is_displacing = left == 1 and at.load[v] >= qap.room[v]
        if is_displacing and level + _least_closing(qap, at, depth, i, v) > threshold:
            continue
        below, here.target = levels[depth + 1], v
        _place(at, i, v)
        below.level, below.excess, below.rooms, below.slope = level, excess, here.rooms, here.slope
        if at.load[u] < qap.room[u] and not _is_listed(at, here.rooms, u):
            at.rooms[here.rooms], below.rooms = u, here.rooms + 1
        depth += 1
        if left > 2 and depth < len(at.slopes):
            below.slope, spent = depth, spent + _update_slope(qap, at, depth, i, u, v)
        found = _enter(qap, at, depth, threshold, found)
    at.status[0] = depth
    return depth < 0, found, spent


@inlined_kernel
def _enter(qap: Direct, at: Chains, depth: int, threshold: float, found: int) -> int:
    """Say who may move next, and keep the plan if it is whole and may be good."""
    here, homeless = at.levels[depth], at.status[1]
    here.first, here.end, here.spot, here.spots = homeless, len(at.order), 0, 0
    if depth < homeless:
        here.first, here.end = depth, depth + 1
    elif here.excess:
        j = at.levels[depth - 1].target if depth else 0
        while at.load[j] <= qap.room[j]:
            j = j + 1 if j + 1 < len(at.load) else 0
        here.first, here.end = at.starts[j], at.starts[j + 1]
    elif here.level <= threshold and _keeps_rules(qap, at.plan):
        for i in range(len(at.plan)):
            at.found[found, i] = at.plan[i]
        found += 1
    is_stuck = (
        depth + 1 == qap.most_moves and not here.excess and not _has_room(qap, at, here.rooms)
    )
    here.next, here.end = (
        here.first,
        here.first if depth >= qap.most_moves or is_stuck else here.end,
    )
    return found


@inlined_kernel
def _next_mover(qap: Direct, at: Chains, depth: int, left: int) -> bool:
    """If there is none, those who have had their turn here are free again."""
    here = at.levels[depth]
    while here.next < here.end:
        i, here.next = at.order[here.next], here.next + 1
        if at.turn[i] == 0:
            at.turn[i], here.mover, here.spot = depth + 1, i, 0
            must_fit = here.excess - (at.load[qap.home[i]] > qap.room[qap.home[i]]) >= left
            here.spots = here.rooms if must_fit else len(at.load)
            return True
    for k in range(here.first, here.end):
        if at.turn[at.order[k]] == depth + 1:
            at.turn[at.order[k]] = 0
    return False


@inlined_kernel
def _place(at: Chains, i: int, v: int) -> None:
    at.load[at.plan[i]] -= 1
    at.load[v] += 1
    at.plan[i] = v


@inlined_kernel
def _is_listed(at: Chains, count: int, j: int) -> bool:
    times = 0
    for k in range(count):
        times += at.rooms[k] == j
    return times > 0


@inlined_kernel
def _has_room(qap: Direct, at: Chains, count: int) -> bool:
    times = 0
    for k in range(count):
        times += at.load[at.rooms[k]] < qap.room[at.rooms[k]]
    return times > 0


@inlined_kernel
def _change(qap: Direct, at: Chains, depth: int, i: int, u: int, v: int) -> float:
    """By the last slope that was kept, and the moves since."""
    known, a, b = at.levels[depth].slope, qap.a, qap.b
    change = at.slopes[known, i, v] - at.slopes[known, i, u]
    for above in range(known, depth):
        s = at.levels[above].mover
        old, new = qap.home[s], at.plan[s]
        for t in range(len(a)):
            change += a[t, i, s] * (b[t, v, new] - b[t, v, old] - b[t, u, new] + b[t, u, old])
            change += a[t, s, i] * (b[t, new, v] - b[t, old, v] - b[t, new, u] + b[t, old, u])
    return change


@inlined_kernel
def _least_closing(qap: Direct, at: Chains, depth: int, i: int, v: int) -> float:
    """The last move, which makes way for i at v. Most chains end here, without being entered."""
    a, b, u, rooms, least = qap.a, qap.b, qap.home[i], at.levels[depth].rooms, np.inf
    for tenant in range(at.starts[v], at.starts[v + 1]):
        k = at.order[tenant]
        for spot in range(rooms + 1 if at.turn[k] == 0 else 0):
            w = at.rooms[spot] if spot < rooms else u
            if at.load[w] - (w == u) < qap.room[w]:
                change = _change(qap, at, depth, k, v, w)
                for t in range(len(a)):
                    change += a[t, k, i] * (b[t, w, v] - b[t, w, u] - b[t, v, v] + b[t, v, u])
                    change += a[t, i, k] * (b[t, v, w] - b[t, u, w] - b[t, v, v] + b[t, u, v])
                least = min(least, change)
    return least


@kernel
def _update_slope(qap: Direct, at: Chains, depth: int, s: int, u: int, v: int) -> float:
    """Returns the work."""
    for i in range(len(at.plan)):
        if at.turn[i] == 0:
            old, new = at.slopes[depth - 1, i], at.slopes[depth, i]
            for j in range(len(new)):
                new[j] = old[j]
            for t in range(len(qap.a)):
                x, z, b = qap.a[t, i, s], qap.a[t, s, i], qap.b[t]
                for j in range(len(new) if x or z else 0):
                    new[j] += x * (b[j, v] - b[j, u]) + z * (b[v, j] - b[u, j])
    return 0.0005 * qap.c.size * len(qap.a)


@kernel
def _keeps_rules(qap: Direct, plan: Ints) -> bool:
    ranks, breaches, limit = qap.conflicts
    for kind in range(2 if limit else 0):
        for i in range(len(plan)):
            for k in range(i):
                if ranks[kind, i, k] + breaches[kind, plan[i], plan[k]] > limit:
                    return False
    return True
