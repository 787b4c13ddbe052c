"""Presolve: the square float64 minimisation problem that bounds and search work on."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from qapbb.arrays import EPSILON, Floats, Ints, Mask, Matrix
from qapbb.model.instance import Instance, allowed_pairs
from qapbb.model.reduce import reduce_matrices
from qapbb.model.statement import Statement
from qapbb.model.step import objective_step

Value = int | float

# Half of the 1e-9 that the documentation promises for fractional data.
RELATIVE_TOLERANCE = 5e-10


@dataclass(frozen=True, eq=False)
class Subproblem:
    """The QAP of a node: constant + <a, X b X'> + <c, X>, over the allowed pairs."""

    a: Floats  # zero diagonal; a and b are both symmetric unless `skew`
    b: Floats
    c: Floats
    constant: float
    allowed: Mask
    rows: Ints  # the problem's index of each free facility
    columns: Ints
    placement: Ints  # the location of each of the problem's facilities, or -1
    slack: float  # bounds the rounding error of these data and of any plain sum of their terms
    skew: bool

    @property
    def size(self) -> int:
        return len(self.a)

    def transposed(self) -> "Subproblem":
        """The same problem with the roles of facilities and locations exchanged."""
        return replace(
            self, a=self.b, b=self.a, c=self.c.T.copy(), allowed=self.allowed.T.copy(),
            rows=self.columns, columns=self.rows, placement=inverse_placement(self.placement),
        )  # fmt: skip

    def lift(self, permutation: Ints) -> Ints:
        whole = self.placement.copy()
        whole[self.rows] = self.columns[permutation]
        return whole

    def estimate(self, permutation: Ints) -> float:
        """A permutation's cost, within `slack`."""
        quadratic = np.vdot(self.a, self.b[permutation][:, permutation])
        return float(self.constant + quadratic + self.c[np.arange(self.size), permutation].sum())


def inverse_placement(placement: Ints) -> Ints:
    inverse, placed = np.full_like(placement, -1), (placement >= 0).nonzero()[0]
    inverse[placement[placed]] = placed
    return inverse


class Problem:
    """An instance after presolve.

    A *value* is an exact objective value, negated when maximising. A *level* is a float on the
    scale of the matrices here, value - offset; bounds and thresholds are levels.
    """

    def __init__(
        self, instance: Instance, maximize: bool = False, allowed: Mask | None = None,
        shift: bool = True,
    ) -> None:  # fmt: skip
        """`allowed` replaces the instance's own pairs. Without `shift`, no constant is removed."""
        self.instance, self.sign = instance, -1 if maximize else 1
        self.size = size = len(instance.B)
        spare = size - instance.n  # each spare location gets a facility without flow
        a = self.sign * np.pad(instance.A, (0, spare))
        b = instance.B.copy()
        c = self.sign * np.pad(instance.C, ((0, spare), (0, 0)))
        allowed = allowed_pairs(instance) if allowed is None else allowed
        self.allowed = np.pad(allowed, ((0, spare), (0, 0)), constant_values=True)

        c += np.outer(a.diagonal(), b.diagonal())
        np.fill_diagonal(a, 0)
        np.fill_diagonal(b, 0)
        self.offset: Value = 0
        self.step = 0  # of the lattice that values lie on; fractional data has none
        if instance.is_integer:
            self.step = objective_step(a, b, c)
            self._on_lattice = self.value(np.arange(size))
            self.offset = _remove_constants(a, b, c) if shift else 0
        self.a, self.b, self.c = (matrix.astype(np.float64) for matrix in (a, b, c))
        # Equal floats stand for equal integers, even after the halving below.
        largest = max(np.abs(matrix).max(initial=0) for matrix in (a, b, c))
        self.faithful = not instance.is_integer or largest < 2**51
        self.skew = not ((a == a.T).all() or (b == b.T).all())
        if not self.skew:
            self.a, self.b = (self.a + self.a.T) / 2, (self.b + self.b.T) / 2
        # The share of nonzero entries in the sparser matrix.
        self.density = int(min(map(np.count_nonzero, (self.a, self.b)))) / max(size * (size - 1), 1)
        self.slack = _rounding_slack(a, b, c) + (0.0 if self.step else _diagonal_slack(instance))
        # The least improvement that counts, whatever the incumbent.
        self.resolution = self.step or RELATIVE_TOLERANCE * _small_objective(instance)

    def subproblem(self, placement: Ints, allowed: Mask) -> Subproblem:
        rows, columns, a, b, c, constant = reduce_matrices(self.a, self.b, self.c, placement)
        open_pairs = allowed[rows].take(columns, 1)
        return Subproblem(
            a, b, c, constant, open_pairs, rows, columns, placement, self.slack, self.skew
        )

    def root(self) -> Subproblem:
        return self.subproblem(np.full(self.size, -1), self.allowed)

    def value(self, permutation: Ints) -> Value:
        return self.sign * self.instance.objective(permutation[: self.instance.n])

    def permits(self, permutation: Ints) -> bool:
        return bool(self.allowed[np.arange(len(permutation)), permutation].all())

    def threshold_below(self, value: Value, permutation: Ints | None = None) -> float:
        """The highest level of a solution better than `value`: a bound above it prunes."""
        if math.isinf(value):
            return value
        if self.step:
            return _float_above(self._lattice_ceiling(Fraction(value)) - self.step - self.offset)
        if permutation is None:  # a cutoff, which has no terms to take a tolerance from
            return value - self.resolution
        p, instance = permutation[: self.instance.n], self.instance
        terms = abs(instance.A * instance.B[np.ix_(p, p)]).sum()
        terms += abs(instance.C[np.arange(instance.n), p]).sum()
        return value - max(RELATIVE_TOLERANCE * float(terms), self.resolution)

    def least_value(self, level: float) -> Value:
        """The least value that a solution at or above `level` can have."""
        if not self.step or math.isinf(level):
            return level
        return self._lattice_ceiling(Fraction(level) + Fraction(self.offset))

    def unrounded_value(self, level: float) -> float:
        """`level` on the scale of values, rounded down."""
        if math.isinf(level):
            return level
        return -_float_above(-Fraction(level) - Fraction(self.offset)) + 0.0

    def round_up(self, value: Value) -> Value:
        """The least value that a solution can have without being below `value`."""
        if not self.step or math.isinf(value):
            return value
        return self._lattice_ceiling(Fraction(value))

    def _lattice_ceiling(self, value: Fraction) -> int:
        origin = int(self._on_lattice)
        return origin + math.ceil((value - origin) / self.step) * self.step


