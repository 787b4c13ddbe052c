"""Finds a first plan that keeps the rules, or a small set of them that clash.

A greedy search settles most questions. The others go to OR-Tools' CP-SAT, for a limited time.
"""

import time
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from qapbb.arrays import Ints, Mask
from qapbb.lap.transport import cheapest_plan, fullest_plan
from qapbb.model.clashes import shown_names
from qapbb.model.instance import room_of
from qapbb.model.rules import Rule
from qapbb.model.statement import Statement
from qapbb.tables.names import listed
from qapbb.wording import counted

_GREEDY_TRIES = 8
_MOST_VARIABLES = 60_000
_SHOWN = 12

Condition = Rule | int | None  # a rule, a facility's allowed locations, or the limit on moves


class Finding(NamedTuple):
    plan: Ints | None = None
    is_impossible: bool = False  # without a plan either, it is not known
    culprits: list[Condition] | None = None  # some that are known to clash by themselves


def find_plan(statement: Statement, seconds: float) -> Finding:
    return _Question(statement, _conditions(statement)).answer(time.monotonic() + seconds)


def find_clash(statement: Statement, seconds: float) -> tuple[str, Ints]:
    """In words, and its facilities, for a question without a plan.

    By Junker's QuickXplain: none of them can be left out, unless the time runs short.
    """
    deadline = time.monotonic() + seconds

    def needed(kept: list[Condition], rest: list[Condition], is_new: bool) -> list[Condition]:
        if (
            is_new
            and time.monotonic() < deadline
            and _Question(statement, kept).answer(deadline).is_impossible
        ):
            return []
        if len(rest) < 2:
            return rest
        first, second = rest[: len(rest) // 2], rest[len(rest) // 2 :]
        second = needed(kept + first, second, True)
        return needed(kept + second, first, bool(second)) + second

    conditions = _conditions(statement)
    clash = needed(
        [], _Question(statement, conditions).answer(deadline).culprits or conditions, False
    )
    texts = [_text(statement, condition) for condition in clash]
    more = f"; and {len(texts) - _SHOWN} more" * (len(texts) > _SHOWN)
    lead = "no plan keeps " + ("all of these: " if texts[1:] else "this: ")
    involved = [i for rule in clash if isinstance(rule, Rule) for i in rule[1:3]]
    return lead + "; ".join(texts[:_SHOWN]) + more, np.array(involved, np.int64)


def _conditions(statement: Statement) -> list[Condition]:
    """What pins take from the others follows from the capacities."""
    allowed, room = statement.allowed, room_of(statement.instance)
    taken = allowed[allowed.sum(1) == 1].sum(0) >= room
    limited = (~allowed & ~taken).any(1) | (allowed.sum(1) == 1)
    return [*statement.rules, *limited.nonzero()[0].tolist(), *[None] * statement.limits_moves]


def _text(statement: Statement, condition: Condition) -> str:
    facilities, locations = shown_names(statement.instance)
    if condition is None:
        return f"at most {counted(statement.max_moves or 0, 'move')}"
    if isinstance(condition, Rule):
        return condition.text(facilities)
    own = statement.allowed[condition]
    how, places = ("only", own) if 2 * own.sum() <= len(own) else ("not", ~own)
    return (
        f"{facilities[condition]!r} {how} at {listed([locations[j] for j in places.nonzero()[0]])}"
    )


class _Question:
    """With only some of its conditions."""

    def __init__(self, statement: Statement, conditions: list[Condition]) -> None:
        self.room, self.distances = room_of(statement.instance), statement.instance.terms[0][1]
        self.allowed = np.tile(self.room > 0, (statement.instance.n, 1))
        rows = [row for row in conditions if isinstance(row, int)]
        self.allowed[rows] = statement.allowed[rows]
        self.rules = [rule for rule in conditions if isinstance(rule, Rule)]
        self.home = statement.today if None in conditions else None
        self.statement, self.most_moves = statement, statement.max_moves or 0
        self.stuck: set[int] = set()  # the facilities at which the greedy search has failed
        self.rules_of = defaultdict[int, list[tuple[int, Rule]]](list)
        for rule in self.rules:
            self.rules_of[rule.first].append((rule.second, rule))
            self.rules_of[rule.second].append((rule.first, rule))

    def answer(self, deadline: float) -> Finding:
        if self._completed(self.allowed) is None:
            return Finding(is_impossible=self.home is None or self.allowed.size <= _MOST_VARIABLES)
        rng = np.random.default_rng(0)
        for _ in range(_GREEDY_TRIES):
            if (plan := self._greedy(rng)) is not None:
                return Finding(plan)
        for group in set(map(self._group_of, self.stuck)):
            rules = [rule for rule in self.rules if rule.first in group]
            if len(rules) < len(self.rules) and time.monotonic() < deadline:
                limited = [int(i) for i in group if (self.allowed[i] != (self.room > 0)).any()]
                if _Question(self.statement, [*rules, *limited]).answer(deadline).is_impossible:
                    return Finding(None, True, [*rules, *limited])
        return self._by_cp_sat(max(deadline - time.monotonic(), 0.1))

    def _group_of(self, i: int) -> frozenset[int]:
        """Those that rules link to it. They may clash among themselves, in a far smaller model."""
        group, fresh = set[int](), {i}
        while fresh:
            group |= fresh
            fresh = {k for own in fresh for k, _ in self.rules_of.get(own, ())} - group
        return frozenset(group)

    def _completed(self, allowed: Mask) -> Ints | None:
        """Whatever the rules say."""
        if self.home is None:
            plan = fullest_plan(allowed, self.room)
            return plan if plan.min(initial=0) >= 0 else None
        away = np.arange(len(self.room)) != self.home[:, None]
        if allowed[~away].all() and ((~away).sum(0) <= self.room).all():
            return self.home
        found = cheapest_plan(away * 1.0, allowed, self.room)[1]
        return None if found is None or (found != self.home).sum() > self.most_moves else found

    def _greedy(self, rng: np.random.Generator) -> Ints | None:
        """The facility with the fewest locations left goes first, and stays if it can."""
        allowed, room, waiting = self.allowed.copy(), self.room.copy(), list(self.rules_of)
        waiting += [i for i in (allowed.sum(1) == 1).nonzero()[0] if i not in self.rules_of]
        while waiting:
            left = allowed[waiting].sum(1)
            i = waiting.pop(int((left + rng.random(len(left))).argmin()))
            if not len(options := allowed[i].nonzero()[0]):
                self.stuck.add(int(i))
                return None
            stays = self.home is not None and allowed[i, self.home[i]]
            j = self.home[i] if stays and self.home is not None else rng.choice(options)
            allowed[i], room[j] = np.arange(len(room)) == j, room[j] - 1
            allowed[waiting, j] &= room[j] > 0
            for k, rule in self.rules_of.get(i, ()):
                allowed[k] &= ~rule.is_broken(self.distances[j], self.distances[:, j])
        return self._completed(allowed)

    def _by_cp_sat(self, seconds: float) -> Finding:
        from ortools.sat.python import cp_model

        matters = (self.allowed != (self.room > 0)).any(1) | (self.home is not None)
        matters[list(self.rules_of)] = True
        if self.allowed[matters].sum() > _MOST_VARIABLES:
            return Finding()
        model: Any = cp_model.CpModel()
        x = np.full(self.allowed.shape, False, object)
        for i in matters.nonzero()[0]:
            x[i, self.allowed[i]] = own = [
                model.new_bool_var("") for _ in range(self.allowed[i].sum())
            ]
            model.add_exactly_one(own)
        for column, room in zip(x.T, self.room.tolist()):
            model.add(sum(column) <= room)
        if self.home is not None:
            model.add(sum(x[np.arange(len(x)), self.home]) >= len(x) - self.most_moves)
        deadline = time.monotonic() + seconds
        for rule in self.rules:
            broken = rule.is_broken(self.distances, self.distances.T)
            for j in self.allowed[rule.first].nonzero()[0]:
                bad, good = (
                    x[rule.second, self.allowed[rule.second] & own]
                    for own in (broken[j], ~broken[j])
                )
                if len(good) < len(bad):
                    model.add_bool_or([~x[rule.first, j], *good])
                else:
                    model.add_bool_and([~other for other in bad]).only_enforce_if(x[rule.first, j])
            if time.monotonic() > deadline + 1:
                return Finding()
        solver = cp_model.CpSolver()
        solver.parameters.max_time_in_seconds = max(deadline - time.monotonic(), 0.1)
        solver.parameters.num_workers, solver.parameters.catch_sigint_signal = 1, False
        if (status := solver.solve(model)) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return Finding(is_impossible=status == cp_model.INFEASIBLE)
        allowed = self.allowed.copy()
        for i, j in np.argwhere(allowed & matters[:, None]):
            allowed[i, j] = solver.boolean_value(x[i, j])
        return Finding(self._completed(allowed))
