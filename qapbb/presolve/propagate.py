"""Forbids the pairs that no solution of a node can use, and fixes those without an alternative."""

from typing import NamedTuple

import numpy as np

from qapbb.arrays import Ints, Mask
from qapbb.model.rules import Conflicts


def propagate(placement: Ints, allowed: Mask) -> bool:
    """Extend `placement` and narrow `allowed`, in place. False if something has no partner left."""
    rows = (placement >= 0).nonzero()[0]
    columns = placement[rows]
    while allowed[rows, columns].all():
        allowed[rows] = allowed[:, columns] = False
        allowed[rows, columns], placement[rows] = True, columns
        in_row, in_column = allowed.sum(1), allowed.sum(0)
        if not (in_row.all() and in_column.all()) or in_row[rows].sum() > len(rows):
            return False
        if (in_column[columns] > 1).any():  # two facilities needed one location
            return False
        alone = ((in_row == 1)[:, None] | (in_column == 1)) & allowed
        rows, columns = np.nonzero(alone & (placement < 0)[:, None])
        if not len(rows):
            return True
    return False


class Moves(NamedTuple):
    today: Ints
    most: int


class Propagator:
    """`propagate`, and the same for rules and for a limit on the pairs `away` from home."""

    def __init__(self, conflicts: Conflicts | None, away: Mask | None, most_moves: int) -> None:
        self.away, self.most_moves, self._conflicts = away, most_moves, conflicts
        self._groups: dict[tuple[int, int], list[tuple[int, int]]] = {}  # by their two ranks
        for i, k in np.argwhere(conflicts.facilities.any(0)).tolist() if conflicts else ():
            self._groups.setdefault(tuple(conflicts.facilities[:, i, k]), []).append((i, k))  # type: ignore[union-attr]

    def __call__(self, placement: Ints, allowed: Mask) -> bool:
        while propagate(placement, allowed):
            if self._conflicts is None and self.away is None:
                return True
            before = np.count_nonzero(allowed)
            self._keep_rules(allowed)
            self._limit_moves(allowed)
            if np.count_nonzero(allowed) == before:
                return True
        return False

    def _keep_rules(self, allowed: Mask) -> None:
        """A pair goes if a rule leaves its partner no location."""
        for ranks, pairs in self._groups.items():
            assert self._conflicts
            (_, (apart, near), limit), (own, partners) = self._conflicts, np.array(pairs).T
            fits = (apart <= limit - ranks[0]) & (near <= limit - ranks[1])
            np.fill_diagonal(fits, False)
            supported = allowed[partners].astype(np.float32) @ fits.astype(np.float32) > 0
            np.logical_and.at(allowed, own, supported)

    def _limit_moves(self, allowed: Mask) -> None:
        if self.away is not None:
            can_stay = (allowed & ~self.away).sum(1) > 0
            if (left := self.most_moves - np.count_nonzero(~can_stay)) <= 0:
                allowed &= ~(self.away & can_stay[:, None]) & (left == 0)
