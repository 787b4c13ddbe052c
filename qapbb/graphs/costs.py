"""What each edit costs, from networkx's match and cost functions."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qapbb.arrays import Floats, Ints
from qapbb.errors import InputError
from qapbb.graphs.items import Attributes

Function = Callable[..., Any] | None

_FEW_CALLS = 100_000  # past these, equal attributes are asked about only once
_MOST_CALLS = 25_000_000
_MOST_PLACES = 9
_NOISE = 1e-12  # by which abs(0.3 - 0.1) may miss 0.2, relative to it
_LARGEST_WHOLE = 2.0**50  # of a sum of costs, so that floats add them exactly
_INFINITE = 1e50
_HUGE = 1e4  # a cost of this size, and this many times the next lower one, is meant as a ban


@dataclass(frozen=True)
class Costs:
    """Of the nodes, or of the edges. They go by *kinds*: the items of one have the same costs."""

    first: Ints  # the kind of each item of the first graph
    second: Ints
    substitution: Floats
    deletion: Floats
    insertion: Floats

    @property
    def tables(self) -> tuple[Floats, Floats, Floats]:
        return self.substitution, self.deletion, self.insertion

    def changed(self, change: Callable[[Floats], Floats]) -> "Costs":
        substitution, deletion, insertion = map(change, self.tables)
        return replace(self, substitution=substitution, deletion=deletion, insertion=insertion)

    def savings(self) -> Floats:
        """Of a substitution, against a deletion and an insertion."""
        return self.deletion[:, None] + self.insertion - self.substitution


def ask_costs(
    what: str, first: Sequence[Attributes], second: Sequence[Attributes], match: Function,
    substitution: Function, deletion: Function, insertion: Function,
) -> Costs:  # fmt: skip
    """`what` is "node" or "edge"."""
    functions = {
        "match": match,
        "subst_cost": substitution,
        "del_cost": deletion,
        "ins_cost": insertion,
    }
    for name, function in functions.items():
        if function is not None and not callable(function):
            raise InputError(f"{what}_{name} must be a function of attributes, not {function!r}")
    compares, many = substitution or match, len(first) * len(second) > _FEW_CALLS
    rows, left = _kinds(first, bool(compares or deletion), many)
    columns, right = _kinds(second, bool(compares or insertion), many)
    if len(left) * len(right) > _MOST_CALLS:
        raise InputError(
            f"{len(left):,} and {len(right):,} {what}s with different attributes are too many to "
            f"compare; the limit is {_MOST_CALLS:,} pairs"
        )
    table = np.zeros((len(left), len(right)))
    for row, own in zip(table, left if compares else ()):
        if substitution:
            row[:] = as_costs(
                [substitution(own, other) for other in right], f"{what}_subst_cost must return"
            )
        elif match:
            row[:] = [not match(own, other) for other in right]
    singles = (
        as_costs(
            [function(one) if function else 1 for one in items], f"{what}_{name}_cost must return"
        )
        for function, items, name in ((deletion, left, "del"), (insertion, right, "ins"))
    )
    return _merged(Costs(rows, columns, table, *singles))


def _kinds(items: Sequence[Attributes], matter: bool, many: bool) -> tuple[Ints, list[Attributes]]:
    def key(number: int, attributes: Attributes) -> Hashable:
        try:
            return frozenset((name, type(value), value) for name, value in attributes.items())
        except TypeError:
            return number

    keys = [0 if not matter else key(k, one) if many else k for k, one in enumerate(items)]
    kinds, examples = numbered(keys)
    return kinds, [items[k] for k in examples]


def numbered(keys: Sequence[Hashable]) -> tuple[Ints, list[int]]:
    """A number for each, the same for equal ones, and the first place of each number."""
    seen: dict[Hashable, tuple[int, int]] = {}
    numbers = [seen.setdefault(key, (len(seen), place))[0] for place, key in enumerate(keys)]
    return np.array(numbers, np.int64), [place for _, place in seen.values()]


def as_costs(values: list[Any], demand: str) -> Floats:
    try:  # ldexp takes any real number, but no text, as float would
        costs = np.fromiter(map(math.ldexp, values, [0] * len(values)), float, len(values))
        if (costs > -_INFINITE).all():
            return np.where(costs < _INFINITE, costs, np.inf)
    except (TypeError, ValueError, OverflowError) as error:
        if isinstance(error, OverflowError) and len(values) == 1 and values[0] > 0:
            return np.array([np.inf])
    if len(values) > 1:
        return np.concatenate([as_costs([value], demand) for value in values])
    raise InputError(f"{demand} a number above {-_INFINITE:g}, not {values[0]!r:.60}")


def _merged(costs: Costs) -> Costs:
    table, deletion, insertion = costs.tables
    row_of, rows = numbered([(x, row.tobytes()) for x, row in zip(deletion.tolist(), table)])
    column_of, columns = numbered(
        [(x, row.tobytes()) for x, row in zip(insertion.tolist(), table.T)]
    )
    return Costs(
        row_of[costs.first], column_of[costs.second], table[np.ix_(rows, columns)],
        deletion[rows], insertion[columns],
    )  # fmt: skip


def caps(nodes: Costs, edges: Costs) -> list[float]:
    """Huge costs would drown the others in rounding, so they are cut down to each of these in turn.

    That is a relaxation, and exact if its optimum pays no cost that was cut. Each cap exceeds any
    sum of the costs below it, and the last one cuts only infinite costs.
    """
    values = _values(nodes, edges)
    finite = np.unique(abs(values[np.isfinite(values) & (values != 0)]))
    jumps = finite[:-1][(finite[1:] >= _HUGE * finite[:-1]) & (finite[1:] >= _HUGE)]
    least = -values.min(initial=0)
    tops = [*jumps[jumps >= least].tolist(), finite[-1] if len(finite) else 1.0]
    return [2.0 ** math.frexp(4 * max(_count(nodes, edges), 1) * top)[1] for top in tops]


def whole_factor(nodes: Costs, edges: Costs) -> int | None:
    """A power of ten that makes all costs whole numbers, which the solver adds exactly."""
    values = _values(nodes, edges)
    for factor in (10**places for places in range(_MOST_PLACES + 1)):
        if abs(values).max(initial=0) * factor * _count(nodes, edges) > _LARGEST_WHOLE:
            break
        scaled = values * factor
        if (abs(scaled - np.rint(scaled)) <= np.minimum(_NOISE * abs(scaled), 1e-6)).all():
            return factor
    return None


def _values(nodes: Costs, edges: Costs) -> Floats:
    return np.unique(np.concatenate([table.ravel() for table in nodes.tables + edges.tables]))


def _count(nodes: Costs, edges: Costs) -> int:
    """No path has more edits."""
    return sum(len(kinds) for costs in (nodes, edges) for kinds in (costs.first, costs.second))
