"""Isomorphism of matrices, by individualisation and refinement (McKay and Piperno, 2014).

Colours are hashes. A collision merges two colours on both sides alike, and so costs only time.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from qapbb.arrays import Floats, Ints
from qapbb.presolve.hashing import Hashes, hashes, row_hashes, scramble
from qapbb.presolve.twins import twin_labels


class Refiner:
    """Colour refinement, without which an isomorphism search can run for hours."""

    def __init__(self, matrix: Floats) -> None:
        self._weights = scramble(hashes(matrix) + np.uint64(3) * hashes(matrix).T)
        self.work = 0.0  # about the entries that it has visited

    def refined(self, colours: Hashes) -> Hashes:
        classes, known = len(set(colours.tolist())), 0
        while known < classes < len(colours):
            colours = self.mixed(colours)
            classes, known = len(set(colours.tolist())), classes
        return colours

    def mixed(self, colours: Hashes) -> Hashes:
        self.work += len(colours) ** 2 + 20_000
        return scramble(colours + scramble(colours) @ self._weights.T)

    def singled_out(self, colours: Hashes, index: int) -> Hashes:
        marked = colours.copy()
        marked[index] = ~marked[index]
        return self.refined(marked)


def matchings(
    one: Refiner, left: Hashes, other: Refiner, right: Hashes, cap: float = math.inf
) -> Iterator[Ints]:
    """Permutations that take the colours on the left to those on the right.

    Every isomorphism is among them, unless the `other`'s work passes the cap first.
    """

    def choices(left: Hashes, right: Hashes, index: int) -> Iterator[tuple[Hashes, Hashes]]:
        marked = one.singled_out(left, index)
        for image in (right == left[index]).nonzero()[0]:
            yield marked, other.singled_out(right, image)

    stack = [iter([(left, right)])]
    while stack and other.work <= cap:
        if (pair := next(stack[-1], None)) is None:
            stack.pop()
            continue
        left, right = pair
        order, images = left.argsort(kind="stable"), right.argsort(kind="stable")
        if np.array_equal(left[order], right[images]):
            yield images[order.argsort()]
            tied = order[:-1][left[order[:-1]] == left[order[1:]]]
            stack += [choices(left, right, index) for index in tied[:1]]


class Shape:
    """A matrix with a signature for each index, up to the order of the indices.

    Two are equal exactly if they are isomorphic, so a set of them holds no copies.
    """

    def __init__(self, matrix: Floats, signatures: Floats) -> None:
        self._matrix, self._signatures, refiner = matrix, signatures, Refiner(matrix)
        colours = refiner.refined(row_hashes(signatures))
        if len(set(colours.tolist())) < len(colours):
            # Twins may be numbered in any order, which spares the search all their orders.
            labels = twin_labels(matrix, signatures)
            ranks = np.tril(labels[:, None] == labels).sum(1, dtype=np.uint64)
            colours = refiner.refined(colours + scramble(ranks))
        self._colours, self._hash = colours, int(refiner.mixed(colours).sum())

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Shape) or self._hash != other._hash:
            return False
        order, images = self._colours.argsort(), other._colours.argsort()
        if self._maps_to(other, images[order.argsort()]):
            return True
        found = matchings(Refiner(self._matrix), self._finer, Refiner(other._matrix), other._finer)
        return any(self._maps_to(other, matching) for matching in found)

    def _maps_to(self, other: "Shape", matching: Ints) -> bool:
        alike = np.array_equal(other._signatures[matching], self._signatures)
        return alike and np.array_equal(other._matrix[matching][:, matching], self._matrix)

    @cached_property
    def _finer(self) -> Hashes:
        """What each index sees once it is singled out. That parts cycles of different lengths,
        which a search would match in all their orders before it gave up."""
        refiner, size = Refiner(self._matrix), len(self._colours)
        views = np.where(np.eye(size, dtype=bool), ~self._colours, self._colours)  # one a row
        classes, known = len(np.unique(views)), 0
        while known < classes:
            views = refiner.mixed(views)
            classes, known = len(np.unique(views)), classes
        return refiner.refined(views.sum(1))
