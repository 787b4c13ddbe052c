"""Drives the DNN iteration until the bound prunes, or evidently will not."""

import math

import numpy as np

from qapbb.arrays import Floats, Mask
from qapbb.bounds.dnn.dual import ESTIMATE_PASSES, certified_bound, pair_costs
from qapbb.bounds.dnn.eigenspace import PROBES, resized
from qapbb.bounds.dnn.splitting import iterate
from qapbb.bounds.dnn.start import cold_start, keep, warm_start
from qapbb.bounds.interface import Bound, Request
from qapbb.model.assignment import Assignment, best_assignment
from qapbb.model.problem import Subproblem

RELAXATION = 1.8
CHECK_EVERY = 5
REFRESH_EVERY = 15
PATIENCE = 2.0  # give up when this many times the gain of the latter half would not prune
LEAST_ITERATIONS = {"warm": 30, "cold": 100}
MOST_ITERATIONS = {"node": 400, "converge": 5000}
CATCH_UP = {"warm": 1, "cold": 12}
SHRINK_AT = 0.85  # rebuild the matrices when no more than this share of the pairs survives
CONVERGED = 2e-5  # the latter half's gain, relative to the spread of objective values
_CHUNK_WORK = 200_000  # between two looks at the stop flag


def dnn(sub: Subproblem, request: Request) -> Bound:
    solver, control = _Solver(sub, request), request.control
    limit = request.max_iterations or MOST_ITERATIONS["converge" if request.converge else "node"]
    reported = 0
    while True:
        estimate = solver.advance(limit)
        if request.report and solver.iterations >= 1.2 * reported + 10:
            solver.certify(best=True)
            request.report(reported := solver.iterations, solver.bound.value)
        survivors = int((estimate.forced <= control.threshold).sum())
        if estimate.value == math.inf or survivors <= SHRINK_AT * solver.run.space.pairs:
            solver.certify()
            if solver.bound.value > control.threshold or solver.bound.value == math.inf:
                return solver.result(with_warm_start=False)
            solver.drop_pairs_above(control.threshold)
        if solver.iterations >= limit or control.stopped or solver.has_stalled():
            solver.certify(best=True)
            return solver.result(with_warm_start=True)


def expected_work(_name: str, size: int, pairs: int) -> float:
    return 1500 + 45 * _iteration_work(pairs, pairs // 3)


def memory_need(_name: str, size: int, pairs: int) -> float:
    return 28 * (pairs + 32) ** 2 + 200 * size * pairs


def _iteration_work(pairs: int, rank: int) -> float:
    return 15 + pairs**2 * (1.5 + 0.035 * rank) / 1000


class _Solver:
    """One call's iterate, its history, and the best certified bound."""

    def __init__(self, sub: Subproblem, request: Request) -> None:
        self.sub, self.request, self.allowed = sub, request, sub.allowed
        start = request.warm and warm_start(sub, sub.allowed, request.warm)
        self.run, self.g, self.scale = start or cold_start(sub, sub.allowed)
        self.least_iterations = LEAST_ITERATIONS["warm" if start else "cold"]
        self.settled_at = 0 if start else 60
        self.iterations, self.work, self.next_refresh = 0, 1000.0, CHECK_EVERY
        iterate(self.run, self.g, CATCH_UP["warm" if start else "cold"], 0.0)
        self.history: list[tuple[int, float]] = []  # iterations, best estimate
        self.best_estimate, self.best_multipliers = -math.inf, (self.g, self.run.t)
        self.bound = Bound(-math.inf, np.where(sub.allowed, -np.inf, np.inf), None, 0.0)
        self.dropped_floor = math.inf  # the least bound among the pairs dropped on the way

    def advance(self, limit: int) -> Assignment:
        """A few iterations, and the bound that they seem to give, in float32."""
        space = self.run.space
        if self.iterations >= self.next_refresh:
            self.g = resized(space, self.run.face, self.g, self.iterations >= self.settled_at)
            self.next_refresh = self.iterations + REFRESH_EVERY
        work = _iteration_work(space.pairs, self.g.shape[1])
        wanted = max(CHECK_EVERY, self.iterations // 10)
        count = max(1, min(wanted, limit - self.iterations, int(_CHUNK_WORK / work)))
        iterate(self.run, self.g, count, RELAXATION)
        self.iterations, self.work = self.iterations + count, self.work + count * work

        costs = np.empty(self.allowed.shape)
        cap = 4 * float(np.abs(space.factors[: self.sub.size]).max()) + 1
        pair_costs(space, self.run.matrix, self.run.t, cap, ESTIMATE_PASSES, costs)
        estimate = best_assignment(costs * self.scale + self.sub.constant / self.sub.size)
        if estimate.value > self.best_estimate:
            self.best_estimate = estimate.value
            self.best_multipliers = self.g.copy(), self.run.t.copy()
        self.history.append((self.iterations, self.best_estimate))
        return estimate

    def has_stalled(self) -> bool:
        if self.iterations < self.least_iterations:
            return False
        halfway = next((v for count, v in self.history if 2 * count >= self.iterations), -math.inf)
        gain = self.best_estimate - halfway
        if self.request.converge:
            return gain < CONVERGED * self.scale * self.sub.size and self.iterations >= 300
        return PATIENCE * gain < self.request.control.threshold - self.best_estimate

    def certify(self, best: bool = False) -> None:
        """Raise `bound` by what the current multipliers prove, or the best ones so far."""
        g, t = self.best_multipliers if best else (self.g, self.run.t)
        proved = certified_bound(self.sub, self.allowed, self.scale, g[:, :-PROBES], t)
        self.work += 2 * _iteration_work(self.run.space.pairs, g.shape[1])
        # It speaks only for the solutions without a dropped pair.
        value = max(self.bound.value, min(proved.value, self.dropped_floor))
        forced = np.maximum(self.bound.forced, np.minimum(proved.forced, self.dropped_floor))
        self.bound = Bound(value, forced, proved.permutation, 0.0)

    def drop_pairs_above(self, threshold: float) -> None:
        """Go on without the pairs that no better solution uses: the work falls with their cube."""
        survivors: Mask = self.allowed & (self.bound.forced <= threshold)
        dropped = self.allowed & ~survivors
        if not dropped.any():
            return
        self.dropped_floor = min(self.dropped_floor, float(self.bound.forced[dropped].min()))
        if not (survivors.any(0).all() and survivors.any(1).all()):
            return
        start = warm_start(self.sub, survivors, keep(self.sub, self.run, self.g, self.scale))
        assert start is not None
        self.run, self.g, _ = start
        self.allowed = survivors
        iterate(self.run, self.g, 1, 0.0)
        self.best_multipliers = self.g, self.run.t

    def result(self, with_warm_start: bool) -> Bound:
        bound = self.bound
        bound.work, bound.iterations, bound.estimate = (
            self.work,
            self.iterations,
            self.best_estimate,
        )
        x: Floats = np.zeros(self.allowed.shape)
        x[self.allowed] = self.run.diagonal[: self.run.space.pairs]
        bound.x = x
        if with_warm_start:
            bound.warm = keep(self.sub, self.run, self.g, self.scale)
        return bound
