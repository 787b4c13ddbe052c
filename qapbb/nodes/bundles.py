"""Closes several children with one call of DNN, on the node with their line cut down to them.

Where the gap is small, fixing a pair raises the bound far more than is needed. A bundle that holds
the share m of its line's x rises by about k (m^-1/2 - 1) times the quadratic norm. The ledger
learns k, which is about 0.02 on random data and a tenth of that on grids.
"""

import math
from dataclasses import replace

import numpy as np

from qapbb.arrays import Floats, Ints
from qapbb.bounds.interface import NUMERICAL_FAILURES, Bound, Request, Totals
from qapbb.bounds.registry import BOUNDS
from qapbb.branching.children import Child
from qapbb.compiled.jit import working_seconds
from qapbb.model.centring import core_norm
from qapbb.model.subproblem import Subproblem
from qapbb.nodes.policy import Policy

BUNDLE = "bundle"  # its name in the ledger
_X_FLOOR = 0.004  # added to each child's x, which has not converged


def bundled_bounds(
    sub: Subproblem, children: list[Child], x: Floats, request: Request, policy: Policy
) -> Floats:
    """A bound for each child, or minus infinity. Those that x believes in least go first.

    The request has the node's own iterate as its warm start, and the node's bound as its rival.
    """
    pairs = np.array([(child.row, child.column) for child in children]).T
    shares = x[tuple(pairs)].clip(0) + _X_FLOOR
    bounds, waiting = np.full(len(children), -np.inf), shares.argsort(kind="stable")
    if len(children) < 2 or _line_has_twin(sub, pairs):
        return bounds
    control, norm = request.control, core_norm(sub.a) * core_norm(sub.b) or 1.0
    while len(waiting) > policy.tuning.bundle_cost and not control.stopped:
        levers = norm * ((shares[waiting].cumsum() / shares.sum()).clip(max=0.99) ** -0.5 - 1)
        count = _best_count((control.threshold - request.rival) / levers, policy)
        members, waiting = waiting[:count], waiting[count:]
        if not count or not (result := _bound_bundle(sub, pairs, members, request, policy)):
            break
        bounds[members] = np.maximum(result.forced[tuple(pairs[:, members])], result.value)
        closed = bool(result.value > control.threshold)
        rise = float((result.reach(control.threshold) - request.rival) / levers[count - 1])
        if math.isfinite(rise) and not control.stopped:
            policy.own.rises.setdefault(BUNDLE, []).append((rise, closed))
        if not closed:
            break
    return bounds


def _line_has_twin(sub: Subproblem, pairs: Ints) -> bool:
    """DNN may merge the two, and the twin would then undo what a bundle forbids."""
    side = int(pairs[0, 0] != pairs[0, 1])
    labels = sub.twins[side] if sub.twins else np.arange(sub.size)
    return bool((labels == labels[pairs[side, 0]]).sum() > 1)


def _best_count(needed: Floats, policy: Policy) -> int:
    """The size that is likely to close most children, or 0 if none would repay the call.

    `needed` has, for each size from 1 on, the k at which that bundle closes.
    """
    closes = [
        count * policy.known.chance_to_rise(BUNDLE, k) if k < policy.tuning.bundle_reach else 0.0
        for count, k in enumerate(needed.tolist(), 1)
    ]
    return int(np.argmax(closes)) + 1 if max(closes) > policy.tuning.bundle_cost else 0


def _bound_bundle(
    sub: Subproblem, pairs: Ints, members: Ints, request: Request, policy: Policy
) -> Bound | None:
    """None if DNN fails, or has nothing to work on."""
    (rows, columns), allowed, started = pairs, sub.allowed.copy(), working_seconds()
    allowed[np.s_[rows[0]] if rows[0] == rows[1] else np.s_[:, columns[0]]] = False
    allowed[rows[members], columns[members]] = True
    if not (allowed.any(0).all() and allowed.any(1).all()):
        return None
    try:
        with np.errstate(all="ignore"):
            result = BOUNDS["DNN"].function(replace(sub, allowed=allowed), request)
    except NUMERICAL_FAILURES:
        return None
    policy.own.add_totals("DNN", Totals(1, 0, working_seconds() - started, result.work))
    return result
