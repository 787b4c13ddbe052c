"""A memetic search (Benlic and Hao, 2015): good solutions are crossed, and the child improved."""

from dataclasses import dataclass, field, replace

import numpy as np

from qapbb.arrays import Floats, Ints
from qapbb.presolve.centring import core
from qapbb.presolve.scale import Value

_PATIENCE = 4  # children without a better member, times the members, before all start anew
_LOW_RANK = 0.25  # of the size
_NEAR = 0.2  # solutions that differ in a smaller share of places compete with each other


@dataclass
class Population:
    """Permutations of the free facilities. Each task works on a copy, and they are merged after."""

    members: list[tuple[Value, Ints]] = field(default_factory=list)  # the best first
    epoch: int = 0  # how often it has started anew
    stale: int = 0  # children since the best member improved
    structured: bool = False  # whether good solutions share parts, which crossing can combine

    @property
    def capacity(self) -> int:
        return 40 + 20 * min(self.epoch // 2, 3) if self.structured else 12

    def walk_length(self, size: int, rng: np.random.Generator) -> float:
        """Structure calls for many short walks, and random data for long ones. Every other
        population that starts anew tries longer ones."""
        if self.structured:
            longest = 3.5 if self.epoch % 2 else 1.5
        else:
            longest = min(4.5 + self.epoch / 2, 9) if self.epoch % 2 else 3.5
        return size * 2 ** rng.uniform(longest - 3, longest)

    def copy(self) -> "Population":
        return replace(self, members=self.members.copy())

    def next_start(self, size: int, rng: np.random.Generator) -> Ints:
        if self.stale > _PATIENCE * self.capacity:
            self.members, self.epoch, self.stale = [], self.epoch + 1, 0
        if len(self.members) < self.capacity:
            return rng.permutation(size)
        (_, first), (_, second) = (self.members[k] for k in rng.choice(self.capacity, 2, False))
        child = crossed(first, second, rng)
        return shaken(child, _NEAR, rng) if (first != second).mean() < _NEAR else child

    def add(self, value: Value, permutation: Ints) -> None:
        members = self.members
        self.stale = 0 if not members or value < members[0][0] else self.stale + 1
        if any(value == other for other, _ in members):
            return
        others = np.array([other for _, other in members]).reshape(-1, len(permutation))
        if members and (apart := (others != permutation).sum(1)).min() < _NEAR * len(permutation):
            if members[nearest := int(apart.argmin())][0] < value:
                return
            del members[nearest]
        members.append((value, permutation))
        members.sort(key=lambda member: member[0])
        del members[self.capacity :]

    def merge(self, other: "Population") -> None:
        self.structured = other.structured
        if other.epoch > self.epoch:
            self.members, self.epoch, self.stale = other.members, other.epoch, other.stale
        elif other.epoch == self.epoch and other.members:
            better = not self.members or other.members[0][0] < self.members[0][0]
            stale = other.stale if better else max(self.stale, other.stale)
            for member in other.members:
                self.add(*member)
            self.stale = stale


def has_structure(matrix: Floats) -> bool:
    """Whether a few eigenvalues carry it, as in distances. A random matrix needs half of them."""
    centred = core(matrix / (np.abs(matrix).max() or 1.0))
    gram = centred @ centred.T
    return bool(gram.trace() ** 2 < _LOW_RANK * len(matrix) * np.vdot(gram, gram))


def crossed(first: Ints, second: Ints, rng: np.random.Generator) -> Ints:
    """Each facility takes either parent's location, or if that is gone, the other's or any."""
    size, coins = len(first), rng.random(len(first)) < 0.5
    child, taken, order = np.full(size, -1), np.zeros(size, bool), rng.permutation(size)
    for wishes in (np.where(coins, first, second), np.where(coins, second, first)):
        wanting = order[(child[order] < 0) & ~taken[wishes[order]]]
        winner = np.full(size, -1)
        winner[wishes[wanting]] = wanting
        child[winner[winner >= 0]] = (winner >= 0).nonzero()[0]
        taken |= winner >= 0
    child[child < 0] = rng.permutation((~taken).nonzero()[0])
    return child


def shaken(permutation: Ints, share: float, rng: np.random.Generator) -> Ints:
    """A copy with this share of its places shuffled."""
    size = len(permutation)
    chosen, result = rng.permutation(size)[: max(3, int(share * size))], permutation.copy()
    result[chosen] = permutation[rng.permutation(chosen)]
    return result
