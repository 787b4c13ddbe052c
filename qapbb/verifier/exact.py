"""The question in integers, and the part of it that a set of allowed pairs leaves."""

import hashlib
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qapbb.arrays import Ints, Mask, Matrix
from qapbb.errors import InputError
from qapbb.model.instance import Instance, room_of, whole_numbers
from qapbb.model.rules import KINDS, Rule
from qapbb.model.whole import Whole

REACH_LIMIT = 2**53  # leaves int64 room for the sums that follow
_MOST_SEATS = 10_000


def magnitude(values: Ints) -> int:
    return int(np.abs(values).max(initial=0))


def products(a: Ints, b: Ints) -> int:
    """No flow and distance of each term add up to more."""
    return sum(max(magnitude(x), 1) * max(magnitude(y), 1) for x, y in zip(a, b))


class Reduced(NamedTuple):
    """Twice the cost of a permutation X of the free lines: constant + sum <a, X b X'> + <c, X>.

    Facilities i and k cannot stand at j and l if ruled[r, i, k] and breaking[r, j, l] for some r.
    """

    a: Ints  # a matrix for each term
    b: Ints
    c: Ints
    constant: int
    rows: Ints
    columns: Ints
    ruled: Mask
    breaking: Mask

    def transposed(self) -> "Reduced":
        turned = self.columns, self.rows, self.breaking, self.ruled
        return Reduced(self.b, self.a, self.c.T, self.constant, *turned)


def digest_of(instance: Instance) -> str:
    digest = hashlib.sha256(b"%d %d" % instance.shape)
    if len(instance.terms) > 1 or instance.capacity is not None:
        digest.update(b" %d" % len(instance.terms) + room_of(instance).astype("<i8").tobytes())
    for matrix in _in_integers(instance)[:3]:
        digest.update(matrix.astype("<i8").tobytes())
    return digest.hexdigest()


def _in_integers(instance: Instance) -> Whole:
    if (whole := whole_numbers(instance)) is None:
        raise InputError("certificates need integer data or short decimals; round the rest")
    if (size := int(room_of(instance).sum())) > _MOST_SEATS:
        raise InputError(f"certificates need a total capacity of at most {_MOST_SEATS}")
    if size**2 * products(whole.a, whole.b) + size * magnitude(whole.c) > REACH_LIMIT:
        raise InputError(
            "certificates need n^2 max|A| max|B| + n max|C| to be at most 2^53, in units of "
            "the last decimal place; forbid a pair in place of a huge penalty"
        )
    return whole


