"""Rules on two facilities: their locations lie at least, or at most, so far apart, both ways."""

import math
import numbers
from collections.abc import Iterable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from qapbb.arrays import Ints, Mask, Matrix
from qapbb.errors import InputError
from qapbb.model.pairs import as_pairs

Kind = Literal["apart", "near"]
_NOISE = 1e-11
KINDS: tuple[Kind, Kind] = "apart", "near"


class Rule(NamedTuple):
    kind: Kind
    first: int
    second: int
    distance: int | float

    def is_broken(self, there: Any, back: Any) -> Any:
        """By these distances between the two, which may be arrays."""
        limit = self.distance
        if np.asarray(there).dtype.kind == "i":  # a float would round them
            limit = min(max(limit, -(2**62)), 2**62)
            limit = math.ceil(limit) if self.kind == "apart" else math.floor(limit)
        else:  # 0.3 - 0.1 is to be 0.2 apart
            noise = min(_NOISE * abs(limit), 1e-6)
            limit += -noise if self.kind == "apart" else noise
        if self.kind == "apart":
            return (there < limit) | (back < limit)
        return (there > limit) | (back > limit)

    def text(self, names: Sequence[str]) -> str:
        how = "at least" if self.kind == "apart" else "at most"
        return f"{names[self.first]!r} and {names[self.second]!r} {how} {self.distance} apart"


def as_rules(kind: Kind, given: Any, count: int, names: tuple | None) -> list[Rule]:
    """From a caller's triples of two facilities and a distance."""
    if given is None:
        return []
    given = given.to_numpy(object) if hasattr(given, "to_numpy") else given
    rules = []
    for entry in given if isinstance(given, Iterable) else [given]:
        if (
            isinstance(entry, str)
            or not isinstance(entry, Iterable)
            or len(own := list(entry)) != 3
        ):
            raise InputError(
                f"{kind} must be a list of (facility, facility, distance), not {entry!r}"
            )
        if not isinstance(distance := own[2], numbers.Real) or not abs(_plain(own[2])) < 1e300:
            raise InputError(f"the distance in {kind} must be a finite number, not {distance!r}")
        ((first, second),) = as_pairs([own[:2]], (count, count), kind, (names, names), "facilities")
        if first == second:
            raise InputError(f"{kind} names {own[0]!r} twice; a rule is about two facilities")
        distance = int(distance) if distance == int(distance) else float(distance)  # type: ignore[call-overload]
        rules.append(Rule(kind, first, second, distance))
    return rules


def _plain(number: Any) -> Any:
    return number.item() if isinstance(number, np.generic) else number


def broken_rules(rules: Iterable[Rule], distances: Matrix, plan: Ints) -> list[Rule]:
    def is_broken(rule: Rule) -> bool:
        here, there = plan[rule.first], plan[rule.second]
        return bool(rule.is_broken(distances[here, there], distances[there, here]))

    return list(filter(is_broken, rules))


class Conflicts(NamedTuple):
    """All rules at once. Facilities i and k cannot stand at j and l if, for either kind,

        facilities[kind, i, k] + locations[kind, j, l] > limit.

    The first ranks how strict their rule is, and the second how many rules the two locations break.
    Both are symmetric, zero is harmless, and the two sides may change roles.
    """

    facilities: Ints
    locations: Ints
    limit: int

    def transposed(self) -> "Conflicts":
        return Conflicts(self.locations, self.facilities, self.limit)

    def take(self, rows: Ints, columns: Ints) -> "Conflicts":
        own, other = self.facilities.take(rows, 1), self.locations.take(columns, 1)
        return Conflicts(own.take(rows, 2), other.take(columns, 2), self.limit)

    def between(self, i: Any, j: Any, k: Any, h: Any) -> Mask:
        """Whether the pairs (i, j) and (k, h) exclude each other. The indices may be arrays."""
        apart, near = (a[i, k] + b[j, h] > self.limit for a, b in zip(*self[:2]))
        return apart | near


def conflicts_of(rules: Sequence[Rule], count: int, distances: Matrix) -> Conflicts:
    facilities = np.zeros((2, count, count), np.int32)
    locations = np.zeros((2, *distances.shape), np.int32)
    ranked = [
        sorted({r.distance for r in rules if r.kind == kind}, reverse=kind == "near")
        for kind in KINDS
    ]
    limit = max(map(len, ranked))
    for kind, own, other, limits in zip(KINDS, facilities, locations, ranked):
        for distance in limits:
            other += Rule(kind, 0, 0, distance).is_broken(distances, distances.T)
        rank = {distance: limit - k for k, distance in enumerate(reversed(limits))}
        for _, i, k, distance in (rule for rule in rules if rule.kind == kind):
            own[i, k] = own[k, i] = max(own[i, k], rank[distance])
    return Conflicts(facilities, locations, limit)


NO_CONFLICTS = Conflicts(
    np.zeros((2, 0, 0), np.int32), np.zeros((2, 0, 0), np.int32), 0
)  # for kernels, which take no None
