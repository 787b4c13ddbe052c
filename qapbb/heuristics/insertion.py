"""Annealing by insertions, where the locations form a line or an order.

Moving one facility past many others takes as many swaps, most of them uphill.
"""

import numpy as np

from qapbb.arrays import Floats, Ints
from qapbb.compiled.jit import kernel
from qapbb.control import Control
from qapbb.presolve.order import Ordered

_STAGES, _COOLING = 24, 0.8
_NOISE = 4096


def insertion_work(size: int) -> float:
    return 0.05 + 0.006 * size


def insertion_setup(size: int) -> float:
    return 400 + _STAGES * size * insertion_work(size)


def inserted(
    order: Ordered, start: Ints, steps: int, rng: np.random.Generator, control: Control
) -> Ints:
    """The best permutation on the way from `start`, which may use forbidden pairs."""
    size, finite = len(start), np.isfinite(order.base)
    line = (start if order.transposed else start.argsort())[order.locations]
    flows = abs(order.flows).sum((0, 1)) * abs(np.diff(order.weights, axis=0)).mean()
    flows += abs(order.flows[:, 0] - order.flows[:, 1]).sum(0) * abs(order.weights).mean() / size
    penalty = 4 * (size**2 * flows.max() + size * abs(order.base[finite]).max()) + 1
    base, best = np.where(finite, order.base, penalty), line.copy()
    # A heat that would move a typical facility by a few places.
    heat = float(np.median(flows[flows > 0])) * 2 ** rng.uniform(-4, 1) if flows.any() else 0.0
    before = np.tril(order.flows[line][:, :, line].transpose(1, 2, 0), -1).sum(2).T.copy()
    levels, gumbel = np.zeros(2), rng.gumbel(size=_NOISE + size)
    for stage in range(_STAGES):
        draws = rng.integers(0, [size, _NOISE], (steps // _STAGES + size, 2))
        noise = gumbel * heat * _COOLING**stage * (stage + 1 < _STAGES)
        insert(base, order.weights, order.flows, line, before, draws, noise, levels, best)
        if control.stopped:
            break
    holders = best[order.locations.argsort()]
    return holders if order.transposed else holders.argsort()


@kernel
def insert(
    base: Floats, weights: Floats, flows: Floats, line: Ints, before: Floats, draws: Ints,
    noise: Floats, levels: Floats, best: Ints,
) -> None:  # fmt: skip
    """Each draw takes out the facility at one place, and puts it where cost less noise is least.

    `before` has, place by place, its holder's flows with the facilities before it.
    """
    size = len(line)
    for place, first in draws:
        own, target, chosen, least = line[place], place, 0.0, -noise[first + place]
        for way in (1, -1):
            inward, outward, change = before[place, 0], before[place, 1], 0.0
            for k in range(place + way, size if way > 0 else -1, way):
                other, back = line[k], k - way  # the two change places
                lost, other_lost = way * flows[own, 0, other], way * flows[own, 1, other]
                change -= base[back, own] + weights[back, 0] * inward + weights[back, 1] * outward
                inward += way * flows[own, 1, other]
                outward += way * flows[own, 0, other]
                change += base[k, own] + weights[k, 0] * inward + weights[k, 1] * outward
                change += base[back, other] - base[k, other]
                change += weights[back, 0] * (before[k, 0] - lost) - weights[k, 0] * before[k, 0]
                change += weights[back, 1] * (before[k, 1] - other_lost)
                change -= weights[k, 1] * before[k, 1]
                if change - noise[first + k] < least:
                    target, chosen, least = k, change, change - noise[first + k]
        way = 1 if target > place else -1
        for k in range(place + way, target + way, way):
            other, back = line[k], k - way
            for side in range(2):
                before[back, side], before[k, side] = (
                    before[k, side] - way * flows[own, side, other],
                    before[back, side] + way * flows[other, side, own],
                )
            line[back], line[k] = other, own
        levels[0] += chosen
        if levels[0] < levels[1]:
            levels[1] = levels[0]
            for k in range(size):
                best[k] = line[k]
