"""Checks on the (facility, location) pairs and permutations that callers pass."""

import numbers
import operator
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from qapbb.arrays import Ints
from qapbb.errors import InputError

Pairs = Mapping[Any, Any] | Iterable[Any]


def as_pairs(
    pairs: Pairs | None, shape: tuple[int, int], what: str,
    names: tuple[tuple | None, tuple | None] = (None, None),
) -> list[tuple[int, int]]:  # fmt: skip
    """Sorted, distinct index pairs within `shape`. A number is an index; anything else a name."""
    if pairs is None:
        return []

    def index(value: Any, known: tuple | None) -> int:
        if known is None or isinstance(value, numbers.Number):
            return _index(value)
        if value not in known:
            raise InputError(f"{what} holds the unknown name {value!r}")
        return known.index(value)

    try:
        items: Any = pairs.items() if isinstance(pairs, Mapping) else pairs
        checked = {(index(i, names[0]), index(j, names[1])) for i, j in items}
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"{what} must be (facility, location) pairs of indices or names") from None
    for pair in checked:
        if not all(0 <= index < count for index, count in zip(pair, shape)):
            raise InputError(
                f"{what} pair {pair} is out of range: there are {shape[0]} facilities and "
                f"{shape[1]} locations, counted from 0"
            )
    return sorted(checked)


def as_permutation(values: Any, shape: tuple[int, int], what: str = "the permutation") -> Ints:
    """A distinct location, counted from 0, for each facility."""
    try:
        locations = [_index(value) for value in values]
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a sequence of integers") from None
    if len(locations) != shape[0]:
        raise InputError(f"{what} has {len(locations)} entries for {shape[0]} facilities")
    seen = set()
    for location in locations:
        if not 0 <= location < shape[1]:
            raise InputError(f"{what} holds {location}; locations run from 0 to {shape[1] - 1}")
        if location in seen:
            raise InputError(f"{what} uses location {location} twice")
        seen.add(location)
    return np.array(locations, np.int64)


def _index(value: Any) -> int:
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return int(value)
    return operator.index(value)
