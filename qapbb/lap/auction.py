"""Linear assignment for thousands of rows: nearly the best, soon, and at any time limit."""

import numpy as np

from qapbb.arrays import Floats, Ints
from qapbb.compiled.jit import kernel
from qapbb.compiled.lanes import LANES, filled, larger, largest, load, smaller, store, where_equal
from qapbb.control import Control

_PHASES = 0.03, 0.005, 0.001, 2e-4  # the least raise of a bid, over the spread of the costs
_BIDS = 40  # in one phase, times the size
_CALL_WORK = 5e7  # entries between two chances to stop


def near_lap(costs: Floats, control: Control) -> Ints:
    """By Bertsekas's (1988) auction. Rows that it leaves without a column take the cheapest."""
    size, costs = len(costs), np.ascontiguousarray(costs, np.float32)
    prices, (owner, waiting) = -costs.mean(0), np.zeros((2, size), np.int64)
    scratch = np.zeros((2, LANES), np.float32)
    sample = costs[:: size // 50 + 1] + prices
    spread = float(np.median(np.median(sample, 1) - sample.min(1)) or np.ptp(sample)) or 1.0
    for phase, least in enumerate(_PHASES):
        if phase and control.stopped:
            break
        owner[:], waiting[:], count, chunk = -1, np.arange(size), size, int(_CALL_WORK / size)
        for _ in range(0, _BIDS * size, chunk):
            count = bid(
                costs,
                prices,
                owner,
                waiting,
                count,
                min(chunk, _BIDS * size),
                least * spread,
                scratch,
            )
            if not count or control.stopped:
                break
    for row in waiting[:count]:
        owner[np.where(owner < 0, costs[row] + prices, np.inf).argmin()] = row
    return owner.argsort()


@kernel
def bid(
    costs: Floats, prices: Floats, owner: Ints, waiting: Ints, count: int, bids: int, least: float,
    scratch: Floats,
) -> int:  # fmt: skip
    """Returns how many rows still wait."""
    size = len(prices)
    whole = size // LANES * LANES
    for _ in range(bids):
        row, lowest, second, place = (
            costs[waiting[count - 1]],
            filled(np.inf),
            filled(np.inf),
            filled(0),
        )
        for k in range(0, whole, LANES):
            cost = load(row, k) + load(prices, k)
            second, lowest = smaller(second, larger(cost, lowest)), smaller(lowest, cost)
            place = where_equal(lowest, cost, k, place)
        # The lanes' best, and then the columns beyond the last whole lane.
        best, column, runner_up = np.float32(np.inf), 0, np.float32(np.inf)
        store(scratch[0], 0, lowest)
        store(scratch[1], 0, place)
        for k in range(LANES + size - whole):
            j = int(scratch[1, k]) + k if k < LANES else whole + k - LANES
            price = scratch[0, k] if k < LANES else row[j] + prices[j]
            if price < best:
                column, best, runner_up = j, price, best
            else:
                runner_up = min(runner_up, price)
        runner_up = min(runner_up, -largest(0 - second))
        prices[column] += (runner_up - best if runner_up < np.inf else 0) + least
        owner[column], waiting[count - 1] = waiting[count - 1], owner[column]
        count -= waiting[count - 1] < 0
        if not count:
            break
    return count
