"""Generators for the permutations that keep a matrix and a signature of each index.

Any subset of the generators is safe to use, so the search may give up.
Hashes only propose a permutation; each is checked on the data before it is believed.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qapbb.arrays import Floats, Ints
from qapbb.branching.isomorphism import Refiner, matchings
from qapbb.presolve.hashing import Hashes, row_hashes

_MATRIX_CAP, _PAIR_CAP = 3e7, 1e7  # of the refiner's work: for one matrix, and for one generator


class Group(NamedTuple):
    orbit: Ints  # the least index in the orbit of each index
    generators: list[Ints]


def automorphisms(matrix: Floats, signatures: Floats) -> Group:
    """Permutations s with matrix[s][:, s] == matrix and signatures[s] == signatures."""
    return _Finder(matrix, signatures).find()


def all_automorphisms(matrix: Floats, signatures: Floats, most: int) -> Ints:
    """One a row, by a chain of stabilisers. If there are more than `most`, the identity alone."""
    identity: Ints = np.arange(len(matrix))
    elements = identity[None].astype(np.int16)
    while (group := automorphisms(matrix, signatures)).generators:
        base = int(np.bincount(group.orbit).argmax())
        moves, queue = {base: identity}, [identity]  # one for each image of the base
        for move in queue:
            for further in (generator[move] for generator in group.generators):
                if moves.setdefault(int(further[base]), further) is further:
                    queue.append(further)
        if len(elements) * len(moves) > most:
            return identity[None]
        elements = np.concatenate([elements[:, move] for move in queue])
        signatures = np.column_stack([signatures, identity == base])
    return elements


class _Finder:
    def __init__(self, matrix: Floats, signatures: Floats) -> None:
        self.matrix, self.signatures, self.size = matrix, signatures, len(matrix)
        self.refiner = Refiner(matrix)

    def find(self) -> Group:
        orbit, generators = np.arange(self.size), []
        colours = self.refiner.refined(row_hashes(self.signatures))
        if len(set(colours.tolist())) == self.size:
            return Group(orbit, [])
        for index in range(1, self.size):
            if orbit[index] < index:
                continue
            leaders = (colours[:index] == colours[index]) & (orbit[:index] == np.arange(index))
            for leader in leaders.nonzero()[0]:
                found = next(filter(self._holds, self._proposals(colours, leader, index)), None)
                if found is not None:
                    generators.append(found)
                    for moved in (orbit != orbit[found]).nonzero()[0]:
                        low, high = sorted((orbit[moved], orbit[found[moved]]))
                        orbit[orbit == high] = low
                    break
        return Group(orbit, generators)

    def _holds(self, permutation: Ints) -> bool:
        moved = (permutation != np.arange(self.size)).nonzero()[0]
        return all(
            np.array_equal(side[permutation[moved]].take(permutation, 1), side[moved])
            for side in (self.matrix, self.matrix.T)
        ) and np.array_equal(self.signatures[permutation[moved]], self.signatures[moved])

    def _proposals(self, colours: Hashes, source: int, image: int) -> Iterator[Ints]:
        """Permutations that take `source` to `image`, the cheapest to find first."""
        swap, refiner = np.arange(self.size), self.refiner
        swap[[source, image]] = image, source
        yield swap
        if (cap := min(refiner.work + _PAIR_CAP, _MATRIX_CAP)) > refiner.work:
            left, right = (refiner.singled_out(colours, index) for index in (source, image))
            yield from matchings(refiner, left, refiner, right, cap)