def presolve(statement: Statement, shift: bool = True) -> Problem:
    """A certificate speaks of the matrices as they are, and so needs no `shift`."""
    return Problem(statement.instance, statement.maximize, statement.allowed, shift)


def _float_above(exact: Value | Fraction) -> float:
    nearest = float(exact)
    return nearest if nearest >= exact else math.nextafter(nearest, math.inf)


def _remove_constants(a: Matrix, b: Matrix, c: Matrix) -> int:
    """Shift integer matrices towards zero, in place, so that floats resolve what varies."""
    if len(a) < 2:
        return 0
    offset, off_diagonal = 0, ~np.eye(len(a), dtype=bool)
    for matrix, other in ((a, b), (b, a)):
        entries = matrix[off_diagonal]
        shift = int(np.clip(0, entries.min(), entries.max()))
        matrix[off_diagonal] -= shift
        offset += shift * int(other.sum(dtype=object)) if shift else 0
    shifts = np.clip(0, c.min(1), c.max(1))
    c -= shifts[:, None]
    return offset + int(shifts.sum(dtype=object))


def _rounding_slack(a: Matrix, b: Matrix, c: Matrix) -> float:
    """A cost is summed in chains of at most 4n + 8 operations, of terms that add up to `reach`."""
    flows, distances = (np.sort(np.abs(m, dtype=float), axis=None) for m in (a, b))
    # GLB pairs each row for itself, so it may use the longest distance once in every row.
    by_rows = flows.sum() * distances.max(initial=0), distances.sum() * flows.max(initial=0)
    reach = min(by_rows) + np.abs(c, dtype=float).max(axis=1, initial=0).sum()
    return float((4 * len(a) + 8) * EPSILON * reach)


def _diagonal_slack(instance: Instance) -> float:
    """The rounding of the diagonals' products, which C may cancel."""
    largest = abs(instance.B.diagonal()).max(initial=0)
    return float(EPSILON * largest * abs(instance.A.diagonal()).sum())


def _small_objective(instance: Instance) -> float:
    """n smallish terms: the scale of an objective whose own terms happen to vanish."""

    def low_quartile(matrix: Matrix) -> float:
        entries = np.abs(matrix[matrix != 0])
        return float(np.quantile(entries, 0.25, method="lower")) if entries.size else 0.0

    terms = low_quartile(instance.A) * low_quartile(instance.B), low_quartile(instance.C)
    return max(instance.n, 1) * min((term for term in terms if term), default=1e-200)
