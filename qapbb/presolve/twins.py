"""Twins: facilities, or locations, that can be exchanged without changing any cost or rule."""

from typing import NamedTuple

import numpy as np

from qapbb.arrays import EPSILON, Floats, Ints, Mask
from qapbb.model.rules import Conflicts
from qapbb.presolve.hashing import hashes, row_hashes, scramble
from qapbb.presolve.subproblem import Subproblem

Pairs = list[tuple[int, int]]


def twin_labels(matrix: Floats, signatures: Floats) -> Ints:
    """For each index the least one that it can be swapped with. Hashes only propose it."""
    size, entries = len(matrix), hashes(matrix)
    entries, keys = (
        scramble(entries + np.uint64(3) * entries.T),
        scramble(np.arange(size, dtype="u8")),
    )
    np.fill_diagonal(entries, 0)
    without_other = (entries @ keys + row_hashes(signatures))[:, None] - entries * keys
    labels = (without_other == without_other.T).argmax(1) if size else np.arange(0)
    for index in (labels < np.arange(size)).nonzero()[0]:
        swap, leader = np.arange(size), labels[index]
        swap[[index, leader]] = leader, index
        alike = all((side[index] == side[leader, swap]).all() for side in (matrix, matrix.T))
        if not (
            alike and labels[leader] == leader and (signatures[index] == signatures[leader]).all()
        ):
            labels[index] = index
    return labels


def interchangeable(labels: Ints, allowed: Mask) -> Ints:
    """For each row the first that has its label and the same pairs left."""
    seen: dict[tuple[int, bytes], int] = {}
    keys = zip(labels.tolist(), map(bytes, np.ascontiguousarray(allowed)))
    return np.array([seen.setdefault(key, row) for row, key in enumerate(keys)], np.int64)


def respects(matrix: Floats, labels: Ints) -> bool:
    """Whether the indices with equal labels are twins in this matrix."""
    _, first, classes = np.unique(labels, return_index=True, return_inverse=True)
    last = np.zeros_like(first)
    last[classes] = np.arange(len(labels))
    expected = matrix[first[classes]][:, last[classes]]
    np.fill_diagonal(expected, 0)
    return bool((expected == matrix).all())


def by_class(x: Floats, sub: Subproblem) -> Floats:
    """A relaxed permutation matrix's belief that a pair, or one like it, is used."""
    if not sub.twins:
        return x
    rows, columns = (np.bincount(labels)[labels] for labels in sub.twins)
    return np.minimum(x * rows[:, None] * columns, 1)


def fix_twins(twins: tuple[Ints, Ints], placement: Ints, allowed: Mask) -> tuple[bool, Pairs]:
    """Where only twins are left for a line, give it the first of them.

    Returns whether those twins are locations, and each twin with its line.
    """
    for side, labels in zip((allowed, allowed.T), twins):
        lowest = np.where(side, labels[:, None], len(labels)).min(0)
        theirs = (lowest == np.where(side, labels[:, None], -1).max(0)) & (side.sum(0) > 1)
        used, fixed = np.zeros(len(labels), bool), Pairs()
        for line in theirs.nonzero()[0]:
            members = side[:, line].nonzero()[0]
            if (side[members] == side[members[0]]).all() and not used[members].all():
                used[member := members[used[members].argmin()]] = True
                fixed.append((member, line))
                facility, location = (member, line) if side is allowed else (line, member)
                placement[facility] = location
        if fixed:
            return side is not allowed, fixed
    return False, []


class Merged(NamedTuple):
    """A subproblem with one row for each class of twins, which takes `demand` locations.

    It is a relaxation: where members have come to differ, the class gets the best of them.
    """

    flows: Floats  # of each term, with that between two members on the diagonal
    distances: Floats
    c: Floats
    allowed: Mask
    demand: Ints
    classes: Ints  # of the subproblem's rows
    labels: Ints  # of the classes, ascending; they stay the same down the tree
    constant: float  # beside the subproblem's
    conflicts: Conflicts | None

    @property
    def pair_of(self) -> Ints:
        return self.classes[:, None] * self.c.shape[1] + np.arange(self.c.shape[1])

    def any_member(self, pairs: Mask) -> Mask:
        return np.bincount(self.pair_of[pairs], minlength=self.c.size).reshape(self.c.shape) > 0


def merged(sub: Subproblem, merging: bool = True) -> Merged:
    """With the facilities' twins merged, or without `merging` in the same form as if none were."""
    if not (merging and sub.twins):
        rows = np.arange(sub.size)
        own = np.ones_like(rows), rows, sub.rows, 0.0, sub.conflicts
        return Merged(sub.flows, sub.distances, sub.c, sub.allowed, *own)
    labels, first, classes, demand = np.unique(sub.twins[0], True, True, True)
    last = np.zeros_like(first)
    last[classes] = np.arange(sub.size)
    # Narrowing may have moved the members' rows by different constants.
    shared = sub.allowed & sub.allowed[first][classes]
    shifts = np.where(shared, sub.c - sub.c[first][classes], 0)[
        np.arange(sub.size), shared.argmax(1)
    ]
    c = np.full((len(first), sub.size), np.inf)
    np.minimum.at(c, classes, np.where(sub.allowed, sub.c - shifts[:, None], np.inf))
    allowed = c < np.inf
    rounding = (sub.size + 2) * EPSILON * np.abs(shifts).sum()
    constant = float(shifts.sum() - rounding) - sub.slack * shifts.any()
    flows, rules = sub.flows.take(first, 1).take(last, 2), sub.conflicts
    rules = rules and rules._replace(facilities=rules.facilities.take(first, 1).take(last, 2))
    c = np.where(allowed, c, 0)
    return Merged(flows, sub.distances, c, allowed, demand, classes, labels, constant, rules)


def merged_pairs(sub: Subproblem) -> tuple[int, int]:
    """How many pairs are left with the facilities' twins merged, and with the locations'."""
    if not sub.twins:
        return (int(np.count_nonzero(sub.allowed)),) * 2
    by_row, by_column = (
        int((side.sum(1) / np.bincount(labels)[labels]).sum())
        for side, labels in zip((sub.allowed, sub.allowed.T), sub.twins)
    )
    return by_row, by_column
