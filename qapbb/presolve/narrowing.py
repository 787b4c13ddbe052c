"""Takes huge numbers out of a subproblem in exact integers, before floats have to resolve it.

What every solution pays moves into a constant. What no solution as good as the incumbent can pay
is forbidden, or clipped to a size that still rules it out. So every permutation either keeps its
cost, or was worse than the incumbent and stays so at a lower cost.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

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
    apart = ~np.eye(len(qap.a), dtype=bool)
    for matrix, other, payable in zip((a, b), (b, a), qap.payable):
        if 0 < (cap := _SOFT_CAP * payable) < _magnitude(matrix):
            excess = matrix - matrix.clip(-cap, cap)
            matrix -= excess
            constant += excess[excess > 0].sum() * other[apart].min()
            constant += excess[excess < 0].sum() * other[apart].max()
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


def _clipped(qap: ExactQap, worst: int | float) -> ExactQap:
    if not (qap.allowed.any(0).all() and qap.allowed.any(1).all()):
        return replace(qap, floor=math.inf)
    cheapest = qap.c.min(1, where=qap.allowed, initial=_magnitude(qap.c))
    a, b, constant, linear = qap.a.copy(), qap.b.copy(), qap.constant, cheapest.sum()
    floor, apart = -math.inf if len(a) > 1 else constant + linear, ~np.eye(len(a), dtype=bool)
    payable = list(qap.payable)
    for which, (matrix, other) in enumerate([(a, b), (b, a)] if len(a) > 1 else []):
        # A positive entry costs least on the other matrix's lowest value, a negative one on its
        # highest. Anywhere else it pays its own size times the gap to the next value, or more.
        entries, values = matrix[apart], sorted(set(other[apart].tolist()))
        sides = (entries > 0, 1, values[:2]), (entries < 0, -1, values[::-1][:2])
        least = constant + linear + sum(entries[side].sum() * best[0] for side, _, best in sides)
        floor = max(floor, least)
        if not floor <= worst < math.inf or len(values) < 2:
            continue
        for side, sign, (best, next_best) in sides:
            cap = (worst - least) // abs(next_best - best) + 1
            if _WORTHWHILE * cap < _magnitude(entries[side]):
                huge = sign * entries > cap
                constant += (entries[huge] - sign * cap).sum() * best
                entries[huge] = sign * cap
                payable[which] = _magnitude(entries[abs(entries) < cap])
        matrix[apart] = entries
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
