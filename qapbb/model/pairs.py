"""Checks on the (facility, location) pairs and permutations that callers pass."""

import numbers
import operator
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from qapbb.arrays import Ints
from qapbb.errors import InputError
from qapbb.tables.names import nearest, spellings_of

Pairs = Mapping[Any, Any] | Iterable[Any]


def as_pairs(
    pairs: Pairs | None, shape: tuple[int, int], what: str,
    names: tuple[tuple | None, tuple | None] = (None, None), second: str = "locations",
) -> list[tuple[int, int]]:  # fmt: skip
    """Sorted, distinct index pairs within `shape`. A number is an index; anything else a name,
    or a name's text.
    """
    if pairs is None:
        return []

    def index(value: Any, known: tuple | None) -> int:
        if known is None:
            return _index(value)
        spelled = spellings[known is names[1]]
        if not isinstance(value, numbers.Number):
            found = known.index(value) if value in known else spelled.get(value)
            if found is None:
                raise InputError(f"{what} holds the unknown name {value!r}{nearest(value, known)}")
            return found
        number = _index(value)
        if spelled.get(str(number), number) != number:
            hint = f'write "{number}" to mean the name {number}'
            if not 0 <= number < len(known):
                raise InputError(
                    f"{what} holds {number}, which is out of range as an index; {hint}"
                )
            doubts.append(f"{number} in {what} is an index, that of {known[number]!r}; {hint}")
        return number

    doubts: list[str] = []
    spellings = [spellings_of(known or ()) for known in names]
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
                f"{what} pair {pair} is out of range: there are {shape[0]} facilities"
                + f" and {shape[1]} locations" * (second == "locations")
                + ", counted from 0"
            )
    if doubts:
        warnings.warn(doubts[0], stacklevel=5)
    return sorted(checked)


def listed_pairs(
    places: Mapping[Any, Any], names: tuple | None, what: str
) -> list[tuple[Any, Any]]:
    """Each facility has one location or several. `names` are the locations'."""
    pairs = []
    for facility, own in places.items():
        is_one = (
            isinstance(own, str) or not isinstance(own, Iterable) or getattr(own, "ndim", 1) == 0
        )
        is_one = is_one or (isinstance(own, tuple) and own in (names or ()))
        each = [own] if is_one else list(own)
        if not is_one and any(isinstance(place, bool | np.bool_) for place in each):
            raise InputError(f"{what} must list each facility's locations, and not True or False")
        pairs += [(facility, place) for place in each]
    return pairs


def as_permutation(
    values: Any, shape: tuple[int, int], what: str = "the permutation",
    names: tuple[tuple | None, tuple | None] = (None, None), capacity: Ints | None = None,
) -> Ints:  # fmt: skip
    """A location, counted from 0, for each facility: its own, unless there is a `capacity`."""
    if isinstance(values, set | frozenset):
        raise InputError(f"{what} is a set, which has no order")
    if hasattr(values, "columns") and values.ndim == 2:
        if values.shape[1] not in (1, 2):
            raise InputError(f"as a DataFrame, {what} has two columns: facility and location")
        values = (values.set_index(values.columns[0]) if values.shape[1] > 1 else values).iloc[:, 0]
        if not values.index.is_unique:
            raise InputError(f"{what} names a facility twice")
        values = dict(values.items())
    # A Series that is labelled by the facilities is an assignment.
    labels = list(values.index) if hasattr(values, "iloc") and values.ndim == 1 else []
    if labels and labels != [*range(shape[0])] and set(labels) == set(names[0] or range(shape[0])):
        values = dict(values.items())
    if isinstance(values, Mapping):
        values = _from_assignment(values, shape, what, names)
    try:
        locations = [_index(value) for value in values]
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a sequence of integers") from None
    if len(locations) != shape[0]:
        raise InputError(f"{what} has {len(locations)} entries for {shape[0]} facilities")
    seen = Counter[int]()
    for location in locations:
        if not 0 <= location < shape[1]:
            raise InputError(f"{what} holds {location}; locations run from 0 to {shape[1] - 1}")
        seen[location] += 1
        if capacity is None and seen[location] > 1:
            raise InputError(f"{what} uses location {location} twice")
        if capacity is not None and seen[location] > capacity[location]:
            raise InputError(f"{what} is past the capacity of location {location}")
    return np.array(locations, np.int64)


def one_for_each(
    values: Any, count: int, what: str, names: tuple | None, absent: Any = None
) -> list:
    """From one value, a sequence, or a dict by name or index, where some may be `absent`."""
    if isinstance(values, set | frozenset) or getattr(values, "ndim", 0) > 1:
        raise InputError(f"{what} must be one number, a list or a dict")
    if hasattr(values, "iloc"):  # labels count, unless they are just its positions
        are_names = set(map(str, values.index)) <= set(map(str, names or ()))
        if are_names or list(values.index) != list(range(len(values))):
            values = {str(key) if are_names else key: value for key, value in values.items()}
    is_scalar = isinstance(values, np.ndarray) and values.ndim == 0
    if isinstance(values, Mapping):
        each = [absent] * count
        for key, value in values.items():
            named = names is not None and key in names
            key = str(key) if named else key
            each[as_pairs([(key, 0)], (count, 1), what, (names, None), "")[0][0]] = value
    elif isinstance(values, Iterable) and not (is_scalar or isinstance(values, str)):
        each = list(values)
    else:
        each = [values[()] if is_scalar else values] * count
    if len(each) != count or any(value is None for value in each):
        raise InputError(f"{what} must be one number, or {count} of them")
    return each


def _from_assignment(
    assignment: Mapping, shape: tuple[int, int], what: str, names: tuple[tuple | None, tuple | None]
) -> list[int]:
    """By name, as `Result.assignment` has it, or else as the pairs of `fixed` are read."""

    def read(facilities: Iterable, locations: Iterable) -> list[int] | None:
        position = {location: j for j, location in enumerate(locations)}
        try:
            found = [position[assignment[facility]] for facility in facilities]
        except (KeyError, TypeError):
            return None
        return found if len(found) == len(assignment) else None

    by_name = read(*(known or range(count) for known, count in zip(names, shape)))
    if by_name is None:
        pairs = as_pairs(assignment, shape, what, names)
        if [facility for facility, _ in pairs] != list(range(shape[0])):
            raise InputError(f"{what} must place each of the {shape[0]} facilities once")
        return [location for _, location in pairs]
    if read(*map(range, shape)) not in (None, by_name):
        message = f"the numbers in {what} are read as names; as indices, pass them in a list"
        warnings.warn(message, stacklevel=5)
    return by_name


def _index(value: Any) -> int:
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return int(value)
    return operator.index(value)
