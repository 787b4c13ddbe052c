"""Takes huge numbers out of a subproblem in exact integers, before floats have to resolve it.

What every solution pays moves into a constant. What no solution as good as the incumbent can pay
is forbidden, or clipped to a size that still rules it out. So every permutation either keeps its
cost, or was worse than the incumbent and stays so at a lower cost.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from qapbb.arrays import Floats, Ints, Mask, Matrix
from qapbb.lap.augmenting import lap_bound, workspace
from qapbb.model.reduce import reduce_matrices

# A change costs DNN its warm start, so it has to shrink a matrix by this factor at least.
_WORTHWHILE = 4
_LINEAR_DOMINANCE = 64
_MOST_ROUNDS = 12  # each gains the 50 bits that a float resolves, or ends the loop
_JUMP, _RANGE = 100, 1e5
_SOFT_CAP = 3  # times the largest entry that a good solution can pay


@dataclass(frozen=True, eq=False)
class ExactQap:
    """constant + <a, X b X'> + <c, X>, in Python's integers. a and b have zero diagonals."""

    a: Matrix
    b: Matrix
    c: Matrix
    constant: int
    allowed: Mask
    payable: tuple[int, int] = 0, 0  # where a or b is clipped, the size of its largest other entry
    floor: int | float = -math.inf  # no permutation costs less; infinite if none is left

    def reduced(self, placement: Ints, allowed: Mask) -> "ExactQap":
        """The QAP of the facilities that `placement` leaves free."""
        matrices = self.a[None], self.b[None], self.c
        rows, columns, (a,), (b,), c, constant = reduce_matrices(*matrices, placement)
        placed = (placement >= 0).nonzero()[0]
        usable = self.allowed[placed, placement[placed]].all()
        open_pairs = (allowed & self.allowed)[rows].take(columns, 1) & usable
        return ExactQap(a, b, c, self.constant + constant, open_pairs, self.payable)


def has_wide_range(a: Floats, b: Floats, c: Floats) -> bool:
    """Whether some numbers dwarf the others, or the differences among them."""
    apart = ~np.eye(len(a), dtype=bool)
    largest_product = abs(a).max(initial=0) * abs(b).max(initial=0)
    if 0 < _JUMP * largest_product < abs(c).max(initial=0):
        return True
    for entries in (a[apart], b[apart], c.ravel()):
        sizes = np.sort(abs(entries[entries != 0]))
        if len(sizes) > 1 and (
            (sizes[1:] > _JUMP * sizes[:-1]).any()
            or sizes[-1] > _RANGE * sizes[len(sizes) // 4]
            or 0 < _JUMP * np.ptp(entries) < sizes[-1]
        ):
            return True
    return False


def narrowed(qap: ExactQap, incumbent: Fraction | float) -> ExactQap:
    """The same QAP as far as costs up to `incumbent` go, in numbers as small as can be found."""
    worst = incumbent if isinstance(incumbent, float) else math.floor(incumbent)
    for _ in range(_MOST_ROUNDS):
        before = _magnitude(qap.a) * _magnitude(qap.b), _magnitude(qap.c)
        qap = _clipped(_shifted(qap), worst)
        if qap.floor <= worst and qap.floor < math.inf and _is_mostly_linear(qap):
            qap = _clipped(_without_lap_duals(qap), worst)
        after = _magnitude(qap.a) * _magnitude(qap.b), _magnitude(qap.c)
        if qap.floor > worst or not any(2 * new < old for new, old in zip(after, before)):
            break
    return qap


def softened(qap: ExactQap) -> ExactQap:
    """A relaxation, in which the clipped entries are not much larger than the others.

    A size that rules out a whole solution still dwarfs every other entry, and a spectral or
    semidefinite bound would resolve nothing else.
    """
    a, b, constant = qap.a.copy(), qap.b.copy(), qap.constant
    for matrix, other, payable in zip((a, b), (b, a), qap.payable):
        if 0 < (cap := _SOFT_CAP * payable) < _magnitude(matrix):
            excess = matrix - matrix.clip(-cap, cap)
            matrix -= excess
            constant += sum(part.least for part in _parts(excess, other))
    return replace(qap, a=a, b=b, constant=constant)


def _magnitude(matrix: Matrix) -> int:
    return int(max(matrix.max(initial=0), -matrix.min(initial=0)))


def _shifted(qap: ExactQap) -> ExactQap:
    """Without a constant that makes up most of a or b."""
    a, b, constant = qap.a.copy(), qap.b.copy(), qap.constant
    apart = ~np.eye(len(qap.a), dtype=bool)
    for matrix, other in ((a, b), (b, a)) if apart.any() else ():
        low, high = matrix[apart].min(), matrix[apart].max()
        shift = min(max(0, low), high)
        if _WORTHWHILE * (high - low) < abs(shift):
            matrix[apart] -= shift
            constant += shift * other.sum()
    if not (a.any() and b.any()):
        a, b = 0 * a, 0 * b
    return replace(qap, a=a, b=b, constant=constant)


class _Part(NamedTuple):
    """Entries of one sign. Each costs least on the other matrix's `best` value. Anywhere else it
    pays its own size times the `gap` to the next value, or more."""

    entries: Matrix
    best: int
    gap: int  # 0 if there is no other
    copies: int  # 2 where opposite entries stand for one, which meets the sum of two others

    @property
    def least(self) -> int:
        return self.entries.sum() // self.copies * self.best


def _parts(matrix: Matrix, other: Matrix) -> list[_Part]:
    """They add up to the matrix. What two opposite entries share pays in both directions."""
    parts, apart = [], ~np.eye(len(matrix), dtype=bool)
    one_way, both_ways = (sorted(set(m[apart].tolist())) for m in (other, other + other.T))
    for sign in 1, -1:
        sizes = (sign * matrix).clip(0)
        shared = np.minimum(sizes, sizes.T) * (both_ways[::sign][0] != 2 * one_way[::sign][0])
        for own, values, copies in (shared, both_ways, 2), (sizes - shared, one_way, 1):
            if own.any():
                best, *others = values[::sign][:2]
                parts.append(
                    _Part(sign * own, best, abs(others[0] - best) if others else 0, copies)
                )
    return parts


def _clipped(qap: ExactQap, worst: int | float) -> ExactQap:
    if not (qap.allowed.any(0).all() and qap.allowed.any(1).all()):
        return replace(qap, floor=math.inf)
    cheapest = qap.c.min(1, where=qap.allowed, initial=_magnitude(qap.c))
    a, b, constant, linear = qap.a.copy(), qap.b.copy(), qap.constant, cheapest.sum()
    floor, payable = -math.inf if len(a) > 1 else constant + linear, list(qap.payable)
    for which, (matrix, other) in enumerate([(a, b), (b, a)] if len(a) > 1 else []):
        parts, clipped = _parts(matrix, other), np.zeros(matrix.shape, bool)
        least = constant + linear + sum(part.least for part in parts)
        floor = max(floor, least)
        if not floor <= worst < math.inf:
            continue
        for entries, best, gap, copies in parts:
            cap = (worst - least) // gap + 1 if gap else 0
            if _WORTHWHILE * cap < _magnitude(entries):
                excess = entries - entries.clip(-cap, cap)
                constant += excess.sum() // copies * best
                matrix -= excess
                clipped |= (excess != 0) & (cap > 0)
        payable[which] = _magnitude(matrix[~clipped]) if clipped.any() else payable[which]
    allowed = qap.allowed
    if worst < math.inf:
        allowed = allowed & (qap.c - cheapest[:, None] <= worst - floor)
    return ExactQap(
        a, b, np.where(allowed, qap.c, 0), constant, allowed, (payable[0], payable[1]), floor
    )


def _is_mostly_linear(qap: ExactQap) -> bool:
    return _magnitude(qap.c) > _LINEAR_DOMINANCE * abs(qap.a).sum() * _magnitude(qap.b)


def _without_lap_duals(qap: ExactQap) -> ExactQap:
    """Any prices of the lines leave every cost as it is, so floats may suggest them."""
    size, dropped_bits = len(qap.c), max(_magnitude(qap.c).bit_length() - 40, 0)
    costs = np.where(qap.allowed, (qap.c >> dropped_bits).astype(np.float64), np.inf)
    space = workspace(size)
    if lap_bound(costs, size, np.inf, space) == np.inf:
        return replace(qap, allowed=np.zeros_like(qap.allowed))
    u, v = (prices.astype(np.int64).astype(object) << dropped_bits for prices in (space.u, space.v))
    return replace(qap, c=qap.c - u[:, None] - v, constant=qap.constant + u.sum() + v.sum())
