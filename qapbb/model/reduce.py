"""Fixing assignments leaves a smaller QAP (Lange 2016, appendix A)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from qapbb.arrays import Ints, Matrix
from qapbb.errors import InputError
from qapbb.model.instance import (
    Instance,
    allowed_pairs,
    changed,
    check_instance,
    instance_pairs,
    instance_permutation,
    room_of,
    stacks,
    whole_numbers,
)
from qapbb.model.origin import Origin
from qapbb.model.pairs import Pairs
from qapbb.model.statement import all_rules, only_allowed
from qapbb.wording import brief


@dataclass(frozen=True, eq=False)
class Reduction:
    """What `qapreduce` leaves: `constant + instance.objective(p)` is the cost of `lift(p)`.

    Attributes:
        instance: The QAP of the free facilities and locations, with their capacities and rules.
        constant: The cost of the fixed facilities among themselves.
        facilities: The original index of each free facility.
        locations: The original index of each free location.
    """

    instance: Instance
    constant: int | float
    facilities: Ints
    locations: Ints
    _placement: Ints

    def __repr__(self) -> str:
        return brief(self, "instance", "constant")

    def lift(self, permutation: Any) -> Ints:
        """The solution of the original instance that a solution of the reduced one stands for."""
        whole = self._placement.copy()
        whole[self.facilities] = self.locations[instance_permutation(self.instance, permutation)]
        return whole


def qapreduce(
    instance: Instance,
    fixed: Pairs | None = None,
    forbidden: Pairs | None = None,
    *,
    apart: Any = None,
    near: Any = None,
    allowed: Any = None,
) -> Reduction:
    """Fix facilities at locations and return the QAP that remains.

    Args:
        instance: The instance to reduce.
        fixed: {facility: location}, or pairs.
        forbidden: (facility, location) pairs to exclude, in the indices of `instance`.
        apart: As in `solve`, like `near` and `allowed`. The instance that remains keeps them.

    Raises:
        InputError: If a pair is out of range, or a fixed pair clashes with a pair or a rule.

    >>> instance = Instance([[0, 2, 0], [2, 0, 1], [0, 1, 0]], [[0, 1, 2], [1, 0, 1], [2, 1, 0]])
    >>> sub = qapreduce(instance, fixed={0: 2})
    >>> sub.lift([1, 0]).tolist(), sub.constant + sub.instance.objective([1, 0])
    ([2, 1, 0], 6)
    """
    check_instance(instance)
    pairs = allowed_pairs(instance, forbidden) & only_allowed(instance, allowed)
    rules, room, placement = (
        all_rules(instance, apart, near),
        room_of(instance),
        np.full(instance.n, -1),
    )
    distances = instance.terms[0][1]
    for facility, location in instance_pairs(instance, fixed, "fixed"):
        if placement[facility] >= 0 or not (room[location] and pairs[facility, location]):
            raise InputError(f"fixed pair {facility, location} clashes with another pair or a rule")
        placement[facility], room[location] = location, room[location] - 1
        for rule in (rule for rule in rules if facility in rule[1:3]):
            other = rule.first + rule.second - facility
            pairs[other] &= ~rule.is_broken(distances[location], distances[:, location])
    whole, columns = whole_numbers(instance), room.nonzero()[0]
    a, b, c = (whole or stacks(instance))[:3]
    rows, _, _, _, c, constant = reduce_matrices(a, b, c, placement, columns)
    if whole and not instance.is_integer:  # summed as integers, short decimals stay short
        c, constant = (c.astype(object) / whole.factor).astype(float), constant / whole.factor
    a, b = (m.take(own, 1).take(own, 2) for m, own in zip(stacks(instance), (rows, columns)))
    facilities, locations = (
        names and tuple(names[k] for k in free)
        for names, free in ((instance.facility_names, rows), (instance.location_names, columns))
    )
    row_of = dict(zip(rows.tolist(), range(len(rows))))
    left = [rule for rule in rules if {rule.first, rule.second} <= row_of.keys()]
    reduced = changed(
        instance, (a, b, c), facility_names=facilities, location_names=locations, _points=None,
        _origin=Origin(*instance._origin[:2]),
        forbidden=tuple(map(tuple, np.argwhere(~pairs[np.ix_(rows, columns)]).tolist())),
        capacity=None if (room[columns] == 1).all() else room[columns],
        _rules=tuple(r._replace(first=row_of[r.first], second=row_of[r.second]) for r in left),
    )  # fmt: skip
    return Reduction(reduced, constant, rows, columns, placement)


def free_and_fixed(placement: Ints, locations: int) -> tuple[Ints, Ints, Ints, Ints]:
    """The free facilities and locations, the placed facilities, and the locations of those."""
    rows, placed = (placement < 0).nonzero()[0], (placement >= 0).nonzero()[0]
    free = np.ones(locations, bool)
    free[placement[placed]] = False
    return rows, free.nonzero()[0], placed, placement[placed]


def reduce_matrices(
    a: Matrix, b: Matrix, c: Matrix, placement: Ints, columns: Ints | None = None
) -> tuple[Ints, Ints, Matrix, Matrix, Matrix, Any]:
    """Free rows, free columns, their a, b and c, and the constant. -1 marks a free facility.

    `a` and `b` have a matrix for each term. `columns` may include some that are partly taken.
    """
    rows, free, placed, taken = free_and_fixed(placement, b.shape[1])
    columns = free if columns is None else columns
    a_free, a_placed, b_free, b_taken = (
        a.take(rows, 1),
        a.take(placed, 1),
        b.take(columns, 1),
        b.take(taken, 1),
    )
    linear = c[rows].take(columns, 1)
    for t in range(len(a)):
        linear += a_free[t].take(placed, 1) @ b_free[t].take(taken, 1).T
        linear += a_placed[t].take(rows, 1).T @ b_taken[t].take(columns, 1)
    constant = (a_placed.take(placed, 2) * b_taken.take(taken, 2)).sum() + c[placed, taken].sum()
    a, b = a_free.take(rows, 2), b_free.take(columns, 2)
    return rows, columns, a, b, linear, np.asarray(constant).item()
