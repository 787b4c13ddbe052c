"""Drives the DNN iteration until the bound prunes, or evidently will not."""

import math
from dataclasses import replace

import numpy as np

from qapbb.bounds.dnn.dual import Multipliers, certified_bound
from qapbb.bounds.dnn.inheritance import warm_start
from qapbb.bounds.dnn.iteration import LOOK_WORK, REBUILD_WORK, Iteration, iteration_work
from qapbb.bounds.dnn.regions import find_regions
from qapbb.bounds.dnn.start import Iterate, cold_start, spread_of
from qapbb.bounds.dnn.steering import Residuals, Weigher
from qapbb.bounds.dnn.tuning import RAISING, DnnTuning, Opening
from qapbb.bounds.interface import Bound, Request
from qapbb.presolve.subproblem import Subproblem, descends_from
from qapbb.presolve.twins import merged, merged_pairs

LEAST_SIZE_FOR_CUTS = 6
_CHUNK_WORK = 200_000  # between two looks at the stop flag
_MOST_ITERATIONS = 5000
_WORTH_MORE_THAN_REGIONS = 1.5  # times fewer pairs


def dnn(sub: Subproblem, request: Request) -> Bound:
    usual = RAISING if request.raising else DnnTuning()
    tuning = request.settings if isinstance(request.settings, DnnTuning) else usual
    merging = request.merging and bool(sub.twins)
    solver = _Solver(*_start(sub, request.warm, tuning, merging), request, tuning)
    control = request.control
    limit = request.max_iterations or _iteration_limit(request, solver.now.space.pairs)
    first, closed, sound = solver.iterations, False, True
    limit += first
    try:
        while not closed and (solver.iterations > first or not control.stopped):
            closed = solver.advance(limit)
            if request.report:
                request.report(solver.iterations, solver.known_value)
            if request.keeper and not closed and solver.dropped_floor == math.inf:
                request.keeper.offer(solver.snapshot)
            if not closed and (
                solver.iterations >= limit or control.stopped or solver.has_stalled()
            ):
                closed = solver.prove_best()
                break
            closed = closed or solver.adapt()
    except FloatingPointError:  # what it has proved stands, and the children start afresh
        if request.converge:
            solver.prove_best()
        if solver.bound.value == -math.inf:
            raise
        sound = False
    bound = solver.result(with_iterate=sound and not closed and solver.iterations > first)
    return bound.transposed() if solver.now.start.transposed else bound


