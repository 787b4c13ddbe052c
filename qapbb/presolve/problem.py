"""Presolve: the square float64 minimisation problem that bounds and search work on."""

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Self, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from qapbb.arrays import EPSILON, Floats, Ints, Mask, Matrix
from qapbb.model.instance import Instance, allowed_pairs, whole_numbers
from qapbb.model.reduce import reduce_matrices
from qapbb.model.statement import Statement
from qapbb.model.summing import ACCURACY
from qapbb.model.whole import Whole, as_objective, binary_fractions
from qapbb.presolve.narrowing import ExactQap, has_wide_range
from qapbb.presolve.propagate import propagate
from qapbb.presolve.step import objective_step
from qapbb.presolve.subproblem import Subproblem, rounding_slack
from qapbb.presolve.twins import twin_labels

Derived = TypeVar("Derived")
Value = int | float
Rational = Fraction | Value

# Half of the 1e-9 that the documentation promises for long fractions.
RELATIVE_TOLERANCE = 5e-10
_SLACKS_IN_A_TIE = 64  # a tolerance of this many rounding allowances lets bounds close a tie
LARGEST_TREE = 1024  # beyond it no node is visited, and what only nodes need is not worked out


class Problem:
    """An instance after presolve.

    A *value* is an exact objective value, negated when maximising, and times `factor`, which makes
    short decimals whole. A *level* is a float on the scale of the matrices here, value - offset;
    bounds and thresholds are levels.
    """

    def __init__(
        self, instance: Instance, maximize: bool = False, allowed: Mask | None = None,
        shift: bool = True, scale: bool = True,
    ) -> None:  # fmt: skip
        """`allowed` replaces the instance's own pairs. Without `shift`, no constant is removed, and
        without `scale`, decimals stay fractions."""
        self.instance, self.sign = instance, -1 if maximize else 1
        self.size = size = len(instance.B)
        self._shift = shift
        self.twins: tuple[Ints, Ints] | None = None  # see `find_twins`
        allowed = allowed_pairs(instance) if allowed is None else allowed
        self.allowed = np.pad(allowed, ((0, size - instance.n), (0, 0)), constant_values=True)

        self._whole = whole_numbers(instance) if scale or instance.is_integer else None
        a, b, c = self._square(*(self._whole or (instance.A, instance.B, instance.C))[:3])
        self.factor, self.offset = self._whole.factor if self._whole else 1, 0
        self.step = 0  # of the lattice that values lie on; long fractions have none
        if self._whole:
            self.step = objective_step(a, b, c)
            self._on_lattice = self.value(np.arange(size))
            self.offset = _remove_constants(a, b, c) if shift else 0
        if size <= LARGEST_TREE:
            self.presolved = a, b, c
        self.asymmetric = not ((a == a.T).all() or (b == b.T).all())
        self.a, self.b, self.c = self.as_floats(a, b, c)
        # The share of nonzero entries in the sparser matrix.
        self.density = int(min(map(np.count_nonzero, (self.a, self.b)))) / max(size * (size - 1), 1)
        self.slack = rounding_slack(a, b, c) + (0.0 if self.step else _diagonal_slack(instance))

    def _square(self, a: Matrix, b: Matrix, c: Matrix) -> tuple[Matrix, Matrix, Matrix]:
        """Each spare location gets a facility without flow, and the diagonals move into c."""
        flows, linear = np.zeros((2, len(b), len(b)), a.dtype)
        flows[: len(a), : len(a)], linear[: len(a)], b = self.sign * a, self.sign * c, b.copy()
        linear += np.outer(flows.diagonal(), b.diagonal())
        np.fill_diagonal(flows, 0)
        np.fill_diagonal(b, 0)
        return flows, b, linear

    @cached_property
    def presolved(self) -> tuple[Matrix, Matrix, Matrix]:
        """a, b and c in the data's own numbers. A large problem keeps them only if asked."""
        instance = self.instance
        a, b, c = self._square(*(self._whole or (instance.A, instance.B, instance.C))[:3])
        if self._whole and self._shift:
            _remove_constants(a, b, c)
        return a, b, c

    def as_floats(self, a: Matrix, b: Matrix, c: Matrix) -> tuple[Floats, Floats, Floats]:
        """With a and b made symmetric where that changes no cost."""
        a, b, c = (matrix.astype(np.float64) for matrix in (a, b, c))
        for matrix in () if self.asymmetric else (a, b):
            matrix += matrix.T
            matrix /= 2
        return a, b, c

    def subproblem(self, placement: Ints, allowed: Mask) -> Subproblem:
        if placement.max(initial=-1) < 0:  # no copies, which for thousands of rows would count
            rows: Ints = np.arange(self.size)
            columns = rows
            a, b, c, constant = self.a, self.b, self.c, 0.0
        else:
            rows, columns, a, b, c, constant = reduce_matrices(self.a, self.b, self.c, placement)
        open_pairs = allowed[rows].take(columns, 1)
        return Subproblem(
            a, b, c, constant, open_pairs, rows, columns, placement, self.slack, self.asymmetric,
            self.twins and (self.twins[0][rows], self.twins[1][columns]),
        )  # fmt: skip

    def find_twins(self) -> Self:
        """From now on subproblems have the `twin_labels` of both sides, if there are any twins."""
        if self.size <= LARGEST_TREE:
            a, b, c = self.codes
            linear = np.where(self.allowed, c, np.inf)
            labels = twin_labels(a, linear), twin_labels(b, linear.T)
            self.twins = labels if (np.array(labels) != np.arange(self.size)).any() else None
            vars(self).pop("free_root", None)
        return self

    def root(self) -> Subproblem:
        return self.subproblem(np.full(self.size, -1), self.allowed)

    @cached_property
    def free_root(self) -> Subproblem:
        """The root without the pairs that have no alternative, if it has a solution."""
        placement, allowed = np.full(self.size, -1), self.allowed.copy()
        if allowed.all() or not propagate(placement, allowed):
            return self.root()
        return self.subproblem(placement, allowed)

    @cached_property
    def mean_level(self) -> float:
        """Of a random solution."""
        free = self.free_root
        mean = free.a.sum() * free.b.sum() / max(free.size * (free.size - 1), 1)
        linear = free.c.sum(where=free.allowed) / (free.allowed.mean() * free.size)
        return float(mean + free.constant + linear)

    def permits(self, permutation: Ints) -> bool:
        return bool(self.allowed[np.arange(len(permutation)), permutation].all())

    # The exact data, for where floats do not resolve the problem

    @cached_property
    def wide(self) -> bool:
        """Whether some numbers dwarf those that decide the optimum."""
        if self.size > LARGEST_TREE and self.free_root.size > LARGEST_TREE:
            return False
        return has_wide_range(self.a, self.b, self.c) or 0 < self.step < 8 * self.slack

    @cached_property
    def exact(self) -> tuple[ExactQap, int, int]:
        """The problem in integers, and the factors by which its a and b exceed those here."""
        instance = self.instance
        if self._whole:
            a, b, c = (matrix.astype(object) for matrix in self.presolved)
            whole = Whole(a, b, c)
        else:
            whole = binary_fractions(instance.A, instance.B, instance.C)
            whole = Whole(*self._square(*whole[:3]), *whole[3:])
        qap = ExactQap(whole.a, whole.b, whole.c, self.offset, self.allowed)
        return qap, whole.a_factor, whole.b_factor

    @cached_property
    def codes(self) -> tuple[Floats, Floats, Floats]:
        """a, b and c in floats that are equal, or zero, only where the exact entries are."""
        if not self.wide:
            return self.a, self.b, self.c
        qap = self.exact[0]
        qap = qap if self.asymmetric else replace(qap, a=qap.a + qap.a.T, b=qap.b + qap.b.T)
        return _numbered(qap.a), _numbered(qap.b), _numbered(qap.c)

    # Objectives, values and levels

    def value(self, permutation: Ints) -> Value:
        p = permutation[: self.instance.n]
        return self.sign * (self._whole.cost(p) if self._whole else self.instance.objective(p))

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
        return Fraction(value) - Fraction(tolerance)

    def resolves(self, value: Rational) -> bool:
        """Whether the floats here tell the solutions that are better than `value` from its ties."""
        if self.wide or self.step or value == math.inf:
            return not self.wide
        return 8 * self.slack <= value - self.ceiling(value, self.slack)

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
        instance = self.instance
        flows, distances = (np.sort(abs(matrix), axis=None) for matrix in (instance.A, instance.B))
        quadratic = flows[::-1] @ distances[: len(flows)]
        return float(quadratic + abs(instance.C).min(1, initial=np.inf).sum())


