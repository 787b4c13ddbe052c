"""The problem as the caller states it."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from qapbb.arrays import Floats, Ints, Mask, Matrix
from qapbb.errors import InputError
from qapbb.model.pairs import Pairs, as_pairs, as_permutation
from qapbb.model.summing import accurate_cost
from qapbb.model.whole import Whole, as_objective, short_decimals
from qapbb.tables.labelled import labelled, square
from qapbb.tables.matrices import common_type


class Instance:
    """Minimise sum A[i, k] B[p[i], p[k]] + sum C[i, p[i]] over assignments p.

    Args:
        A: Flows between facilities, n by n. May be asymmetric, signed and have a diagonal.
        B: Distances between locations, likewise. There may be more locations than facilities.
        C: The cost of each facility (row) at each location (column). Zero by default.
        forbidden: (facility, location) pairs that no solution may use.
        facility_names: For `Result.assignment`.
        location_names: Likewise.

    A matrix may be a nested list, an array, a SciPy sparse matrix, a DataFrame or a networkx graph;
    the last two bring their names. The matrices are copied. They become int64 if every entry is
    whole, else float64. Short decimals count as the numbers that they print as: 0.1 is a tenth.

    >>> Instance([[0, 2], [1, 0]], [[0, 5], [3, 0]]).objective([1, 0])
    11
    """

    _decimals: tuple[list[Matrix], Whole | None] | None = None  # and the matrices they came from
    _points: Floats | None = None  # of the locations, where a table gave them; for drawing

    def __init__(
        self,
        A: Any,
        B: Any,
        C: Any = None,
        *,
        forbidden: Pairs | None = None,
        facility_names: Iterable[Hashable] | None = None,
        location_names: Iterable[Hashable] | None = None,
    ) -> None:
        (b, b_labels), (a, a_labels) = square(B, "B"), square(A, "A")  # B is the larger
        if len(a) > len(b):
            lacking = [name for name in a_labels or () if name not in getattr(A, "columns", [name])]
            cause = f"; the columns of A lack the label {lacking[0]!r}" if lacking else ""
            raise InputError(f"{len(a)} facilities (A) do not fit on {len(b)} locations (B){cause}")
        linear = labelled(np.zeros((len(a), len(b)), np.int64) if C is None else C, "C")
        if linear.matrix.shape != (len(a), len(b)):
            raise InputError(f"C must be {len(a)} by {len(b)}, but is {_shape_text(linear.matrix)}")
        c = linear.ordered(a_labels, b_labels, "C")
        self.A, self.B, self.C = common_type(a, b, c)
        for matrix in (self.A, self.B, self.C):
            matrix.flags.writeable = False
        if facility_names is None:
            facility_names = a_labels or linear.rows
        if location_names is None:
            location_names = b_labels or linear.columns
        self.facility_names = _names(facility_names, len(a), "the facilities' names")
        self.location_names = _names(location_names, len(b), "the locations' names")
        self.forbidden = tuple(instance_pairs(self, forbidden, "forbidden"))

    @property
    def n(self) -> int:
        """The number of facilities."""
        return len(self.A)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of facilities and of locations."""
        return len(self.A), len(self.B)

    @property
    def has_names(self) -> bool:
        """Whether facilities or locations are named."""
        return self.facility_names is not None or self.location_names is not None

    @property
    def is_integer(self) -> bool:
        """Whether objective values are exact integers."""
        return self.A.dtype.kind == self.B.dtype.kind == self.C.dtype.kind == "i"

    def objective(self, permutation: Any) -> int | float:
        """The cost of putting each facility i at location permutation[i], counted from 0.

        A dict from facilities to locations, like `Result.assignment`, will do too.
        """
        p = instance_permutation(self, permutation)
        if (whole := whole_numbers(self)) is None:
            return accurate_cost(self.A, self.B[np.ix_(p, p)], self.C[np.arange(self.n), p])
        cost = whole.cost(p)
        return cost if self.is_integer else as_objective(cost, whole.factor)

    def __repr__(self) -> str:
        kind = "integer" if self.is_integer else "float"
        return f"<Instance: {self.n} facilities, {len(self.B)} locations, {kind} data>"


def check_instance(value: Any) -> None:
    if not isinstance(value, Instance):
        raise InputError(f"expected a qapbb.Instance, not {type(value).__name__}")


def instance_pairs(instance: Instance, pairs: Pairs | None, what: str) -> list[tuple[int, int]]:
    return as_pairs(pairs, instance.shape, what, (instance.facility_names, instance.location_names))


def instance_permutation(instance: Instance, values: Any, what: str = "the permutation") -> Ints:
    names = instance.facility_names, instance.location_names
    return as_permutation(values, instance.shape, what, names)


def whole_numbers(instance: Instance) -> Whole | None:
    """The data in integers, if they are integers or short decimals."""
    matrices = instance.A, instance.B, instance.C
    if instance.is_integer:
        return Whole(*matrices)
    # The caller may have replaced a matrix since, or changed one in a deep copy of the instance.
    known = instance._decimals
    if known is None or not all(map(np.array_equal, matrices, known[0])):
        copies = [matrix.astype(np.float64) for matrix in matrices]
        instance._decimals = known = copies, short_decimals(*copies)
    return known[1]


def allowed_pairs(instance: Instance, forbidden: Pairs | None = None) -> Mask:
    """Neither the instance's own forbidden pairs, nor these."""
    allowed = np.ones(instance.shape, bool)
    for pair in (*instance.forbidden, *instance_pairs(instance, forbidden, "forbidden")):
        allowed[pair] = False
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
