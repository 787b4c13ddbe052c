"""Each rule of a question in words, and how a plan stands with it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qapbb.arrays import Ints
from qapbb.report.viewpoint import Viewpoint
from qapbb.wording import amount, counted

_NAMED = 8


class Standing(NamedTuple):
    is_kept: bool
    how: str


class Check(NamedTuple):
    text: str
    things: tuple[int, ...]  # that it is about
    standings: list[Standing]  # of each plan


def checks(view: Viewpoint, plans: Sequence[Ints]) -> Iterator[Check]:
    yield from _pairs(view, plans)
    distances, unit = view.terms[0][1], view.statement.instance._origin.length_unit
    for rule in view.statement.rules:
        ends = [(plan[rule.first], plan[rule.second]) for plan in plans]
        ways = [(distances[here, there], distances[there, here]) for here, there in ends]
        worst, how = (min, "least") if rule.kind == "apart" else (max, "most")
        yield Check(
            f"{view.things[rule.first]} and {view.things[rule.second]} are at {how} "
            f"{amount(rule.distance)} {unit} apart",
            (rule.first, rule.second),
            [
                Standing(not rule.is_broken(*own), f"{amount(worst(own).item())} apart")
                for own in ways
            ],
        )
    if (capacity := view.statement.instance.capacity) is not None:
        yield from _capacities(view, capacity, plans)
    if (most := view.statement.max_moves) is not None:
        counts = [int((plan != view.today).sum()) for plan in plans]
        standings = [Standing(count <= most, counted(count, "move")) for count in counts]
        yield Check(f"At most {counted(most, 'move')}", (), standings)


def _pairs(view: Viewpoint, plans: Sequence[Ints]) -> Iterator[Check]:
    """That a place is closed to others by a pin follows from the pin."""
    is_open = view.allowed[view.pinned].sum(0) < view.room
    for i in (view.pinned | (~view.allowed & is_open).any(1)).nonzero()[0].tolist():
        is_named = is_open | np.isin(np.arange(len(is_open)), [plan[i] for plan in plans])
        may, may_not = (own.nonzero()[0] for own in (view.allowed[i], ~view.allowed[i] & is_named))
        if not len(may):
            text = "has no place left"
        elif view.pinned[i] or len(may) <= len(may_not):
            text = f"is at {_either(view, may)}"
        else:
            text = f"is not at {_either(view, may_not)}"
        standings = [
            Standing(bool(view.allowed[i, plan[i]]), f"at {view.places[plan[i]]}") for plan in plans
        ]
        yield Check(f"{view.things[i]} {text}", (i,), standings)


def _either(view: Viewpoint, places: Ints, word: str = "or") -> str:
    names = [view.places[j] for j in places[:_NAMED]]
    names += [f"{len(places) - _NAMED:,} more"] * (len(places) > _NAMED)
    return f" {word} ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _capacities(view: Viewpoint, capacity: Ints, plans: Sequence[Ints]) -> Iterator[Check]:
    loads = [np.bincount(plan, minlength=len(capacity)) for plan in plans]
    for room in np.unique(capacity[capacity < len(view.things)]).tolist():
        places = (capacity == room).nonzero()[0]
        fullest = [places[own[places].argmax()] for own in loads]
        who = "Each of " * (len(places) > 1) + _either(view, places, "and")
        who = "Each place" if len(places) == len(capacity) else who
        yield Check(
            f"{who} holds at most {room:,}",
            (),
            [
                Standing(bool(own[j] <= room), f"{own[j]:,} at {view.places[j]}")
                for own, j in zip(loads, fullest)
            ],
        )