def per_problem(derive: Callable[[Problem], Derived]) -> Callable[[Problem], Derived]:
    """Remembers what it derives for as long as the problem lives."""
    known: WeakKeyDictionary[Problem, Derived] = WeakKeyDictionary()
    return lambda p: known[p] if p in known else known.setdefault(p, derive(p))


def presolve(statement: Statement, shift: bool = True) -> Problem:
    """A certificate speaks of the matrices as they are, and so needs no `shift`."""
    return Problem(statement.instance, statement.maximize, statement.allowed, shift)


def float_above(exact: Rational) -> float:
    nearest = float(min(max(exact, -1e308), 1e308))
    return nearest if nearest >= exact else math.nextafter(nearest, math.inf)


def float_below(exact: Rational) -> float:
    return -float_above(-exact)


def _remove_constants(a: Matrix, b: Matrix, c: Matrix) -> int:
    """Shift integer matrices towards zero, in place, so that floats resolve what varies."""
    if len(a) < 2:
        return 0
    offset, off_diagonal = 0, ~np.eye(len(a), dtype=bool)
    for matrix, other in ((a, b), (b, a)):
        entries = matrix[off_diagonal]
        shift = int(min(max(0, entries.min()), entries.max()))
        matrix[off_diagonal] -= shift
        offset += shift * int(_exact_sum(other)) if shift else 0
    shifts = np.minimum(np.maximum(0, c.min(1)), c.max(1))
    c -= shifts[:, None]
    return offset + int(shifts.sum(dtype=object))


def _exact_sum(matrix: Matrix) -> int:
    safe = matrix.dtype != object and len(matrix) * float(np.abs(matrix).max()) < 2**62
    return (matrix.sum(1) if safe else matrix).sum(dtype=object)


def _diagonal_slack(instance: Instance) -> float:
    """The rounding of the diagonals' products, which C may cancel."""
    largest = abs(instance.B.diagonal()).max(initial=0)
    return float(EPSILON * largest * abs(instance.A.diagonal()).sum())


def _numbered(matrix: Matrix) -> Floats:
    numbers = {0: 0}
    codes = [numbers.setdefault(entry, len(numbers)) for entry in matrix.flat]
    return np.array(codes, np.float64).reshape(matrix.shape)
