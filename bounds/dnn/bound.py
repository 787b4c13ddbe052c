"""Drives the DNN iteration until the bound prunes, or evidently will not."""

import math
from dataclasses import replace

import numpy as np

from qapbb.bounds.dnn.call import Call
from qapbb.bounds.dnn.inheritance import warm_start
from qapbb.bounds.dnn.iteration import call_work
from qapbb.bounds.dnn.regions import find_regions
from qapbb.bounds.dnn.start import Iterate, cold_start, spread_of
from qapbb.bounds.dnn.steering import Weigher
from qapbb.bounds.dnn.tuning import RAISING, DnnTuning, Opening
from qapbb.bounds.interface import Bound, Request
from qapbb.presolve.subproblem import Subproblem, descends_from
from qapbb.presolve.twins import merged, merged_pairs

LEAST_SIZE_FOR_CUTS = 6
_MOST_ITERATIONS = 5000, 10**9  # to prune, and to converge
_MOST_SHRINKING = 30
_WORTH_MORE_THAN_REGIONS = 1.5  # times fewer pairs


def dnn(sub: Subproblem, request: Request) -> Bound:
    usual = RAISING if request.raising else DnnTuning()
    tuning = request.settings if isinstance(request.settings, DnnTuning) else usual
    merging = request.merging and bool(sub.twins)
    call = Call(*_start(sub, request.warm, tuning, merging), request, tuning)
    control = request.control
    limit = request.max_iterations or _MOST_ITERATIONS[request.converge]
    first, closed, sound = call.iterations, False, True
    limit += first
    try:
        while not closed and (call.iterations > first or not control.stopped):
            closed = call.advance(limit)
            if request.report:
                request.report(call.iterations, call.known_value)
            if request.keeper and not closed and call.dropped_floor == math.inf:
                request.keeper.offer(call.snapshot)
            if not closed and (call.iterations >= limit or control.stopped or call.has_stalled()):
                closed = call.prove_best()
                break
            closed = closed or call.adapt()
    except FloatingPointError:  # what it has proved stands, and the children start afresh
        if request.converge:
            call.prove_best()
        if call.bound.value == -math.inf:
            raise
        sound = False
    bound = call.result(with_iterate=sound and not closed and call.iterations > first)
    return bound.transposed() if call.now.start.transposed else bound


def expected_work(_name: str, size: int, pairs: int) -> float:
    return call_work(pairs)


def memory_need(_name: str, size: int, pairs: int) -> float:
    return 26 * (pairs + 32) ** 2 + 600 * size * pairs


def _start(
    sub: Subproblem, ancestor: Iterate | None, tuning: DnnTuning, merging: bool
) -> tuple[Iterate, Weigher, Opening]:
    """Twins are facilities and regions are sets of locations, so the problem is transposed where
    that merges many more pairs, or else where the flows have the better regions."""
    if ancestor is not None and (warm := _from_ancestor(sub, ancestor, tuning, merging)):
        return *warm, tuning.warm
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


def _from_ancestor(
    sub: Subproblem, old: Iterate, tuning: DnnTuning, merging: bool
) -> tuple[Iterate, Weigher] | None:
    sub, deeper = sub.transposed() if old.transposed else sub, sub.size < old.sub.size
    if old.merging > merging or not descends_from(sub, old.sub):
        return None
    if old.scale > _MOST_SHRINKING * spread_of(sub):  # its multipliers would be mere noise
        return None
    resumes = bool(old.history) and not deeper  # the node itself was interrupted
    gain = tuning.gains[min(old.depth, len(tuning.gains) - 1)] if deeper else tuning.half_gain
    weigh = Weigher(sub, qap := merged(sub, old.merging), tuning)
    start = warm_start(sub, qap, qap.allowed, old, 1.0 if resumes else gain / old.ramp, weigh)
    if start is None:
        return None
    start.depth, start.caution = start.depth + deeper, 0.8 * start.caution
    start.residual *= 3
    if not resumes:
        start.history, start.ramp = (), 1.0
    return start, weigh
