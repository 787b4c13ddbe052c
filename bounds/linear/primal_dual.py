"""Solves the LP of `edge_pairs` roughly, in float32.

The method is the primal-dual hybrid gradient with Pock and Chambolle's diagonal steps (2011),
reflected and pulled towards an anchor that restarts renew (Lu and Yang, 2024).
"""

import math
from typing import NamedTuple

import numpy as np

from qapbb.arrays import Floats
from qapbb.bounds.linear.edge_pairs import Program
from qapbb.compiled.jit import kernel

# PDLP's rules: restart once the step has shrunk this much, or less and grows again, or after this
# share of all iterations. A restart moves the weight halfway to what the last stretch suggests.
_SUFFICIENT, _NECESSARY, _LONGEST = 0.2, 0.8, 0.36


class Side(NamedTuple):
    """The variables, or the multipliers."""

    now: Floats
    anchor: Floats
    image: Floats  # of `now` under one plain step: this is the point that has the right signs
    step: Floats


class Iteration:
    def __init__(
        self, program: Program, costs: Floats, size: int, x: Floats, y: Floats, weight: float
    ) -> None:
        """`weight` is the size of the multipliers over that of the variables."""
        self.program, self.costs, self.weight = program, costs.astype(np.float32), weight
        pairs, limits = len(program.row), program.limits
        in_columns = np.concatenate([
            np.bincount(program.pair[1:], minlength=pairs) + 2, np.count_nonzero(limits, 1),
        ])  # fmt: skip
        in_rows = np.concatenate([
            np.bincount(limits.ravel(), minlength=len(program.pair)) + 1,
            np.bincount(program.row, minlength=size), np.bincount(program.column, minlength=size),
        ])  # fmt: skip
        self.primal, self.dual = (
            Side(*(own.astype(np.float32) for own in (start, start, start, 1 / entries.clip(1))))
            for start, entries in ((x, in_columns), (y, in_rows))
        )
        self.dual.step[0] = 0
        self._sums = np.zeros(len(y), np.float32), np.zeros(pairs, np.float32)
        self._age, self._first, self._last = 0, math.inf, math.inf
        self.work = 0.003 * (len(x) + len(y))  # of one iteration

    def advance(self, count: int, before: int) -> None:
        """`before` is the number of iterations in this call so far."""
        if is_fresh := not self._age:
            self._first, self._last = self.run(1), math.inf
        residual = self.run(count - 1 if is_fresh else count) or self._first
        stalls = _NECESSARY * self._first > residual > self._last
        self._last = residual
        if (
            stalls
            or residual < _SUFFICIENT * self._first
            or self._age > _LONGEST * (before + count)
        ):
            moved = [
                _norm(side.image - side.anchor, side.step) for side in (self.primal, self.dual)
            ]
            if min(moved) > 1e-4:
                self.weight *= (moved[1] / moved[0] / self.weight) ** 0.5
            self.restart()

    def restart(self) -> None:
        for side in self.primal, self.dual:
            side.now[:] = side.anchor[:] = side.image
        self._age = 0

    def run(self, count: int) -> float:
        residual = iterate(
            self.program, self.costs, self.primal, self.dual, *self._sums, self.weight, self._age,
            count,
        )  # fmt: skip
        self._age += count
        return residual


def _norm(change: Floats, step: Floats) -> float:
    return math.sqrt(float(change @ (change / step.clip(1e-9))))


@kernel
def iterate(
    program: Program, costs: Floats, primal: Side, dual: Side, excess: Floats, at_pair: Floats,
    weight: float, age: int, count: int,
) -> float:  # fmt: skip
    """Returns the length of the last step."""
    row, column, _, limits, _, pair = program
    x, y, zero = primal.now, dual.now, np.float32(0)
    pairs, rows_at = len(row), len(pair)
    columns_at = (rows_at + len(y)) // 2
    primal_scale, dual_scale, residual = np.float32(1 / weight), np.float32(weight), 0.0
    slope = primal.image  # first the gradient, and then the image itself
    for number in range(count):
        pull, is_last = np.float32(1 / (age + number + 2)), number == count - 1
        for p in range(pairs):
            slope[p] = (
                costs[p] + y[np.uint32(rows_at + row[p])] + y[np.uint32(columns_at + column[p])]
            )
        for q in range(1, rows_at):
            slope[np.uint32(pair[q])] -= y[q]
        for m in range(len(limits)):
            total = y[np.uint32(limits[m, 0])] + y[np.uint32(limits[m, 1])]
            total += y[np.uint32(limits[m, 2])] + y[np.uint32(limits[m, 3])]
            slope[pairs + m] = costs[pairs + m] + total
        for v in range(len(x)):
            slope[v] = max(x[v] - primal_scale * primal.step[v] * slope[v], zero)
        for p in range(pairs):
            at_pair[p] = np.float32(2) * slope[p] - x[p]
        for q in range(rows_at):
            excess[q] = -at_pair[np.uint32(pair[q])]
        for q in range(rows_at, len(y)):
            excess[q] = -1
        for p in range(pairs):
            if at_pair[p] != 0:
                excess[np.uint32(rows_at + row[p])] += at_pair[p]
                excess[np.uint32(columns_at + column[p])] += at_pair[p]
        for m in range(len(limits)):
            reflected = np.float32(2) * slope[pairs + m] - x[pairs + m]
            if reflected != 0:
                for k in range(4):
                    excess[np.uint32(limits[m, k])] += reflected
        for q in range(len(y)):
            moved = y[q] + dual_scale * dual.step[q] * excess[q]
            dual.image[q] = max(moved, zero) if q < rows_at else moved
        if is_last:
            residual = float(weight * _squares(primal) + _squares(dual) / weight)
        _reflect(primal, pull)
        _reflect(dual, pull)
    return math.sqrt(residual)


@kernel
def _squares(side: Side) -> np.float32:
    total = np.float32(0)
    for k in range(len(side.now)):
        change = side.image[k] - side.now[k]
        total += change * change / max(side.step[k], np.float32(1e-9))
    return total


@kernel
def _reflect(side: Side, pull: np.float32) -> None:
    now, anchor, image, _ = side
    for k in range(len(now)):
        reflected = np.float32(2) * image[k] - now[k]
        value = reflected + pull * (anchor[k] - reflected)
        now[k] = value if abs(value) > np.float32(1e-12) else np.float32(0)
