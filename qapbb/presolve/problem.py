"""Presolve: the square float64 minimisation problem that bounds and search work on."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Self, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from qapbb.arrays import EPSILON, Floats, Ints, Mask, Matrix
from qapbb.model.instance import Instance, allowed_pairs, room_of, stacks
from qapbb.model.reduce import reduce_matrices
from qapbb.model.rules import Rule, conflicts_of
from qapbb.model.statement import Statement
from qapbb.model.whole import Whole, binary_fractions
from qapbb.presolve.centring import core_norm
from qapbb.presolve.narrowing import ExactQap, has_wide_range
from qapbb.presolve.propagate import Moves, Propagator, propagate
from qapbb.presolve.scale import Rational, Scale, Value
from qapbb.presolve.step import objective_grain, objective_step
from qapbb.presolve.subproblem import Subproblem, rounding_slack
from qapbb.presolve.twins import twin_labels

Derived = TypeVar("Derived")

LARGEST_TREE = 1024  # beyond it no node is visited, and what only nodes need is not worked out
MOST_SEATS = 1200
_SLACKS_IN_A_GRAIN = 1e4


class Problem(Scale):
    """An instance after presolve.

    A location has a *seat* for each facility that it may hold, and each spare seat a facility
    without flow. A *permutation* gives them all their seats. Past MOST_SEATS these are not written
    out: the size is then 0, there is no tree, and a permutation is just a plan.
    """

    def __init__(
        self, instance: Instance, maximize: bool = False, allowed: Mask | None = None,
        shift: bool = True, scale: bool = True, rules: tuple[Rule, ...] | None = None,
        moves: Moves | None = None,
    ) -> None:  # fmt: skip
        """`allowed` and `rules` replace the instance's own. Without `shift`, no constant is removed
        and no terms are joined. Without `scale`, decimals stay fractions."""
        super().__init__(instance, maximize, scale)
        self.pairs = allowed_pairs(instance) if allowed is None else allowed  # of a plan
        self.room, self.moves, self._shift = room_of(instance), moves, shift
        self.stated_rules = rules = instance._rules if rules is None else rules
        self.rules = conflicts_of(rules, instance.n, instance.terms[0][1]) if rules else None
        self.is_seated = instance.capacity is None or self.room.sum() <= MOST_SEATS
        self.location_of = np.repeat(np.arange(len(self.room)), self.room * self.is_seated)
        self.size = size = len(self.location_of)
        self.twins: tuple[Ints, Ints] | None = None  # see `find_twins`
        self.suspects: Ints | None = None  # facilities whose rules are known to clash
        self.allowed = self._by_seat(self.pairs, True)
        self.conflicts = self.rules and self.rules._replace(
            facilities=self._by_facility(self.rules.facilities),
            locations=self._between_seats(self.rules.locations),
        )
        away = moves and self._by_seat(np.arange(len(self.room)) != moves.today[:, None], False)
        self.propagator = Propagator(self.conflicts, away, moves.most if moves else 0)

        a, b, c = self._square(*self.numbers)
        if self._whole:
            self.step = math.gcd(*(objective_step(*term, c) for term in zip(a, b)))
            self._on_lattice = self.value(np.arange(size)) if size else 0
            self.offset = _remove_constants(a, b, c) if shift else 0
        if size <= LARGEST_TREE:
            self.presolved = a, b, c
        self._paired = [(x == x.T).all() or (y == y.T).all() for x, y in zip(a, b)]
        self.asymmetric = not all(self._paired)
        self.flows, self.distances, self.c = self.as_floats(a, b, c)
        # The share of nonzero entries in the sparser matrix of each term.
        nonzero = np.minimum(*(np.count_nonzero(m, (1, 2)) for m in (self.flows, self.distances)))
        self.density = int(nonzero.sum()) / max(size * (size - 1), 1)
        self.slack = rounding_slack(a, b, c) + (0.0 if self.step else _diagonal_slack(instance))
        if not self.step and 1 < size <= LARGEST_TREE:
            grain = objective_grain(a, b, c)
            self.grain = grain * (grain > _SLACKS_IN_A_GRAIN * self.slack)
            self._on_lattice = self.value(np.arange(size))

    @property
    def is_plain(self) -> bool:
        """Whether it is one term, and any permutation of allowed pairs will do."""
        extras = self.rules, self.moves, self.instance.capacity
        return len(self.flows) == 1 and all(extra is None for extra in extras)

    @property
    def numbers(self) -> tuple[Matrix, Matrix, Matrix]:
        """The instance's, in the units of values."""
        return (self._whole or stacks(self.instance))[:3]

    def _by_seat(self, pairs: Matrix, spare: bool | int) -> Matrix:
        square = np.full((self.size, self.size), spare, pairs.dtype)
        square[: len(pairs)] = pairs[: self.size].take(self.location_of, 1)
        return square

    def _by_facility(self, stack: Matrix) -> Matrix:
        padded, count = np.zeros((len(stack), self.size, self.size), stack.dtype), stack.shape[1]
        padded[:, :count, :count] = stack[:, : self.size, : self.size]
        padded[:, np.arange(self.size), np.arange(self.size)] = 0
        return padded

    def _between_seats(self, stack: Matrix) -> Matrix:
        if self.instance.capacity is not None:
            stack = stack.take(self.location_of, 1).take(self.location_of, 2)
        return self._by_facility(stack)

    def _square(self, a: Matrix, b: Matrix, c: Matrix) -> tuple[Matrix, Matrix, Matrix]:
        """With the heaviest term first, and the diagonals moved into c."""
        a, b = _joined_terms(a, b) if self._shift and self._whole else (a, b)
        if len(a) > 1:
            floats = zip(*(a, b) if self._whole else stacks(self.instance)[:2])
            norms = [core_norm(x.astype(float)) * core_norm(y.astype(float)) for x, y in floats]
            a, b = (stack[np.argsort(norms, kind="stable")[::-1]] for stack in (a, b))
        own = c + a.diagonal(0, 1, 2).T @ b.diagonal(0, 1, 2)
        return (
            self._by_facility(self.sign * a),
            self._between_seats(b),
            self._by_seat(self.sign * own, 0),
        )

    @cached_property
    def presolved(self) -> tuple[Matrix, Matrix, Matrix]:
        """a, b and c in the data's own numbers. A large problem keeps them only if asked."""
        a, b, c = self._square(*self.numbers)
        if self._whole and self._shift:
            _remove_constants(a, b, c)
        return a, b, c

    def as_floats(self, a: Matrix, b: Matrix, c: Matrix) -> tuple[Floats, Floats, Floats]:
        """With a and b made symmetric where that changes no cost."""
        a, b, c = (matrix.astype(np.float64) for matrix in (a, b, c))
        for matrix in (m for paired, *term in zip(self._paired, a, b) if paired for m in term):
            matrix += matrix.T
            matrix /= 2
        return a, b, c

    def subproblem(self, placement: Ints, allowed: Mask) -> Subproblem:
        a, b, c, constant, conflicts = self.flows, self.distances, self.c, 0.0, self.conflicts
        if placement.max(initial=-1) < 0:  # no copies, which for thousands of rows would count
            rows: Ints = np.arange(self.size)
            columns = rows
        else:
            rows, columns, a, b, c, constant = reduce_matrices(a, b, c, placement)
            conflicts = conflicts and conflicts.take(rows, columns)
        open_pairs = allowed[rows].take(columns, 1)
        return Subproblem(
            a, b, c, constant, open_pairs, rows, columns, placement, self.slack, self.asymmetric,
            self.twins and (self.twins[0][rows], self.twins[1][columns]),
            conflicts if conflicts and conflicts.facilities.any() else None,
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
        mean = sum(a.sum() * b.sum() for a, b in free.terms) / max(free.size * (free.size - 1), 1)
        linear = free.c.sum(where=free.allowed) * free.size / max(free.allowed.sum(), 1)
        return float(mean + free.constant + linear)

    # Permutations and plans

    def plan(self, permutation: Ints) -> Ints:
        own = permutation[: self.instance.n]
        return self.location_of[own] if self.is_seated else own.copy()

    def seated(self, plan: Ints) -> Ints | None:
        """None if it is past a capacity."""
        if (np.bincount(plan, minlength=len(self.room)) > self.room).any():
            return None
        if not self.is_seated:
            return plan
        order, seats = plan.argsort(kind="stable"), np.empty_like(plan)
        ranks = np.arange(len(plan)) - plan[order].searchsorted(plan[order])
        seats[order] = self.location_of.searchsorted(plan[order]) + ranks
        return np.concatenate([seats, np.setdiff1d(np.arange(self.size), seats)])

    def value(self, permutation: Ints) -> Value:
        return self.plan_value(self.plan(permutation))

    def permits(self, permutation: Ints) -> bool:
        plan = self.plan(permutation)
        if self.moves and np.count_nonzero(plan != self.moves.today) > self.moves.most:
            return False
        if self.rules:
            i, k = self._ruled
            if self.rules.between(i, plan[i], k, plan[k]).any():
                return False
        return bool(self.pairs[np.arange(len(plan)), plan].all())

    @cached_property
    def _ruled(self) -> tuple[Ints, ...]:
        assert self.rules
        return np.triu(self.rules.facilities.any(0)).nonzero()

    # The exact data, for where floats do not resolve the problem

    @cached_property
    def _has_wide_range(self) -> bool:
        """Whether some numbers dwarf those that decide the optimum."""
        if not self.size or (self.size > LARGEST_TREE and self.free_root.size > LARGEST_TREE):
            return False
        terms = zip(self.flows, self.distances)
        return (
            any(has_wide_range(*term, self.c) for term in terms) or 0 < self.step < 8 * self.slack
        )

    @cached_property
    def wide(self) -> bool:
        return len(self.flows) == 1 and not self.moves and self._has_wide_range

    def resolves(self, value: Rational) -> bool:
        """Whether the floats here tell the solutions that are better than `value` from its ties."""
        if self.wide or self.step or value == math.inf:
            return not self.wide
        return 8 * self.slack <= value - self.ceiling(value, self.slack)

    @cached_property
    def _in_integers(self) -> Whole:
        if self._whole:
            a, b, c = (matrix.astype(object) for matrix in self.presolved)
            return Whole(a, b, c)
        whole = binary_fractions(*stacks(self.instance))
        return Whole(*self._square(*whole[:3]), *whole[3:])

    @cached_property
    def exact(self) -> tuple[ExactQap, int, int]:
        """The problem in integers, and the factors by which its a and b exceed those here."""
        (a,), (b,), c, a_factor, b_factor = self._in_integers
        return ExactQap(a, b, c, self.offset, self.allowed), a_factor, b_factor

    @cached_property
    def codes(self) -> tuple[Floats, Floats, Floats]:
        """An a, b and c that are equal, or zero, only where all terms, rules and moves are."""
        a, b, c = self.flows, self.distances, self.c
        if self._has_wide_range:
            a, b, c = self._in_integers[:3]
            a, b = (
                np.array(
                    [_numbered(m + m.T if paired else m) for paired, m in zip(self._paired, own)]
                )
                for own in (a, b)
            )
            c = _numbered(c)
        ranks, breaches, _ = self.conflicts or ((), (), 0)
        moves = [] if self.propagator.away is None else [self.propagator.away]
        return _coded([*a, *ranks]), _coded([*b, *breaches]), _coded([c, *moves])


def per_problem(derive: Callable[[Problem], Derived]) -> Callable[[Problem], Derived]:
    """Remembers what it derives for as long as the problem lives."""
    known: WeakKeyDictionary[Problem, Derived] = WeakKeyDictionary()
    return lambda p: known[p] if p in known else known.setdefault(p, derive(p))


def presolve(statement: Statement, shift: bool = True) -> Problem:
    """A certificate speaks of the matrices as they are, and so needs no `shift`."""
    today, most = statement.today, statement.max_moves
    moves = Moves(today, most or 0) if statement.limits_moves and today is not None else None
    return Problem(
        statement.priced, statement.maximize, statement.allowed, shift, True, statement.rules, moves
    )


def _joined_terms(a: Matrix, b: Matrix) -> tuple[Matrix, Matrix]:
    """Terms that share a matrix are one. For integers, whose sums are exact."""
    if len(a) < 2:
        return a, b
    terms: list[list[Matrix]] = []
    seen: dict[tuple[int, int], list[Matrix]] = {}  # by a side, and a hash of its matrix

    def key(term: Sequence[Matrix], side: int) -> tuple[int, int]:
        return side, hash(tuple(term[side].flat) if a.dtype == object else term[side].tobytes())

    for term in zip(a, b):
        for side in 1, 0:
            known = seen.get(key(term, side))
            if known and np.array_equal(known[side], term[side]):
                parts = known[1 - side], term[1 - side]
                if max(abs(part).max(initial=0) for part in parts) < 2**59:
                    known[1 - side] = parts[0] + parts[1]
                    break
        else:
            terms.append(known := list(term))
        seen |= {key(known, side): known for side in (0, 1)}
    return (a, b) if len(terms) == len(a) else tuple(map(np.array, zip(*terms)))  # type: ignore[return-value]


def _remove_constants(a: Matrix, b: Matrix, c: Matrix) -> int:
    """Shift integer matrices towards zero, in place, so that floats resolve what varies."""
    if len(c) < 2:
        return 0
    offset, off_diagonal = 0, ~np.eye(len(c), dtype=bool)
    for matrix, other in (*zip(a, b), *zip(b, a)):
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
    sizes = [abs(a.diagonal()).sum() * abs(b.diagonal()).max(initial=0) for a, b in instance.terms]
    return float(EPSILON * len(sizes) * sum(sizes))


def _coded(layers: list[Matrix]) -> Floats:
    if len(layers) == 1:
        return layers[0]
    stack = np.array(layers).reshape(len(layers), -1)
    order, codes = np.lexsort(stack[::-1]), np.zeros(layers[0].size, np.int64)
    codes[order[1:]] = (stack[:, order[1:]] != stack[:, order[:-1]]).any(0).cumsum()
    return (codes.reshape(layers[0].shape) + 1.0) * np.any(layers, 0)


def _numbered(matrix: Matrix) -> Floats:
    numbers = {0: 0}
    codes = [numbers.setdefault(entry, len(numbers)) for entry in matrix.flat]
    return np.array(codes, np.float64).reshape(matrix.shape)
