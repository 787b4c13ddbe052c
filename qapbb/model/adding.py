"""Sums of costs: of two instances, and of an instance and its moves from today's plan."""

import numpy as np

from qapbb.arrays import Ints, Matrix
from qapbb.errors import InputError
from qapbb.model.instance import Instance, changed, stacks
from qapbb.model.whole import exact_sum
from qapbb.tables.matrices import check_floats_hold
from qapbb.tables.names import nearest, positions


def added(first: Instance, second: Instance) -> Instance:
    """Where both have names, those are matched."""
    if first.shape != second.shape:
        sizes = " and ".join(
            "{} facilities on {} locations".format(*x.shape) for x in (first, second)
        )
        raise InputError(f"a sum needs the same facilities and locations, but has {sizes}")
    if second._rules:
        raise InputError(
            "rules go by the first term's distances; put the instance with rules first"
        )
    rows = _order(first.facility_names, second.facility_names, first.n, "facility")
    columns = _order(first.location_names, second.location_names, first.shape[1], "location")
    capacity = first.capacity if second.capacity is None else second.capacity[columns]
    if first.capacity is not None and not np.array_equal(capacity, first.capacity):  # type: ignore[arg-type]
        raise InputError("the two instances have different capacities")
    (a, b, c), (more_a, more_b, more_c) = _alike(first, second), _alike(second, first)
    matrices = (
        np.concatenate([a, more_a.take(rows, 1).take(rows, 2)]),
        np.concatenate([b, more_b.take(columns, 1).take(columns, 2)]),
        exact_sum(c, more_c[np.ix_(rows, columns)]),
    )
    row_of, column_of = rows.argsort().tolist(), columns.argsort().tolist()
    forbidden = {*first.forbidden, *((row_of[i], column_of[j]) for i, j in second.forbidden)}
    return changed(
        first, matrices, capacity=capacity, forbidden=tuple(sorted(forbidden)),
        facility_names=first.facility_names or second.facility_names,
        location_names=first.location_names or second.location_names,
    )  # fmt: skip


def _alike(instance: Instance, other: Instance) -> tuple[Matrix, Matrix, Matrix]:
    """Integers become floats beside floats, and are refused where that would round them."""
    a, b, c = stacks(instance)
    if instance.is_integer and not other.is_integer:
        for matrix in (a, b, c):
            check_floats_hold(matrix[abs(matrix) > 2**53].tolist())
    return a, b, c


def _order(own: tuple | None, other: tuple | None, count: int, what: str) -> Ints:
    if own is None or other is None:
        return np.arange(count)
    if None in (found := positions(other, own)):
        name = own[found.index(None)]
        raise InputError(f"the second term has no {what} {name!r}{nearest(name, other)}")
    return np.array(found, np.int64)


def with_move_costs(instance: Instance, today: Ints, costs: Matrix) -> Instance:
    """Each facility pays its cost wherever it is not today."""
    a, b, c = stacks(instance)
    away = np.arange(instance.shape[1]) != today[:, None]
    if costs.dtype.kind == "f" and instance.is_integer:
        check_floats_hold(c[abs(c) > 2**53].tolist())
    return changed(instance, (a, b, exact_sum(c, costs[:, None] * away)))
