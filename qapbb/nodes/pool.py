"""The K best solutions so far, where copies under symmetry count as one."""

import bisect
import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from qapbb.arrays import Floats, Ints
from qapbb.branching.isomorphism import Shape
from qapbb.branching.symmetry import whole_symmetry
from qapbb.model.statement import Statement
from qapbb.nodes.incumbent import Incumbent
from qapbb.presolve.problem import Problem
from qapbb.presolve.scale import Rational, Value
from qapbb.presolve.twins import twin_labels

_REMEMBERED = 200_000  # copies, which the search meets again and again


class Pool(Incumbent):
    """Once it is full, only a solution that beats its last is of interest."""

    def __init__(self, problem: Problem, cutoff: Rational, count: int) -> None:
        super().__init__(problem, cutoff)
        self._count, self._members = count, list[tuple[Value, Ints]]()
        self._copies = copies = _Copies(problem)
        self._seen: set[bytes] = set()
        self._known_form = lru_cache(64)(lambda p: copies.form(np.frombuffer(p, np.int64)))
        self._by_hash: dict[int, list[Ints]] = {}  # all that have been members

    @property
    def solutions(self) -> list[tuple[Rational, Ints]]:
        return list(self._members)

    def offer(self, permutation: Ints, value: Value | None = None) -> bool:
        key = self._copies.up_to_twins(permutation)
        if key in self._seen or not self._problem.permits(permutation):
            return False
        value = self._problem.value(permutation) if value is None else value
        with self._lock:
            if not value < self.limit:
                return False
            if len(self._seen) < _REMEMBERED:
                self._seen.add(key)
            form = self._copies.form(permutation)
            alike = self._by_hash.setdefault(hash(form), [])
            if any(form == self._known_form(other.tobytes()) for other in alike):
                return False
            alike.append(kept := permutation.astype(np.int64))
            members = self._members.copy()  # other threads read it without the lock
            bisect.insort(members, (value, kept), key=lambda member: member[0])
            self._members, self.best = members[: self._count], members[0]
            if len(members) >= self._count:
                self.limit = self._members[-1][0]
                self.threshold = self._problem.threshold_below(self.limit)
        return True

    def restate(self, change: Callable[[Ints], Ints]) -> None:
        """Only by a copy: anything else could be on the list already."""

        def copy(plan: Ints) -> Ints:
            other, key = change(plan), self._copies.up_to_twins
            return other if key(other) == key(plan) else plan

        with self._lock:
            self._members = [(value, copy(plan)) for value, plan in self._members]
            self.best = self._members[0] if self._members else self.best


class _Copies:
    """Two solutions are copies if symmetries of the facilities and of the locations make one the
    other. A symmetry keeps the forbidden pairs, unless it only exchanges what no cost tells apart.
    """

    def __init__(self, problem: Problem) -> None:
        symmetry = whole_symmetry(problem, np.full(problem.size, -1), problem.allowed)
        a, b, c = problem.codes
        # What a forbidden pair would cost must not break a symmetry.
        costs, ruled = symmetry.strongest(c), np.where(problem.allowed, c, np.inf)
        self._twins = twin_labels(a, costs), twin_labels(b, costs.T)
        self._kinds = _kinds(self._twins[0], ruled), _kinds(self._twins[1], ruled.T)
        self._a, self._b = (np.unique(m, return_inverse=True)[1].reshape(m.shape) for m in (a, b))

    def up_to_twins(self, p: Ints) -> bytes:
        return np.sort(self._twins[0] * len(p) + self._twins[1][p]).astype(np.int32).tobytes()

    def form(self, p: Ints) -> Shape:
        """The flows and the distances of the solution, laid over each other."""
        overlay = self._a * (self._b.max(initial=0) + 1.0) + self._b[p][:, p]
        return Shape(overlay, np.column_stack([self._kinds[0], self._kinds[1][p]]))


def _kinds(twins: Ints, rows: Floats) -> Floats:
    """A number for each index, equal where the classes of twins have the same rows."""
    members: dict[int, list[bytes]] = {}
    for label, row in zip(twins.tolist(), rows + 0.0):
        members.setdefault(label, []).append(row.tobytes())
    numbers: dict[bytes, int] = {}
    kind = {
        k: numbers.setdefault(b"".join(sorted(own)), len(numbers)) for k, own in members.items()
    }
    return np.array([kind[label] for label in twins.tolist()], float)


def incumbent_for(problem: Problem, statement: Statement) -> Incumbent:
    cutoff = math.inf if statement.cutoff is None else problem.value_of(statement.cutoff)
    count = statement.solutions or 1
    return Pool(problem, cutoff, count) if count > 1 else Incumbent(problem, cutoff)