class Exact:
    """A square minimisation problem. A location is written out once for each facility that it may
    hold, and the spare ones get facilities without flow or cost."""

    def __init__(self, instance: Instance, maximize: bool, rules: Sequence[Rule] = ()) -> None:
        whole, room = _in_integers(instance), room_of(instance)
        self.places = places = np.repeat(np.arange(len(room)), room)
        self.size, self.sign = len(places), -1 if maximize else 1
        self.factor = None if instance.is_integer else whole.factor
        self.reach = self.size**2 * products(whole.a, whole.b) + self.size * magnitude(whole.c)
        flows, distances, linear = (matrix.astype(np.int64) for matrix in whole[:3])
        spare, apart = (0, self.size - instance.n), ~np.eye(self.size, dtype=bool)
        a, b = self.sign * np.pad(flows, ((0, 0), spare, spare)), _part(distances, places, places)
        c = self.sign * np.pad(linear[:, places], (spare, (0, 0)))
        c += a.diagonal(0, 1, 2).T @ b.diagonal(0, 1, 2)
        self.a, self.b, self.c = a * apart, b * apart, 2 * c

        # Constants on a line of c cost all permutations the same. Off the diagonal a is a constant
        # plus multiples of its spacing, and so is b. So any two costs differ by a multiple of step.
        self.step = int(np.gcd.reduce((c - c[:1] - c[:, :1] + c[:1, :1]).ravel()))
        for x, y in zip(self.a, self.b):
            # Costs are doubled. If one matrix is symmetric, the other counts as its symmetric part.
            paired = x if (y == y.T).all() else y if (x == x.T).all() else None
            doubled = x if paired is None else paired
            doubled += doubled if paired is None else doubled.T
            spacings = math.prod(int(np.gcd.reduce(m[apart] - m[apart][:1])) for m in (x, y))
            self.step = math.gcd(self.step, spacings // 2 if paired is None else spacings)
        self.step, self.origin = self.step or 1, self.cost(np.arange(self.size))

        # A layer for each distance that a rule names, with the pairs that have it or a stricter.
        layers = sorted({Rule(rule.kind, 0, 0, rule.distance) for rule in rules})
        self.ruled, self.breaking = np.zeros((2, len(layers), self.size, self.size), bool)
        between = instance.terms[0][1][np.ix_(places, places)]
        for layer, breaking in zip(layers, self.breaking):
            breaking |= layer.is_broken(between, between.T) & apart
        for kind, i, k, distance in rules:
            sign = 1 if kind == KINDS[0] else -1
            implied = [
                own.kind == kind and sign * own.distance <= sign * distance for own in layers
            ]
            self.ruled[implied, i, k] = self.ruled[implied, k, i] = True

    def square(self, pairs: Mask) -> Mask:
        """The root, from the allowed pairs of facilities and locations."""
        spare = (0, self.size - len(pairs)), (0, 0)
        return np.pad(pairs[:, self.places], spare, constant_values=True)

    def cost(self, permutation: Ints) -> int:
        quadratic = (self.a * _part(self.b, permutation, permutation)).sum()
        return int(quadratic + self.c[np.arange(self.size), permutation].sum()) // 2

    def objective(self, cost: int) -> int | float:
        return self.sign * cost if self.factor is None else self.sign * cost / self.factor

    def round_up(self, bounds: Ints) -> Ints:
        """The least values that costs at or above these bounds can have."""
        return bounds + (self.origin - bounds) % self.step

    def propagate(self, allowed: Mask) -> Mask | None:
        """Also without the pairs for which a rule leaves the partner no location."""
        while (narrowed := propagate(allowed)) is not None:
            allowed = narrowed.copy()
            for i, k in np.argwhere(self.ruled.any(0)):
                allowed[i] &= (~self.clashes(i, k) & narrowed[k]).sum(1) > narrowed[k]
            if (allowed == narrowed).all():
                break
        return narrowed

    def clashes(self, i: int, k: int) -> Mask:
        """The pairs of locations at which these two facilities cannot stand."""
        return self.breaking[self.ruled[:, i, k]].sum(0) > 0

    def reduce(self, allowed: Mask) -> Reduced:
        """For a mask that `propagate` has passed, where a row with one pair is fixed."""
        single = allowed.sum(1) == 1
        placed, rows = single.nonzero()[0], (~single).nonzero()[0]
        taken, columns = allowed[placed].nonzero()[1], allowed[rows].any(0).nonzero()[0]
        a, b, c = self.a, self.b, self.c[np.ix_(rows, columns)]
        c += (_part(a, rows, placed) @ _part(b, columns, taken).mT).sum(0)
        c += (_part(a, placed, rows).mT @ _part(b, taken, columns)).sum(0)
        constant = (_part(a, placed, placed) * _part(b, taken, taken)).sum()
        constant += self.c[placed, taken].sum()
        a, ruled = (_part(stack, rows, rows) for stack in (a, self.ruled))
        b, breaking = (_part(stack, columns, columns) for stack in (b, self.breaking))
        return Reduced(a, b, c, int(constant), rows, columns, ruled, breaking)


def _part(stack: Matrix, rows: Ints, columns: Ints) -> Matrix:
    return stack.take(rows, 1).take(columns, 2)


def propagate(allowed: Mask) -> Mask | None:
    """The mask without the rivals of any pair that is alone on a line. None if a line is empty."""
    while allowed.any(0).all() and allowed.any(1).all():
        alone = allowed & ((allowed.sum(1) == 1)[:, None] | (allowed.sum(0) == 1))
        rivals = alone.sum(1)[:, None] + alone.sum(0) - 2 * alone
        narrowed = allowed & (rivals == 0)
        if (narrowed == allowed).all():
            return allowed
        allowed = narrowed
    return None
