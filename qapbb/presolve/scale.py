"""Objectives, values and levels: three scales for a plan's cost, and what counts as better."""

import math
from fractions import Fraction
from functools import cached_property

import numpy as np

from qapbb.arrays import Ints
from qapbb.model.instance import Instance, cost_of, whole_numbers
from qapbb.model.summing import ACCURACY
from qapbb.model.whole import as_objective

Value = int | float
Rational = Fraction | Value

# Half of the 1e-9 that the documentation promises for long fractions.
RELATIVE_TOLERANCE = 5e-10
_SLACKS_IN_A_TIE = 64  # a tolerance of this many rounding allowances lets bounds close a tie
_SLACKS_OFF_A_GRAIN = 16


class Scale:
    """A *value* is an exact objective value, negated when maximising, and times `factor`, which
    makes short decimals whole. A *level* is a float, value - offset. Bounds are levels.
    """

    offset = 0
    step = 0  # of the lattice that values lie on; long fractions have none
    grain = 0.0  # but some, such as thirds, lie within rounding of multiples of this
    slack = 0.0  # of the bounds, by which ties among long fractions may have to close
    _on_lattice: Value = 0

    def __init__(self, instance: Instance, maximize: bool, whole: bool) -> None:
        self.instance, self.sign = instance, -1 if maximize else 1
        self._whole = whole_numbers(instance) if whole or instance.is_integer else None
        self.factor = self._whole.factor if self._whole else 1

    @cached_property
    def wide(self) -> bool:
        """Whether narrowing will take the slack down."""
        return False

    def plan_value(self, plan: Ints) -> Value:
        return self.sign * (self._whole.cost(plan) if self._whole else cost_of(self.instance, plan))

    def value_of(self, objective: Value) -> Rational:
        """A caller's number as a value. Like the data, it counts as the decimal that it prints."""
        if self.factor == 1:
            return self.sign * objective
        return self.sign * self.factor * Fraction(repr(objective))

    def objective_of(self, value: Rational) -> Value:
        """A value as the caller sees it."""
        if isinstance(value, int):
            cost = self.sign * value
            return cost if self.instance.is_integer else as_objective(cost, self.factor)
        return float(self.sign * Fraction(value) / self.factor) + 0.0

    def ceiling(self, value: Rational, slack: float) -> Fraction:
        """The highest value that counts as better than `value`, for bounds with this `slack`.

        No solution's own terms give a smaller tolerance than the one promised here for its value,
        and that falls more slowly than the value does. So a prune stays right whichever solution
        comes later.
        """
        if self.step:
            return Fraction(self._lattice_ceiling(Fraction(value)) - self.step)
        size = abs(float(value))
        promised = RELATIVE_TOLERANCE * max(size, self._least_terms)
        tolerance = max(min(promised, _SLACKS_IN_A_TIE * slack), ACCURACY * size, 1e-290)
        ceiling = Fraction(value) - Fraction(tolerance)
        if not self.grain or abs(grains := (ceiling - self._on_lattice) / self.grain) > 1e13:
            return ceiling
        # The slack covers the distance of a value from the lattice, and of the lattice's origin.
        error = _SLACKS_OFF_A_GRAIN * self.slack
        below = self._on_lattice + math.floor(grains + error / self.grain) * self.grain
        return min(ceiling, Fraction(below + error))

    def threshold_below(self, value: Rational) -> float:
        """The highest level of a solution better than `value`: a bound above it prunes."""
        if value == math.inf:
            return math.inf
        slack = 0.0 if self.step or self.wide else self.slack
        return float_above(self.ceiling(value, slack) - self.offset)

    def least_value(self, level: float) -> Value:
        """The least value that a solution at or above `level` can have."""
        if not self.step or math.isinf(level):
            return level
        return self._lattice_ceiling(Fraction(level) + self.offset)

    def unrounded_objective(self, level: float) -> float:
        """`level` on the scale of the objective, when minimising, rounded down."""
        if math.isinf(level):
            return level
        return float_below((Fraction(level) + self.offset) / self.factor) + 0.0

    def round_up(self, value: Rational) -> Value:
        """The least value that a solution can have without being below `value`."""
        if not self.step or value == math.inf:
            return float(value)
        return self._lattice_ceiling(Fraction(value))

    def _lattice_ceiling(self, value: Fraction) -> int:
        origin = int(self._on_lattice)
        return origin + math.ceil((value - origin) / self.step) * self.step

    @cached_property
    def _least_terms(self) -> float:
        """No solution's terms add up to less, in absolute value (rearrangement inequality)."""
        least = abs(self.instance.C).min(1, initial=np.inf).sum()
        for term in self.instance.terms:
            flows, distances = (np.sort(abs(matrix), axis=None) for matrix in term)
            alone = self.instance.capacity is None
            least += (flows[::-1] * distances[: len(flows) if alone else 1]).sum()
        return float(least)


def float_above(exact: Rational) -> float:
    nearest = float(min(max(exact, -1e308), 1e308))
    return nearest if nearest >= exact else math.nextafter(nearest, math.inf)


def float_below(exact: Rational) -> float:
    return -float_above(-exact)