def expected_work(_name: str, size: int, pairs: int) -> float:
    return 3000 + 30 * iteration_work(pairs, pairs // 6)


def memory_need(_name: str, size: int, pairs: int) -> float:
    return 26 * (pairs + 32) ** 2 + 600 * size * pairs


def _iteration_limit(request: Request, pairs: int) -> int:
    """A large instance converges slowly, and only a time limit says that the user will wait."""
    if request.converge and request.control.deadline < math.inf:
        return 100 * _MOST_ITERATIONS
    if not request.converge:
        return _MOST_ITERATIONS
    return int(min(max(1e7 / iteration_work(pairs, pairs // 6), 450), _MOST_ITERATIONS))


def _start(
    sub: Subproblem, ancestor: Iterate | None, tuning: DnnTuning, merging: bool
) -> tuple[Iterate, Weigher, Opening]:
    """Twins are facilities and regions are sets of locations, so the problem is transposed where
    that merges many more pairs, or else where the flows have the better regions."""
    if ancestor is not None:
        turned = sub.transposed() if ancestor.transposed else sub
        deeper = sub.size < ancestor.sub.size  # or else the node itself was interrupted
        gain = tuning.gains[min(ancestor.depth, len(tuning.gains) - 1)] if deeper else 1.0
        qap = merged(turned, ancestor.merging)
        weigh, related = Weigher(turned, qap, tuning), descends_from(turned, ancestor.sub)
        related &= ancestor.merging <= merging
        if related and (start := warm_start(turned, qap, qap.allowed, ancestor, gain, weigh)):
            start.depth, start.caution = start.depth + deeper, 0.8 * start.caution
            start.residual, start.history = 3 * start.residual, () if deeper else start.history
            return start, weigh, tuning.warm
    none = np.zeros((0, sub.size), bool), 0.0
    in_a, in_b = (
        find_regions(m) if sub.size >= LEAST_SIZE_FOR_CUTS else none for m in sub.terms[0]
    )
    pairs, turned_pairs = merged_pairs(sub) if merging else (1, 1)
    transposed = turned_pairs < pairs
    if _WORTH_MORE_THAN_REGIONS * min(pairs, turned_pairs) > max(pairs, turned_pairs):
        transposed = len(in_a[0]) > 0 and in_a[1] > in_b[1]
    sub, (regions, _) = (sub.transposed(), in_a) if transposed else (sub, in_b)
    qap = merged(sub, merging)
    weigh, regions = Weigher(sub, qap, tuning), regions if len(qap.c) > 2 else regions[:0]
    start = cold_start(sub, qap, regions, weigh(qap.allowed, np.zeros(qap.c.shape)), tuning)
    return replace(start, transposed=transposed, merging=merging), weigh, tuning.cold


class _Solver:
    """One call's iteration, its history, and the best bound."""

    def __init__(
        self, start: Iterate, weigh: Weigher, opening: Opening, request: Request, tuning: DnnTuning
    ) -> None:
        self.sub, self.weigh, self.opening = start.sub, weigh, opening
        self.request, self.tuning, self.spread = request, tuning, spread_of(start.sub)
        self.history, start.history = list(start.history), ()  # iterations, best estimate
        self.now, self.residuals = Iteration(start, tuning, request.crew), Residuals()
        self.iterations, self.earlier_work = self.history[-1][0] if self.history else 0, 0.0
        # The iterations at which these are next due.
        self.next_resize, self.next_separation = tuning.check_every, opening.first_cuts
        self.next_steering, self.next_proof = self._next_steering(), 0.0
        self.best_estimate = -math.inf
        self.best_multipliers: Multipliers | None = None
        self.bound = Bound(-math.inf, np.where(start.sub.allowed, -np.inf, np.inf), None, 0.0)
        self.latest, self.allowance = self.bound, 0.0  # of the last multipliers alone
        self.dropped_floor = math.inf  # the least bound among the pairs dropped on the way
        for done in range(0, opening.catch_up, self._chunk):
            if not request.control.stopped:
                self.now.catch_up(min(self._chunk, opening.catch_up - done))

    @property
    def _chunk(self) -> int:
        return max(1, int(_CHUNK_WORK / self.now.step_work))

    def _worth(self, overhead: float, least: int) -> int:
        """The iterations that an interruption of this much work has to be spread over."""
        return max(least, int(self.tuning.patience * overhead / self.now.step_work))

    @property
    def known_value(self) -> float:
        """Valid, though a certificate may not hold it yet."""
        return max(self.bound.value, min(self.latest.value, self.dropped_floor))

    def _next_steering(self) -> float:
        least = self._worth(REBUILD_WORK, self.tuning.steer_every)
        return self.iterations + max(least, self.tuning.steer_share * self.iterations)

    def advance(self, limit: int) -> bool:
        """A few iterations, and the bound that they give. True if it prunes."""
        # 1. Keep G's width and the cuts up to date.
        now, tuning, request = self.now, self.tuning, self.request
        # Few classes give G many small columns, without which a long iteration cycles.
        fineness = len(now.start.qap.c) / self.sub.size if request.converge else 1.0
        now.negligible = fineness * min(
            tuning.negligible_column, tuning.negligible_share * self.residuals.last
        )
        if self.iterations >= self.next_resize:
            now.resize(self.iterations >= self.opening.settled)
            self.next_resize = self.iterations + tuning.resize_every
        if self.iterations >= self.next_separation:
            now.separate()
            self.next_separation = self.iterations + tuning.separate_every

        # 2. Iterate.
        wanted = max(self._worth(LOOK_WORK, tuning.check_every), min(self.iterations // 5, 20))
        count = max(1, min(wanted, limit - self.iterations, self._chunk))
        self.residuals.note(*now.advance(count))
        self.iterations += count
        if self.residuals.diverging or (request.converge and self.residuals.take_drift()):
            now.start.caution = min(now.start.caution + 0.35, 1.0)
            self.residuals.forget_lengths()

        # 3. Bound.
        self.latest, self.allowance = now.bound()
        estimate = self.latest.value + self.allowance
        gain, promising = estimate - self.best_estimate, estimate > request.control.threshold
        if gain > 0:
            self.best_estimate = estimate
            self.best_multipliers = (
                now.multipliers() if self._needs_proof or request.converge else None
            )
        self.history.append((self.iterations, self.best_estimate))
        if not request.certify and self._accept(self.latest):
            return True
        # Only the allowance for float32 stands in the way, and iterating would not outrun it.
        blocked = self.allowance > gain and self.iterations >= self.next_proof
        return promising and (request.certify is not None or blocked) and self._prove_latest()

    @property
    def _needs_proof(self) -> bool:
        """Whether the bound from float32 will not do: for a certificate, or for so small a gap."""
        gap = self.request.control.threshold - self.latest.value
        return self.request.certify is not None or self.allowance > self.tuning.allowed_share * gap

    def adapt(self) -> bool:
        """Go on with new weights, and without the pairs that no better solution uses, since the
        work falls with the cube of their number. True if that leaves no permutation."""
        now, tuning, threshold = self.now, self.tuning, self.request.control.threshold
        proving, qap = self._needs_proof, now.start.qap
        hopeful = self.bound.forced <= threshold
        hopeful &= not proving or self.latest.forced + self.allowance <= threshold
        hopeful = now.start.allowed & qap.any_member(hopeful)
        shrinks = np.count_nonzero(hopeful) <= tuning.shrink_at * now.space.pairs
        shrinks &= self.now.step_work * tuning.steer_every > REBUILD_WORK
        steers = self.iterations >= self.next_steering
        steers |= self.opening is tuning.warm and self.residuals.is_stuck(tuning)
        if not (shrinks or steers):
            return False
        if shrinks and proving and self._prove_latest():
            return True
        alive = (self.bound.forced <= threshold) & (self.bound.forced < math.inf)
        survivors = now.start.allowed & qap.any_member(alive)
        dropped = self.bound.forced[(now.start.allowed & ~survivors)[qap.classes]]
        self.dropped_floor = float(dropped.min(initial=self.dropped_floor))
        if not (survivors.any(0).all() and (survivors.sum(1) >= qap.demand).all()):
            self.bound.value = self.dropped_floor
            return True
        gain = self.residuals.take_gain(tuning) if steers else 1.0
        if steers:
            self.next_steering = self._next_steering()
        start = warm_start(self.sub, qap, survivors, now.iterate(), gain, self.weigh)
        assert start is not None
        self.earlier_work += now.work
        now.release()
        self.now = Iteration(start, tuning, self.request.crew)
        self.residuals.forget_lengths()
        self.next_separation = max(self.next_separation, self.iterations + 1)
        return False

    def has_stalled(self) -> bool:
        tuning, step_work, control = self.tuning, self.now.step_work, self.request.control
        threshold, spread = control.threshold, self.spread
        young = self.opening is tuning.cold and self.iterations * step_work < tuning.cold_work
        if young or self.iterations < self.opening.least:
            return False
        then, halfway = next(point for point in self.history if 2 * point[0] >= self.iterations)
        gain = self.best_estimate - halfway
        if self.request.converge:
            least, share = tuning.converged[control.deadline < math.inf]
            return self.iterations >= least and gain < share * spread
        rise = self.best_estimate - self.request.rival
        if self.now.start.depth and rise > tuning.enough_rise * spread:
            return True
        alive = np.count_nonzero(self.latest.forced + self.allowance <= threshold)
        children = float(alive / self.sub.size + self.sub.size) / 2
        child = expected_work("DNN", self.sub.size, self.now.space.pairs) / step_work
        affordable = tuning.children_share * children * child  # iterations
        # While Y travels and the multipliers rest, or the reverse, the bound is on a plateau that
        # will end.
        uneven = self.residuals.imbalance > tuning.plateau or self.residuals.is_stuck(tuning)
        if (
            uneven
            and threshold < math.inf
            and self.iterations < tuning.plateau_patience * affordable
        ):
            return False
        # An estimate past the threshold may be no more than float32's noise.
        gap = min(threshold - self.best_estimate, tuning.largest_gap * spread)
        gap = max(gap, 0.01 * self.allowance)
        affordable *= self.request.children_cost
        return bool(gain * affordable <= gap * (self.iterations - then))

    def prove_best(self) -> bool:
        return self.best_multipliers is not None and self._prove(self.best_multipliers)

    def _prove_latest(self) -> bool:
        self.next_proof = 1.2 * self.iterations
        return self._prove(self.now.multipliers())

    def _prove(self, dual: Multipliers) -> bool:
        """In float64, or in a certificate's integers."""
        certify, transposed = self.request.certify, self.now.start.transposed
        self.earlier_work += 800 + 10 * self.now.step_work
        proved = certify(self.sub, dual, transposed) if certify else certified_bound(self.sub, dual)
        return self._accept(proved)

    def _accept(self, proved: Bound) -> bool:
        """Raise `bound` by one that speaks only for the solutions without a dropped pair."""
        value = max(self.bound.value, min(proved.value, self.dropped_floor))
        forced = np.maximum(self.bound.forced, np.minimum(proved.forced, self.dropped_floor))
        self.bound = Bound(value, forced, proved.permutation, 0.0)
        return value > self.request.control.threshold or value == math.inf

    def snapshot(self) -> Iterate:
        """From which another call can go on, whatever this one does next."""
        live = self.now.iterate()
        cuts = live.cuts._replace(mu=live.cuts.mu.copy())
        return replace(
            live, state=live.state.copy(), g=live.g.copy(), cuts=cuts, history=tuple(self.history)
        )

    def result(self, with_iterate: bool) -> Bound:
        bound, work = self.bound, self.earlier_work + self.now.work
        bound.work, bound.iterations, bound.estimate = work, self.iterations, self.best_estimate
        if with_iterate:
            goes_on = self.request.converge or self.request.control.stopped
            bound.x = self.now.x()
            bound.warm = replace(self.now.iterate(), history=tuple(self.history) * goes_on)
        return bound
