"""A node as the bounds see it: its subproblem, and the threshold on that subproblem's scale."""

import math
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from qapbb.arrays import Mask
from qapbb.control import Control
from qapbb.heuristics.tabu import TabuSearch
from qapbb.nodes.incumbent import Incumbent
from qapbb.presolve.narrowing import ExactQap, narrowed, softened
from qapbb.presolve.problem import Problem
from qapbb.presolve.scale import Rational, float_above, float_below
from qapbb.presolve.subproblem import Subproblem, rounding_slack
from qapbb.presolve.twins import respects

_free: WeakKeyDictionary[Problem, tuple[Rational, Subproblem, TabuSearch]] = WeakKeyDictionary()


class View(NamedTuple):
    sub: Subproblem
    control: Control
    origin: Fraction | int = 0  # the problem's level of the subproblem's zero
    soft: Subproblem | None = None  # a relaxation on the same scale, where entries are clipped

    def relaxed(self, sub: Subproblem) -> Subproblem:
        """`sub`, which may have lost pairs since, as a bound that resolves few digits needs it."""
        return replace(self.soft, allowed=sub.allowed) if self.soft else sub

    def local(self, level: float) -> float:
        """A bound on the problem's scale, on the subproblem's."""
        return _moved(level, -self.origin)

    def level(self, bound: float) -> float:
        return _moved(bound, self.origin)


def narrowed_view(
    problem: Problem, incumbent: Incumbent, plain: Subproblem, allowed: Mask
) -> View | None:
    """None if the node evidently holds nothing better than the incumbent."""
    placement, value = plain.placement, incumbent.limit
    _, a_factor, b_factor = problem.exact
    qap = _narrowed_root(problem, incumbent, value).reduced(placement, allowed)
    qap = narrowed(qap, _scaled(value, a_factor * b_factor))
    if qap.floor == math.inf or not (qap.allowed.any(0).all() and qap.allowed.any(1).all()):
        return None
    sub = _in_floats(problem, qap, plain)
    zero, floor = (Fraction(number) / (a_factor * b_factor) for number in (qap.constant, qap.floor))
    if value < math.inf and floor > problem.ceiling(value, sub.slack):
        return None
    soft = None
    if any(qap.payable):
        gentle = softened(qap)
        constant = float_below(Fraction(gentle.constant - qap.constant, a_factor * b_factor))
        soft = replace(_in_floats(problem, gentle, plain), constant=constant, slack=sub.slack)
    return View(sub, _Rescaled(problem, incumbent, zero, sub.slack), zero - problem.offset, soft)


def free_problem(problem: Problem, incumbent: Incumbent) -> tuple[Subproblem, TabuSearch]:
    """For the heuristics: the free facilities, without the huge numbers that would blind them."""
    value = incumbent.limit if problem.wide else math.inf
    if (known := _free.get(problem)) is None or known[0] != value:
        sub = problem.free_root
        if problem.wide and sub.size:
            qap = _narrowed_root(problem, incumbent, value).reduced(sub.placement, problem.allowed)
            sub = _in_floats(problem, qap, sub)
        _free[problem] = known = value, sub, TabuSearch(sub)
    return known[1:]


def _narrowed_root(problem: Problem, incumbent: Incumbent, value: Rational) -> ExactQap:
    """Each builds on the last, so that parents and children mostly see the same matrices."""
    qap, a_factor, b_factor = problem.exact
    if (known := incumbent.narrowed_root) and known[0] >= value:
        if known[0] == value:
            return known[1]
        qap = known[1]
    qap = narrowed(qap, _scaled(value, a_factor * b_factor))
    incumbent.narrowed_root = value, qap
    return qap


def _scaled(value: Rational, factor: int) -> Fraction | float:
    return math.inf if value == math.inf else Fraction(value) * factor


def _in_floats(problem: Problem, qap: ExactQap, plain: Subproblem) -> Subproblem:
    _, a_factor, b_factor = problem.exact
    linear = np.where(qap.allowed, qap.c, 0) / (a_factor * b_factor)
    matrices = qap.a[None] / a_factor, qap.b[None] / b_factor, linear
    (a, b, c), slack = problem.as_floats(*matrices), rounding_slack(*matrices)
    # Clipping goes by each direction of a flow, and twins may agree only in the sum of both.
    twins = plain.twins if plain.twins and all(map(respects, (*a, *b), plain.twins)) else None
    return replace(
        plain,
        flows=a,
        distances=b,
        c=c,
        constant=0.0,
        allowed=qap.allowed,
        slack=slack,
        twins=twins,
    )


def _moved(level: float, shift: Fraction | int) -> float:
    return float_below(Fraction(level) + shift) if shift and math.isfinite(level) else level


class _Rescaled(Control):
    """Follows the incumbent, on a scale whose zero lies at the value `zero`."""

    def __init__(
        self, problem: Problem, incumbent: Incumbent, zero: Fraction, slack: float
    ) -> None:
        self._problem, self._incumbent, self._zero, self._slack = problem, incumbent, zero, slack
        self._known: tuple[Rational, float] = math.inf, math.inf

    @property
    def threshold(self) -> float:  # type: ignore[override]
        if (value := self._incumbent.limit) != self._known[0]:
            self._known = value, float_above(self._problem.ceiling(value, self._slack) - self._zero)
        return self._known[1]

    @property
    def deadline(self) -> float:  # type: ignore[override]
        return self._incumbent.deadline

    @property
    def seconds_left(self) -> float:
        return self._incumbent.seconds_left
