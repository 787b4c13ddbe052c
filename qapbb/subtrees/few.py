"""A depth-first search over a few busy facilities, where most locations stay empty.

It places them in a fixed order, so GLB's products are known in advance for each depth, and each
row's minimum stands in for the assignment problem. A node then takes one pass over the busy rows.
"""

from typing import NamedTuple

import numpy as np

from qapbb.arrays import Floats, Ints, Mask
from qapbb.compiled.jit import kernel
from qapbb.presolve.subproblem import Subproblem


class Few(NamedTuple):
    """The first index of most arrays is the depth."""

    a: Floats  # of the busy facilities, in their order
    b: Floats
    b_turned: Floats
    products: Floats  # the least that each pair pays towards the facilities from that depth on
    linear: Floats  # infinite for a forbidden pair and a taken location
    paid: Floats
    others: Floats  # that, and the least that the later facilities add
    places: Ints


def in_order(sub: Subproblem, busy: Mask) -> Ints:
    """Each has the most flow with those before it."""
    flows, left, order = abs(sub.a) + abs(sub.a.T), busy.copy(), list[int]()
    while left.any():
        ties = flows[:, order].sum(1) + 0.1 * flows.sum(1)
        order.append(int(np.where(left, ties, -1).argmax()))
        left[order[-1]] = False
    return np.array(order)


def few_of(sub: Subproblem, order: Ints) -> Few:
    count, size, a = len(order), sub.size, sub.a[order][:, order]
    distances = np.sort(sub.b[~np.eye(size, dtype=bool)].reshape(size, size - 1))
    products, linear = np.zeros((2, count + 1, count, size))
    for depth in range(count):
        for sign in 1, -1:
            flows = -np.sort(-(sign * a[:, depth:]).clip(0))[:, : size - 1]
            products[depth] += sign * flows @ distances[:, ::sign][:, : flows.shape[1]].T
    linear[0] = np.where(sub.allowed[order], sub.c[order], np.inf)
    paid, others = np.full((2, count + 1), sub.constant - sub.slack)
    b, turned = (np.ascontiguousarray(m) for m in (sub.b, sub.b.T))
    return Few(
        np.ascontiguousarray(a), b, turned, products, linear, paid, others, np.full(count, -1)
    )


@kernel
def find_below(few: Few, threshold: float, most_work: float) -> tuple[bool, float]:
    """Whether `places` is now a plan that may be at or below the threshold, and the work.

    There is none if it says no with less than `most_work`.
    """
    a, b, b_turned, products, linear, paid, others, places = few
    count, size, depth, work = len(a), np.uint32(len(b)), 0, 0.0
    places[0], others[0] = -1, paid[0] if count == 1 else -np.inf
    while depth >= 0 and work < most_work:
        # 1. The next location that leaves some room, or else back up.
        own, j = linear[depth, depth], places[depth] + 1
        while j < size and not (
            own[j] < np.inf and others[depth] + own[j] + products[depth, depth, j] <= threshold
        ):
            j += 1
        if j == size:
            depth -= 1
            continue
        places[depth] = j
        if depth == count - 1:
            return True, work

        # 2. Place the facility there, and bound the later ones.
        paid[depth + 1] = rest = paid[depth] + own[j]
        for i in range(count - 1, depth, -1):
            old, new, own_products = linear[depth, i], linear[depth + 1, i], products[depth + 1, i]
            outward, inward, towards, away = a[i, depth], a[depth, i], b_turned[j], b[j]
            for k in range(size):
                new[k] = old[k] + outward * towards[k] + inward * away[k]
            new[j], least = np.inf, np.inf
            for k in range(size if i > depth + 1 else np.uint32(0)):
                least = min(least, new[k] + own_products[k])
            rest += least if i > depth + 1 else 0.0
        work += 0.02 + 0.0008 * size * (count - depth)
        depth += 1
        others[depth], places[depth] = rest, -1
    return False, work
