"""The problem as the caller states it."""

import numbers
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from qapbb.arrays import Floats, Ints, Mask, Matrix
from qapbb.errors import InputError
from qapbb.model.origin import Origin
from qapbb.model.pairs import Pairs, as_pairs, as_permutation, listed_pairs, one_for_each
from qapbb.model.rules import Rule
from qapbb.model.summing import accurate_cost
from qapbb.model.whole import Whole, as_objective, short_decimals
from qapbb.tables.labelled import labelled, square
from qapbb.tables.matrices import common_type

_UNLIMITED = 2**40


class Instance:
    """Minimise sum A[i, k] B[p[i], p[k]] + sum C[i, p[i]] over assignments p.

    Args:
        A: Flows between facilities, n by n. May be asymmetric, signed and have a diagonal.
        B: Distances between locations, likewise. There may be more locations than facilities.
        C: The cost of each facility (row) at each location (column). Zero by default.
        forbidden: (facility, location) pairs that no solution may use, or {facility: locations}.
        facility_names: For `Result.assignment`.
        location_names: Likewise.
        capacity: How many facilities a location holds: one number, or one for each. A permutation
            may then repeat a location, and two facilities at j are B[j, j] apart.

    A matrix may be a nested list, an array, a SciPy sparse matrix, a DataFrame or a networkx graph;
    the last two bring their names. The matrices are copied. They become int64 if every entry is
    whole, else float64. Short decimals count as the numbers that they print as: 0.1 is a tenth.

    `first + second` has the terms of both, and costs the sum. It has no single A and B.

    >>> Instance([[0, 2], [1, 0]], [[0, 5], [3, 0]]).objective([1, 0])
    11
    """

    capacity: Ints | None = None  # of each location, unless all hold one
    _rules: tuple[Rule, ...] = ()  # that a table has given, or that `qapreduce` has left
    _decimals: tuple[list[Matrix], Whole | None] | None = None  # and the matrices they came from
    _points: Floats | None = None  # of the locations, where a table gave them; for drawing
    _origin = Origin()

    def __init__(
        self,
        A: Any,
        B: Any,
        C: Any = None,
        *,
        forbidden: Pairs | None = None,
        facility_names: Iterable[Hashable] | None = None,
        location_names: Iterable[Hashable] | None = None,
        capacity: Any = None,
    ) -> None:
        (b, b_labels), (a, a_labels) = square(B, "B"), square(A, "A")  # B is the larger
        if len(a) > len(b) and capacity is None:
            lacking = [name for name in a_labels or () if name not in getattr(A, "columns", [name])]
            cause = f"; the columns of A lack the label {lacking[0]!r}" if lacking else ""
            raise InputError(f"{len(a)} facilities (A) do not fit on {len(b)} locations (B){cause}")
        linear = labelled(np.zeros((len(a), len(b)), np.int64) if C is None else C, "C")
        if linear.matrix.shape != (len(a), len(b)):
            raise InputError(f"C must be {len(a)} by {len(b)}, but is {_shape_text(linear.matrix)}")
        c = linear.ordered(a_labels, b_labels, "C")
        if facility_names is None:
            facility_names = a_labels or linear.rows
        if location_names is None:
            location_names = b_labels or linear.columns
        self.facility_names = _names(facility_names, len(a), "the facilities' names")
        self.location_names = _names(location_names, len(b), "the locations' names")
        self.capacity = as_capacity(capacity, c.shape, self.location_names)
        self._hold(a[None], b[None], c)
        self.forbidden = tuple(instance_pairs(self, forbidden, "forbidden"))

    def _hold(self, a: Matrix, b: Matrix, c: Matrix) -> None:
        (self.A,), (self.B,), self.C = _frozen(a, b, c, self.capacity is not None)

    @property
    def terms(self) -> tuple[tuple[Matrix, Matrix], ...]:
        """The flows and the distances of each term."""
        return ((self.A, self.B),)

    @property
    def n(self) -> int:
        """The number of facilities."""
        return len(self.terms[0][0])

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of facilities and of locations."""
        return self.n, len(self.terms[0][1])

    @property
    def has_names(self) -> bool:
        """Whether facilities or locations are named."""
        return self.facility_names is not None or self.location_names is not None

    @property
    def is_integer(self) -> bool:
        """Whether objective values are exact integers."""
        return all(matrix.dtype.kind == "i" for matrix in (*self.terms[0], self.C))

    def objective(self, permutation: Any) -> int | float:
        """The cost of putting each facility i at location permutation[i], counted from 0.

        A dict from facilities to locations, like `Result.assignment`, will do too.
        """
        return cost_of(self, instance_permutation(self, permutation))

    def __add__(self, other: "Instance") -> "Instance":
        from qapbb.model.adding import added

        return added(self, other) if isinstance(other, Instance) else NotImplemented

    def __radd__(self, other: Any) -> "Instance":
        return self if isinstance(other, int) and other == 0 else NotImplemented  # for `sum`

    def __repr__(self) -> str:
        parts = [f"{self.n} facilities", f"{self.shape[1]} locations"]
        parts += ["with capacities"] * (self.capacity is not None)
        parts += [f"{len(self.terms)} terms"] * (len(self.terms) > 1)
        return f"<Instance: {', '.join(parts)}, {'integer' if self.is_integer else 'float'} data>"


class _Sum(Instance):
    """Code that reads A or B would take one term for the whole, so those are not there."""

    def _hold(self, a: Matrix, b: Matrix, c: Matrix) -> None:
        self._a, self._b, self.C = _frozen(a, b, c, self.capacity is not None)

    @property
    def terms(self) -> tuple[tuple[Matrix, Matrix], ...]:
        return tuple(zip(self._a, self._b))

    def __getattr__(self, name: str) -> Any:
        hint = "; it has several terms, which are in .terms" * (name in ("A", "B"))
        raise AttributeError(f"this Instance has no attribute {name!r}{hint}")


def _frozen(a: Matrix, b: Matrix, c: Matrix, shared: bool) -> tuple[Matrix, Matrix, Matrix]:
    matrices = common_type(a, b, c, shared)
    for matrix in matrices:
        matrix.flags.writeable = False
    return matrices


def stacks(instance: Instance) -> tuple[Matrix, Matrix, Matrix]:
    """A and B with a matrix for each term, and C."""
    if isinstance(instance, _Sum):
        return instance._a, instance._b, instance.C
    return instance.A[None], instance.B[None], instance.C


def changed(
    instance: Instance, matrices: tuple[Matrix, Matrix, Matrix] | None = None, **attributes: Any
) -> Instance:
    """A copy with other `stacks` or other attributes, which the caller has checked."""
    a, b, c = matrices or stacks(instance)
    copy = object.__new__(_Sum if len(a) > 1 else Instance)
    kept = "facility_names", "location_names", "forbidden", "capacity", "_rules", "_points"
    vars(copy).update({name: getattr(instance, name) for name in (*kept, "_origin")} | attributes)
    copy._hold(*(np.array(matrix, order="C") for matrix in (a, b, c)))
    return copy


def cost_of(instance: Instance, plan: Ints) -> int | float:
    """Whatever it breaks."""
    if (whole := whole_numbers(instance)) is None:
        a, b, c = stacks(instance)
        return accurate_cost(a, b.take(plan, 1).take(plan, 2), c[np.arange(len(plan)), plan])
    cost = whole.cost(plan)
    return cost if instance.is_integer else as_objective(cost, whole.factor)


def as_capacity(capacity: Any, shape: tuple[int, ...], names: tuple | None) -> Ints | None:
    """None where each location holds one."""
    if capacity is None:
        return None
    each = one_for_each(capacity, shape[1], "capacity", names)
    for room in each:
        if not isinstance(room, numbers.Real) or not room >= 0 or (room < np.inf and room % 1):  # type: ignore[operator]
            raise InputError(f"a capacity must be a whole number from 0 on, not {room!r}")
    rooms = np.array([int(min(room, _UNLIMITED)) for room in each], np.int64)
    if rooms.sum() < shape[0]:
        raise InputError(f"{shape[0]} facilities do not fit in a total capacity of {rooms.sum()}")
    rooms.flags.writeable = False
    return None if (rooms == 1).all() else rooms


def room_of(instance: Instance) -> Ints:
    """The capacities, as far as the facilities could use them."""
    if instance.capacity is None:
        return np.ones(instance.shape[1], np.int64)
    return np.minimum(instance.capacity, instance.n)


def check_instance(value: Any) -> None:
    if not isinstance(value, Instance):
        raise InputError(f"expected a qapbb.Instance, not {type(value).__name__}")


def instance_pairs(instance: Instance, pairs: Pairs | None, what: str) -> list[tuple[int, int]]:
    if what == "forbidden" and isinstance(pairs, Mapping):
        pairs = listed_pairs(pairs, instance.location_names, what)
    return as_pairs(pairs, instance.shape, what, (instance.facility_names, instance.location_names))


def instance_permutation(
    instance: Instance, values: Any, what: str = "the permutation", may_crowd: bool = False
) -> Ints:
    """If it `may_crowd`, it may be past capacities that are given."""
    names, capacity = (instance.facility_names, instance.location_names), instance.capacity
    if may_crowd and capacity is not None:
        capacity = np.full_like(capacity, _UNLIMITED)
    return as_permutation(values, instance.shape, what, names, capacity)


def whole_numbers(instance: Instance) -> Whole | None:
    """The data in integers, if they are integers or short decimals."""
    matrices = stacks(instance)
    if instance.is_integer:
        return Whole(*matrices)
    # The caller may have replaced a matrix since, or changed one in a deep copy of the instance.
    known = instance._decimals
    if known is None or not all(map(np.array_equal, matrices, known[0])):
        a, b, c = copies = [matrix.astype(np.float64) for matrix in matrices]
        instance._decimals = known = copies, short_decimals(a, b, c, instance.capacity is not None)
    return known[1]


def allowed_pairs(instance: Instance, forbidden: Pairs | None = None) -> Mask:
    """Neither the instance's own forbidden pairs, nor these."""
    allowed = np.ones(instance.shape, bool)
    for pair in (*instance.forbidden, *instance_pairs(instance, forbidden, "forbidden")):
        allowed[pair] = False
    allowed[:, room_of(instance) == 0] = False
    return allowed


def _names(names: Iterable[Hashable] | None, count: int, what: str) -> tuple | None:
    if names is None:
        return None
    try:
        result = tuple(names)
        distinct = len(set(result))
    except TypeError:
        raise InputError(f"{what} must be a sequence of hashable names") from None
    if len(result) != count or distinct != count:
        raise InputError(f"{what} must be {count} distinct names")
    return result


def _shape_text(matrix: Matrix) -> str:
    return f"{matrix.shape[0]} by {matrix.shape[1]}"
