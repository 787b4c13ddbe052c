"""The question that a run answers: an instance, a sense, rules, moves and a cutoff."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from qapbb.arrays import Ints, Mask, Matrix
from qapbb.checks import check_number
from qapbb.errors import InputError
from qapbb.model.adding import with_move_costs
from qapbb.model.clashes import pin_clash, shown_names
from qapbb.model.instance import (
    Instance,
    allowed_pairs,
    check_instance,
    cost_of,
    instance_pairs,
    instance_permutation,
    room_of,
)
from qapbb.model.pairs import Pairs, listed_pairs, one_for_each
from qapbb.model.rules import Rule, as_rules, broken_rules
from qapbb.tables.matrices import as_matrix, check_free

_MOST_SOLUTIONS = 10_000


@dataclass(frozen=True, eq=False)
class Statement:
    """A *plan* has the location of each facility."""

    instance: Instance
    allowed: Mask  # what the instance's and the caller's fixed, forbidden and allowed pairs leave
    maximize: bool = False
    cutoff: int | float | None = None  # only solutions strictly better than this count
    solutions: int | None = None  # how many of the best are to be listed
    today: Ints | None = None  # the plan that the user started from
    clash: str | None = None  # between the fixed pairs
    rules: tuple[Rule, ...] = ()
    move_cost: Matrix | None = None  # of each facility
    max_moves: int | None = None

    @cached_property
    def priced(self) -> Instance:
        """With the moves among its linear costs. A cost lowers what is to be maximised."""
        if self.move_cost is None or self.today is None:
            return self.instance
        costs = -self.move_cost if self.maximize else self.move_cost
        return with_move_costs(self.instance, self.today, costs)

    @property
    def limits_moves(self) -> bool:
        return self.max_moves is not None and self.max_moves < self.instance.n

    def objective(self, plan: Ints) -> int | float:
        return cost_of(self.priced, plan)

    def breaches(self, plan: Ints) -> list[str]:
        """All that it breaks, in words."""
        (facilities, locations), found = shown_names(self.instance), []
        loads, room = np.bincount(plan, minlength=len(locations)), room_of(self.instance)
        for i in (~self.allowed[np.arange(len(plan)), plan] & (room[plan] > 0)).nonzero()[0]:
            found.append(f"it has {facilities[i]!r} at {locations[plan[i]]!r}")
        for j in (loads > room).nonzero()[0]:
            found.append(f"it has {loads[j]} at {locations[j]!r}, which holds {room[j]}")
        for rule in broken_rules(self.rules, self.instance.terms[0][1], plan):
            found.append(f"it does not keep {rule.text(facilities)}")
        if self.max_moves is not None and (moves := (plan != self.today).sum()) > self.max_moves:
            found.append(f"it has {moves} moves, past the limit of {self.max_moves}")
        return found

    def solution(self, values: Any, what: str) -> Ints:
        """A caller's plan, checked against the pairs. It may break the other rules."""
        self.check_pairs(plan := instance_permutation(self.instance, values, what), what)
        return plan

    def check_pairs(self, plan: Ints, what: str) -> None:
        closed = room_of(self.instance)[plan] == 0
        if not (self.allowed[np.arange(len(plan)), plan] | closed).all():
            raise InputError(
                f"{what} breaks the fixed or forbidden pairs: {self.breaches(plan)[0]}"
            )


def make_statement(
    instance: Instance, fixed: Pairs | None = None, forbidden: Pairs | None = None,
    maximize: bool = False, cutoff: Any = None, solutions: int | None = None, *, apart: Any = None,
    near: Any = None, allowed: Any = None, initial: Any = None, move_cost: Any = None,
    max_moves: int | None = None, any_initial: bool = False,
) -> Statement:  # fmt: skip
    """Contradictory pairs are no error: they leave a facility or location without a partner.

    `initial` must keep the fixed and forbidden pairs, unless moves count from it or any will do.
    """
    check_instance(instance)
    check_number(solutions, "solutions", 1, _MOST_SOLUTIONS, whole=True)
    check_number(max_moves, "max_moves", 0, whole=True)
    pins, room = instance_pairs(instance, fixed, "fixed"), room_of(instance)
    check_free(max(instance.shape) - len(pins))
    pairs = allowed_pairs(instance, forbidden)
    clash = pin_clash(instance, pins, pairs) if pins else None
    for facility, location in pins:
        pairs[facility] &= np.arange(len(room)) == location
    pinned = np.zeros_like(pairs)
    pinned[tuple(np.array(pins, int).reshape(-1, 2).T)] = True
    pairs &= pinned.sum(0) - pinned < room
    statement = Statement(
        instance, pairs, bool(maximize), _cutoff(cutoff), solutions and int(solutions), None, clash,
        all_rules(instance, apart, near), _move_cost(instance, move_cost),
        None if max_moves is None else int(max_moves),
    )  # fmt: skip
    counts_moves = move_cost is not None or max_moves is not None
    if initial is None and counts_moves:
        raise InputError("moves are counted from today's plan; give that as the initial solution")
    today = None if initial is None else instance_permutation(instance, initial, "initial", True)
    if today is not None and not (any_initial or counts_moves):
        statement.check_pairs(today, "initial")
    return replace(statement, allowed=pairs & only_allowed(instance, allowed), today=today)


def all_rules(instance: Instance, apart: Any, near: Any) -> tuple[Rule, ...]:
    count, names = instance.n, instance.facility_names
    given = *as_rules("apart", apart, count, names), *as_rules("near", near, count, names)
    return tuple(dict.fromkeys((*instance._rules, *given)))


def only_allowed(instance: Instance, allowed: Any) -> Mask:
    """A facility that is not named may stand anywhere."""
    mask = np.ones(instance.shape, bool)
    if not isinstance(allowed, Mapping | None):
        raise InputError("allowed must be a dict from a facility to a list of locations")
    for facility, places in (allowed or {}).items():
        places = [places] if isinstance(places, bool | np.bool_) else places
        pairs = listed_pairs({facility: places}, instance.location_names, "allowed")
        anywhere = str(instance.location_names[0]) if instance.location_names else 0
        ((row, _),) = instance_pairs(instance, [(facility, anywhere)], "allowed")
        columns = [j for _, j in instance_pairs(instance, pairs, "allowed")]
        mask[row] &= np.isin(np.arange(instance.shape[1]), columns)
    return mask


def _cutoff(cutoff: Any) -> int | float | None:
    if cutoff is None:
        return None
    if not isinstance(cutoff, numbers.Real) or cutoff != cutoff:
        raise InputError(f"cutoff must be a number, not {cutoff!r}")
    # Nothing reaches this far, and the clamp keeps the number finite for JSON.
    cutoff = min(max(cutoff, -1e300), 1e300)  # type: ignore[call-overload]
    return int(cutoff) if isinstance(cutoff, numbers.Integral) else float(cutoff)


def _move_cost(instance: Instance, costs: Any) -> Matrix | None:
    if costs is None:
        return None
    each = one_for_each(costs, instance.n, "move_cost", instance.facility_names, 0)
    return as_matrix([each], "move_cost")[0]
