"""The moves from one plan to another, in an order that can be carried out."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qapbb.arrays import Ints

ASIDE = "(a temporary place)"


class Move(NamedTuple):
    facility: int
    source: int | None  # None is a place outside the plan
    target: int | None


def ordered_moves(today: Ints, plan: Ints, room: Ints) -> list[Move]:
    """Each goes where there is room by then. Where all wait for each other, one steps aside."""
    free = (room - np.bincount(today, minlength=len(room))).tolist()
    place: dict[int, int | None] = {i: int(today[i]) for i in (today != plan).nonzero()[0].tolist()}
    target, moves, waiting = plan.tolist(), [], defaultdict(list)
    for i in place:
        waiting[target[i]].append(i)

    def fill(location: int | None) -> None:
        while location is not None and free[location] > 0 and waiting[location]:
            i, free[location] = waiting[location].pop(0), free[location] - 1
            moves.append(Move(i, location := place.pop(i), target[i]))
            if location is not None:
                free[location] += 1

    for location in range(len(room)):
        while free[location] > 0 and waiting[location]:
            fill(location)
    while place:
        leaving, seen, i = {j: i for i, j in reversed(place.items())}, set(), next(iter(place))
        while i not in seen:  # until it is on a cycle
            seen.add(i)
            i = leaving[target[i]]
        moves.append(Move(i, location := int(today[i]), None))
        place[i], free[location] = None, free[location] + 1
        fill(location)
    return moves


def move_rows(
    moves: Sequence[Move], facilities: Sequence[str], locations: Sequence[str]
) -> list[tuple[str, ...]]:
    return [
        (str(step), facilities[i], *(ASIDE if j is None else locations[j] for j in ends))
        for step, (i, *ends) in enumerate(moves, 1)
    ]
