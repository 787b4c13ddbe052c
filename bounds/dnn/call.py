"""One call of DNN: when to look at the bound, to steer, to shrink, and to give up."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from qapbb.bounds.dnn.course import Course
from qapbb.bounds.dnn.dual import Multipliers, certified_bound
from qapbb.bounds.dnn.inheritance import warm_start
from qapbb.bounds.dnn.iteration import LOOK_WORK, REBUILD_WORK, STEER_WORK, Iteration, call_work
from qapbb.bounds.dnn.start import Iterate, spread_of
from qapbb.bounds.dnn.steering import Residuals, Weigher
from qapbb.bounds.dnn.tuning import DnnTuning, Opening
from qapbb.bounds.interface import Bound, Request

_CHUNK_WORK = 200_000  # between two looks at the stop flag
_WRECKED = 0.25  # of the spread: an iterate so far below the known bound would spoil its children
_LOSS = 0.01, 1e-7, 3e-4  # its share of the gap, and the least and the most of the spread


class Call:
    def __init__(
        self, start: Iterate, weigh: Weigher, opening: Opening, request: Request, tuning: DnnTuning
    ) -> None:
        self.sub, self.weigh, self.opening = start.sub, weigh, opening
        self.request, self.tuning, self.spread = request, tuning, spread_of(start.sub)
        self.course, start.history = Course(start.history), ()
        self.now, self.residuals = Iteration(start, tuning, request.crew), Residuals()
        self.iterations = self.steered = self.course.iterations
        self.earlier_work = 0.0
        # The iterations at which these are next due.
        self.next_resize = self.next_separation = self.iterations + tuning.first_look
        self.next_steering: float = self.iterations + opening.steering[0]
        self.next_proof = 0.0
        self.best_estimate = -math.inf
        self.best_multipliers: Multipliers | None = None
        self.bound = Bound(-math.inf, np.where(start.sub.allowed, -np.inf, np.inf), None, 0.0)
        self.latest, self.allowance = self.bound, 0.0  # of the last multipliers alone
        self.dropped_floor = math.inf  # the least bound among the pairs dropped on the way
        for done in range(0, opening.catch_up, self._chunk):
            if not request.control.stopped:
                self.now.catch_up(min(self._chunk, opening.catch_up - done))

    @property
    def known_value(self) -> float:
        """Valid, though a certificate may not hold it yet."""
        return max(self.bound.value, min(self.latest.value, self.dropped_floor))

    def advance(self, limit: int) -> bool:
        """A few iterations, and the bound that they give. True if it prunes."""
        # 1. Keep G's width and the cuts up to date.
        now, tuning, request = self.now, self.tuning, self.request
        # Few classes give G many small columns, without which the iteration cycles.
        fineness = len(now.start.qap.c) / self.sub.size
        fineness *= min(tuning.usual_pairs / now.space.pairs, 1)
        now.negligible = fineness * min(
            tuning.negligible_column, tuning.negligible_share * self.residuals.last
        )
        if self.iterations >= self.next_resize:
            now.resize(self.iterations >= self.opening.settled)
            self.next_resize = self.iterations + tuning.resize_every
        if self.iterations >= self.next_separation:
            now.separate()
            self.next_separation = self.iterations + tuning.check_every

        # 2. Iterate.
        count = max(1, min(self._until_next_look(), limit - self.iterations, self._chunk))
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
            keeps = self._needs_proof or request.converge
            self.best_multipliers = now.multipliers() if keeps else None
        self.course.points.append((self.iterations, self.best_estimate))
        if not request.certify and self._accept(self.latest):
            return True
        # Only the allowance for float32 stands in the way, and iterating would not outrun it.
        blocked = self.allowance > gain and self.iterations >= self.next_proof
        if not (promising and (request.certify is not None or blocked)):
            return False
        self.next_proof = 1.2 * self.iterations
        latest = self.best_multipliers if gain > 0 else None
        return self._prove(latest or now.multipliers(), request.control.threshold)

    def adapt(self) -> bool:
        """Go on with new weights, or without the pairs that no better solution uses, since the work
        falls with the cube of their number. True if that leaves no permutation."""
        now, tuning, threshold = self.now, self.tuning, self.request.control.threshold
        hopeful, left = self.bound.forced <= threshold, self.course.until(threshold)
        hopeful &= not self._needs_proof or self.latest.forced + self.allowance <= threshold
        hopeful = now.start.allowed & now.start.qap.any_member(hopeful)
        few = np.count_nonzero(hopeful) <= tuning.shrink_at * now.space.pairs
        if few and left > tuning.shrink_after and 30 * now.step_work > REBUILD_WORK:
            return (self._needs_proof and self._prove(now.multipliers())) or self._shrink()
        stuck = self.opening is tuning.warm and self.residuals.is_stuck(tuning)
        if (self.iterations >= self.next_steering or stuck) and left > tuning.steer_after:
            self._steer()
        return False

    def has_stalled(self) -> bool:
        tuning, step_work, control = self.tuning, self.now.step_work, self.request.control
        threshold, spread, (share, most) = control.threshold, self.spread, tuning.investment
        gap, (recent, gain) = threshold - self.best_estimate, self.course.latter_half()
        young = self.opening is tuning.cold and self.iterations * step_work < tuning.cold_work
        if young or self.iterations < self.opening.least + min(gap / spread / share, most):
            return False
        if self.request.converge:
            least, share = tuning.converged[control.deadline < math.inf]
            return self.iterations >= least and gain < share * spread
        rise = self.best_estimate - self.request.rival
        if self.now.start.depth and rise > tuning.enough_rise * spread:
            return True
        alive = np.count_nonzero(self.latest.forced + self.allowance <= threshold)
        children = float(alive / self.sub.size + self.sub.size) / 2
        affordable = tuning.children_share * children * call_work(self.now.space.pairs) / step_work
        # While Y travels and the multipliers rest, or the reverse, the bound is on a plateau that
        # will end.
        uneven = self.residuals.imbalance > tuning.plateau or self.residuals.is_stuck(tuning)
        if uneven and gap < math.inf and self.iterations < tuning.plateau_patience * affordable:
            return False
        # An estimate past the threshold may be no more than float32's noise.
        gap = max(min(gap, tuning.largest_gap * spread), 0.01 * self.allowance)
        return bool(gain * affordable * self.request.children_cost <= gap * recent)

    def prove_best(self) -> bool:
        return self.best_multipliers is not None and self._prove(self.best_multipliers)

    def snapshot(self) -> Iterate:
        """From which another call can go on, whatever this one does next."""
        live, history = self.now.iterate(), tuple(self.course.points)
        cuts = live.cuts._replace(mu=live.cuts.mu.copy())
        return replace(live, state=live.state.copy(), g=live.g.copy(), cuts=cuts, history=history)

    def result(self, with_iterate: bool) -> Bound:
        bound, request, work = self.bound, self.request, self.earlier_work + self.now.work
        bound.work, bound.iterations, bound.estimate = work, self.iterations, self.best_estimate
        bound.outlook = self.course.at(self.tuning.usual_iterations)
        goes_on = request.converge or request.control.stopped
        fallen = self.latest.value + self.allowance < request.rival - _WRECKED * self.spread
        if with_iterate and (goes_on or not (fallen and self.opening is self.tuning.warm)):
            bound.x = self.now.x()
            bound.warm = replace(self.now.iterate(), history=tuple(self.course.points) * goes_on)
        return bound

    # Pacing

    @property
    def _chunk(self) -> int:
        return max(1, int(_CHUNK_WORK / self.now.step_work))

    def _worth(self, overhead: float, least: int) -> int:
        """The iterations that an interruption of this much work has to be spread over."""
        return max(least, int(self.tuning.patience * overhead / self.now.step_work))

    def _until_next_look(self) -> int:
        """Sooner where it is about to prune."""
        tuning, done = self.tuning, self.iterations
        if not done:
            return self._worth(LOOK_WORK, tuning.first_look)
        longest = max(self._worth(LOOK_WORK, tuning.check_every), min(done // 5, 20))
        shortest = max(self._worth(LOOK_WORK, 2), done // 12)
        left = self.course.until(self.request.control.threshold)
        return math.ceil(min(longest, max(left, shortest)))

    # Adapting

    def _steer(self) -> None:
        tuning, start, (lead, end) = self.tuning, self.now.start, self.opening.ramp
        ramps = self.steered < end and not self.residuals.is_stuck(tuning)
        gain = self.residuals.take_gain(tuning)
        if ramps:
            gain = (lead + min(self.iterations, end)) / (lead + self.steered)
            start.ramp = min(start.ramp * gain, self.opening.lasting_ramp)
        elif gain < 1:
            start.ramp = max(gain * start.ramp, min(start.ramp, tuning.cold.lasting_ramp))
        self.now.steer(self.weigh, gain)
        self.residuals.expect(max(gain, 1))
        least = self._worth(3 * STEER_WORK, self.opening.steering[1])
        self.steered = self.iterations
        self.next_steering = self.iterations + max(least, tuning.steer_share * self.iterations)

    def _shrink(self) -> bool:
        now, forced = self.now, self.bound.forced
        qap, alive = now.start.qap, (forced <= self.request.control.threshold) & (forced < math.inf)
        survivors = now.start.allowed & qap.any_member(alive)
        dropped = forced[(now.start.allowed & ~survivors)[qap.classes]]
        self.dropped_floor = float(dropped.min(initial=self.dropped_floor))
        if not (survivors.any(0).all() and (survivors.sum(1) >= qap.demand).all()):
            self.bound.value = self.dropped_floor
            return True
        start = warm_start(self.sub, qap, survivors, now.iterate(), 1.0, self.weigh)
        assert start is not None
        self.earlier_work += now.work
        now.release()
        self.now = Iteration(start, self.tuning, self.request.crew)
        self.residuals.forget_lengths()
        self.next_separation = max(self.next_separation, self.iterations + 1)
        return False

    # Proving

    @property
    def _needs_proof(self) -> bool:
        """Whether the bound from float32 will not do: for a certificate, or for so small a gap."""
        gap = self.request.control.threshold - self.latest.value
        return self.request.certify is not None or self.allowance > self.tuning.allowed_share * gap

    @property
    def _bearable_loss(self) -> float:
        """Of the bound, when a certificate rounds the multipliers."""
        margin, (share, least, most) = self.best_estimate - self.request.control.threshold, _LOSS
        loss = min(margin / 2 if margin > 0 else -share * margin, most * self.spread)
        return max(0.0 if self.request.converge else loss, least * self.spread)

    def _prove(self, dual: Multipliers, wanted: float = -math.inf) -> bool:
        """In float64, or in a certificate's integers. That keeps none which falls short."""
        certify, transposed = self.request.certify, self.now.start.transposed
        self.earlier_work += 800 + 6 * self.now.step_work
        if certify is None:
            return self._accept(certified_bound(self.sub, dual))
        prove, loss = partial(certify, self.sub, dual, transposed, wanted), self._bearable_loss
        # In very regular data the rounding errors do not cancel.
        proved = prove(loss) or prove(loss / 30)
        return proved is not None and self._accept(proved)

    def _accept(self, proved: Bound) -> bool:
        """Raise `bound` by one that speaks only for the solutions without a dropped pair."""
        value = max(self.bound.value, min(proved.value, self.dropped_floor))
        forced = np.maximum(self.bound.forced, np.minimum(proved.forced, self.dropped_floor))
        self.bound = Bound(value, forced, proved.permutation, 0.0)
        return value > self.request.control.threshold or value == math.inf
