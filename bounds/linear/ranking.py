"""The linear ordering problem, by the LP with triangles (Groetschel, Juenger and Reinelt, 1984).

For i < k a variable says whether i is first. No three form a cycle: 0 <= x_ik + x_kl - x_il <= 1.
"""

import math
import time
from collections.abc import Callable
from itertools import combinations

import numpy as np
from scipy import optimize, sparse

from qapbb.arrays import EPSILON, Floats, Ints
from qapbb.control import Control

_NEW_ROWS = 2.0  # in one round, times the variables
_VIOLATION = 1e-6


class Ranking:
    """The least sum of costs[i, k] over the i before k, plus `constant`."""

    def __init__(self, costs: Floats, constant: float, control: Control, deadline: float) -> None:
        self._deadline = min(deadline, control.deadline)
        self.size, self.control, self.work = len(costs), control, 0.0
        self._pairs = first, second = np.triu_indices(len(costs), 1)
        self._costs = costs[first, second] - costs[second, first]
        self._constant = constant + costs[second, first].sum()
        self._magnitude = abs(constant) + abs(costs).sum()
        number = np.zeros(costs.shape, np.int64)
        number[first, second] = np.arange(len(first))
        i, k, h = np.array(list(combinations(range(len(costs)), 3))).T
        columns = np.column_stack([number[i, k], number[k, h], number[i, h]]).ravel()
        rows = sparse.csr_array(
            (np.tile([1.0, 1.0, -1.0], len(i)), columns, np.arange(0, len(columns) + 1, 3))
        )
        self._rows, self._limits = sparse.vstack([rows, -rows], "csr"), np.repeat([1.0, 0], len(i))
        self._used = np.zeros(2 * len(i), bool)

    def bound(
        self, most_work: float, offer: Callable[[Ints], None], report: Callable[[float], None]
    ) -> float:
        """Valid for the orders at or below the threshold. It branches while the work allows, and
        offers each LP's rounding, as the place of each facility."""
        waiting = [(-math.inf, np.tile([0.0, 1.0], (len(self._costs), 1)))]
        while waiting and self.work < most_work and not self.control.stopped:
            if waiting[-1][0] > self.control.threshold:
                waiting.pop()
                continue
            known, ranges = waiting[-1]
            if (solved := self._solve(ranges)) is None:
                break
            value, x = max(known, solved[0]), solved[1]
            waiting[-1] = value, ranges
            offer(self._places(x))
            report(min(known for known, _ in waiting))
            if value > self.control.threshold or self._separate(x):
                continue
            if (doubts := np.minimum(x, 1 - x)).max() < _VIOLATION:
                break  # a tie that rounding does not let it close
            waiting.pop()
            chosen = (doubts * (abs(self._costs) + 1e-9) ** 0.25).argmax()
            for side in 1 - round(x[chosen]), round(x[chosen]):
                waiting.append((value, ranges.copy()))
                waiting[-1][1][chosen] = side
        return min((value for value, _ in waiting), default=math.inf)

    def _solve(self, ranges: Floats) -> tuple[float, Floats] | None:
        """Any multipliers give a bound, so the solver need not be trusted."""
        rows, limits = self._rows[self._used], self._limits[self._used]
        unit = abs(self._costs).max() or 1.0
        answer = optimize.linprog(
            self._costs / unit, rows, limits, bounds=ranges,
            options={"time_limit": float(np.clip(self._deadline - time.monotonic(), 0.01, 1e6))},
        )  # fmt: skip
        self.work += 2000 + (10 + answer.nit / 60) * len(limits)
        if not answer.success:
            return None
        y = (-answer.ineqlin.marginals * unit).clip(0)
        reduced = self._costs + y @ rows
        value = self._constant - y @ limits + (reduced[:, None] * ranges).min(1).sum()
        error = (len(y) + 2 * self.size**2) * EPSILON * (self._magnitude + 4 * y.sum())
        if len(y) > 2 * _NEW_ROWS * len(reduced):
            self._used[self._used] = answer.ineqlin.residual < 0.5
        return float(value - error), answer.x

    def _separate(self, x: Floats) -> bool:
        excess = self._rows @ x - self._limits
        (violated,) = ((excess > _VIOLATION) & ~self._used).nonzero()
        violated = np.random.default_rng(0).permutation(violated)
        worst = violated[np.argsort(-excess[violated].round(2), kind="stable")]
        self._used[worst[: int(_NEW_ROWS * len(x))]] = True
        return bool(len(violated))

    def _places(self, x: Floats) -> Ints:
        first, second = self._pairs
        behind = np.bincount(second, x, self.size) + np.bincount(first, 1 - x, self.size)
        return behind.argsort(kind="stable").argsort()
