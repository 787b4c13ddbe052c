"""Turns what callers pass as a matrix into a checked, private int64 or float64 array."""

import numbers
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from decimal import Decimal
from typing import Any

import numpy as np

from qapbb.arrays import Matrix
from qapbb.errors import InputError

MAX_SIZE = 10_000  # of an instance
MAX_FREE = 5000  # locations that no fixed facility takes, in a search
INTEGER_CEILING = 2**60  # leaves int64 room for the sums and differences of presolve
FLOAT_RANGE = (1e-100, 1e100)  # products and their squares must neither overflow nor vanish


_most_fixed = ContextVar("_most_fixed", default=MAX_SIZE)


@contextmanager
def to_be_searched(most_fixed: int) -> Iterator[None]:
    """Holds an instance that is being read to the limit of a search too."""
    token = _most_fixed.set(most_fixed)
    try:
        yield
    finally:
        _most_fixed.reset(token)


def largest_size() -> int:
    """Readers ask before they build anything of that size."""
    return min(MAX_SIZE, MAX_FREE + _most_fixed.get())


def size_limit() -> str:
    return f"{largest_size()}" + " for a search, after fixed pairs" * (largest_size() < MAX_SIZE)


def check_size(size: int, what: str) -> None:
    if size > largest_size():
        raise InputError(f"{what} has size {size}; the limit is {size_limit()}")


def check_free(size: int) -> None:
    if size > MAX_FREE:
        raise InputError(f"{size} locations are free; the limit is {MAX_FREE}, after fixed pairs")


def as_matrix(data: Any, name: str) -> Matrix:
    """A copy as int64 if the data's type is an integer type, else as float64."""
    if isinstance(data, list | tuple):
        check_size(len(data), name)
    if np.ma.is_masked(data):
        raise InputError(f"{name} has masked entries")
    try:
        array = np.asarray(data)
    except ValueError:
        raise InputError(f"the rows of {name} differ in length") from None
    if array.ndim != 2:
        raise InputError(f"{name} must be a matrix, but has {array.ndim} dimensions")
    check_size(max(array.shape), name)
    if isinstance(data, list | tuple) and array.dtype.kind == "f" and (abs(array) >= 2**53).any():
        array = np.array(data, object)  # NumPy has turned huge integers into floats
    if array.dtype.kind == "O":
        array = from_objects(array, name)
    if array.dtype.kind in "biu":
        if array.size:
            _check_integer_range(max(int(array.max()), -int(array.min())), name)
        return np.array(array, np.int64, order="C")
    if array.dtype.kind != "f":
        raise InputError(f"{name} must hold real numbers, not {array.dtype.name}")
    with np.errstate(over="ignore"):
        return _checked_floats(np.array(array, np.float64, order="C"), name)


def common_type(a: Matrix, b: Matrix, c: Matrix, shared: bool) -> tuple[Matrix, Matrix, Matrix]:
    """All int64 if the values are whole and the objective fits the ceiling, else all float64."""
    declared_whole = all(matrix.dtype.kind == "i" for matrix in (a, b, c))
    if declared_whole or all(_is_whole(matrix) for matrix in (a, b, c)):
        reach = objective_reach(a, b, c, shared)
        if reach <= INTEGER_CEILING:
            return _as(np.int64, a, b, c)
        if declared_whole:
            raise InputError(
                f"objective values could reach {reach:.3g}, past the ceiling of 2^60 for exact "
                "integers; divide the data by a common factor"
            )
    if all(map(_has_no_fraction, (a, b, c))):
        for matrix in (m for m in (a, b, c) if m.dtype.kind == "i"):
            check_floats_hold(matrix[abs(matrix) > 2**53].tolist())
    return _as(np.float64, a, b, c)


def check_floats_hold(integers: Iterable[Any]) -> None:
    """Whole data are promised an exact answer, even where a huge penalty makes them floats."""
    for integer in integers:
        printed = isinstance(integer, Decimal) and Decimal(repr(float(integer))) == integer
        if abs(integer) <= INTEGER_CEILING and float(integer) != integer and not printed:
            raise InputError(
                f"beside numbers this large the data are held as floats, which cannot hold "
                f"{int(integer)}; use a smaller penalty or forbid its pair, or take off a constant"
            )


def _as(kind: type, a: Matrix, b: Matrix, c: Matrix) -> tuple[Matrix, Matrix, Matrix]:
    return np.asarray(a, kind), np.asarray(b, kind), np.asarray(c, kind)


def from_objects(array: Matrix, name: str) -> Matrix:
    for entry in array.flat:
        if not isinstance(entry, numbers.Number | np.bool_) or isinstance(entry, complex):
            raise InputError(f"{name} must hold real numbers, but holds {entry!r}")
    if all(isinstance(entry, numbers.Integral | np.bool_) for entry in array.flat):
        _check_integer_range(max((abs(int(entry)) for entry in array.flat), default=0), name)
        return array.astype(np.int64)
    try:
        floats = array.astype(np.float64)
    except OverflowError:
        raise InputError(f"{name} holds a number past {FLOAT_RANGE[1]:g}") from None
    if _has_no_fraction(floats):
        huge = array[abs(floats) >= 2**53]
        check_floats_hold(int(x) if isinstance(x, np.integer) else x for x in huge)
    return floats


def _check_integer_range(largest: int, name: str) -> None:
    if largest > INTEGER_CEILING:
        raise InputError(f"{name} holds an integer past the ceiling of 2^60")


def _checked_floats(array: Matrix, name: str) -> Matrix:
    if not np.isfinite(array).all():
        row, column = np.argwhere(~np.isfinite(array))[0]
        raise InputError(f"{name}[{row}, {column}] is {array[row, column]}; entries must be finite")
    largest = np.abs(array).max(initial=0)
    if largest and not FLOAT_RANGE[0] <= largest <= FLOAT_RANGE[1]:
        raise InputError(
            f"the largest entry of {name} is {largest:g}; it must lie between "
            f"{FLOAT_RANGE[0]:g} and {FLOAT_RANGE[1]:g}"
        )
    return array


def _is_whole(matrix: Matrix) -> bool:
    return _has_no_fraction(matrix) and bool((abs(matrix) <= INTEGER_CEILING).all())


def _has_no_fraction(matrix: Matrix) -> bool:
    return matrix.dtype.kind == "i" or bool((matrix == np.rint(matrix)).all())


def objective_reach(a: Matrix, b: Matrix, c: Matrix, shared: bool) -> float:
    """No plan's products add up to more, in absolute value (rearrangement inequality).

    `a` and `b` have a matrix for each term. Where locations are `shared`, a distance may recur.
    """
    reach = np.abs(c, dtype=float).max(axis=1, initial=0).sum()
    for term in zip(a, b):
        flows, distances = (np.sort(np.abs(matrix, dtype=float), axis=None) for matrix in term)
        longest = distances.max(initial=0) if shared else distances[len(distances) - len(flows) :]
        reach += (flows * longest).sum()
    return float(reach)
