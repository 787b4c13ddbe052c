"""Simulated annealing, for large instances with sparse flows: a trial reads only two short rows."""

from typing import NamedTuple

import numpy as np

from qapbb.arrays import Floats, Ints
from qapbb.compiled.jit import inlined_kernel, kernel
from qapbb.control import Control
from qapbb.heuristics.tabu import TabuSearch
from qapbb.heuristics.walk import Costs

_TRIALS = 200_000  # at one temperature
_NEAR = 12
_COLDEST = 0.02  # of the first temperature


class Links(NamedTuple):
    starts: Ints  # of each facility's neighbours
    neighbours: Ints
    outward: Floats
    inward: Floats
    near: Ints  # for each location, those where a neighbour would cost least


def links_of(tabu: TabuSearch) -> Links:
    a, turned = tabu.costs.a, tabu.costs.a_turned
    rows, columns = ((a != 0) | (turned != 0)).nonzero()
    starts = rows.searchsorted(np.arange(tabu.size + 1))
    distances = tabu.costs.b[:, : tabu.size] * np.float32(1 if a.sum() > 0 else -1)
    near = distances.argpartition(_NEAR, 1)[:, :_NEAR].astype(np.uint32)
    return Links(starts, columns.astype(np.uint32), a[rows, columns], turned[rows, columns], near)


def annealed(
    tabu: TabuSearch, links: Links, start: Ints, work: float, heat: float,
    rng: np.random.Generator, control: Control,
) -> Ints:  # fmt: skip
    """`heat` is the first temperature, over the mean change of a trial. If time runs short, it
    cools faster."""
    current = tabu.inward(start)
    owner, each = current.argsort().astype(np.uint32), 0.04 + 0.006 * len(links.inward) / tabu.size
    dice = rng.random((2000, 4), np.float32)
    temperature = heat * try_swaps(tabu.costs, links, current, owner, dice, 0.0)
    trials = int(min(_TRIALS, work / each / 30)) + 1
    stages, cooled, seconds = work / each / trials, 0.0, control.seconds_left
    while cooled < 1 and not control.stopped:
        dice = rng.random((trials, 4), np.float32)
        try_swaps(tabu.costs, links, current, owner, dice, temperature * _COLDEST**cooled)
        spent = 1.1 * (1 - control.seconds_left / seconds) if seconds < np.inf else 0.0
        cooled = max(cooled + 1 / stages, spent)
    return tabu.outward(current)


@kernel
def try_swaps(
    costs: Costs, links: Links, current: Ints, owner: Ints, dice: Floats, temperature: float
) -> float:
    """Most trials move a facility next to one of its neighbours. Returns their mean change."""
    size, total = len(current), 0.0
    for trial in range(len(dice)):
        r, v = int(dice[trial, 0] * size) % size, int(dice[trial, 1] * size) % size
        count = links.starts[r + 1] - links.starts[r]
        if count > 0 and dice[trial, 2] < 0.8:
            neighbour = links.neighbours[links.starts[r] + v % count]
            v = int(links.near[current[neighbour], int(dice[trial, 2] * 1e4) % _NEAR])
        s, u = int(np.int64(owner[v])), int(np.int64(current[r]))
        change = _move(costs, links, current, r, s, u, v) + _move(costs, links, current, s, r, v, u)
        change += (
            (costs.a[r, s] - costs.a[s, r]) * (costs.b[v, u] - costs.b[u, v])
            if costs.asymmetric
            else 0
        )
        total += abs(change)
        if change < 20 * temperature and change < -temperature * np.log(dice[trial, 3] + 1e-9):
            current[r], current[s], owner[u], owner[v] = v, u, s, r
    return total / len(dice)


@inlined_kernel
def _move(costs: Costs, links: Links, current: Ints, i: int, other: int, u: int, v: int) -> float:
    """What moving facility i from u to v adds, apart from its flows with the `other`."""
    change = costs.c[i, v] - costs.c[i, u]
    for link in range(np.uint32(links.starts[i]), np.uint32(links.starts[i + 1])):
        neighbour = links.neighbours[link]
        if neighbour != other:
            there = current[neighbour]
            change += links.outward[link] * (costs.b[v, there] - costs.b[u, there])
            change += links.inward[link] * (costs.b_turned[v, there] - costs.b_turned[u, there])
    return change
