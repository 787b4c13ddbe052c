"""Among equally good plans, prefers one that leaves facilities without flows where they are."""

import time
from dataclasses import replace

import numpy as np

from qapbb.arrays import Ints, Mask
from qapbb.heuristics.population import Population
from qapbb.heuristics.tabu import iteration_work
from qapbb.model.idle import is_idle
from qapbb.model.statement import Statement
from qapbb.nodes.incumbent import Incumbent
from qapbb.presolve.problem import presolve
from qapbb.search.improving import improve

_LARGEST_SEARCHED = 300
_MOST_WORK, _MOST_TRIES = 1e5, 8


def with_idle_staying(statement: Statement, plan: Ints, deadline: float) -> Ints:
    """A plan that costs no more. Until the deadline, it seeks one that needs fewer idle places."""
    instance, today = statement.instance, statement.today
    if today is None:
        return plan
    idle = is_idle(instance) & statement.allowed[np.arange(instance.n), today]
    if not idle.any():
        return plan
    plan = _returned(statement, plan, idle, today)
    moved = (idle & (plan[: instance.n] != today)).nonzero()[0]
    wishes = [moved] * (len(moved) > 1) + [moved[k : k + 1] for k in range(len(moved))]
    for wish in wishes[: _MOST_TRIES * (len(plan) <= _LARGEST_SEARCHED)]:
        staying = idle & (plan[: instance.n] == today)
        if not staying[wish].all() and time.monotonic() < deadline:
            staying[wish] = True
            plan = _returned(statement, _searched(statement, plan, staying, deadline), idle, today)
    return plan


def _returned(statement: Statement, plan: Ints, idle: Mask, today: Ints) -> Ints:
    """The others stay as planned. As many as can get their own places, and the rest near ones."""
    from scipy.optimize import linear_sum_assignment

    instance, result = statement.instance, plan[: statement.instance.n].copy()
    free = np.setdiff1d(plan, result[~idle])
    ways = np.abs(instance.B[np.ix_(today[idle], free)].astype(float))
    costs = (free != today[idle, None]) * (1 + ways / (len(free) * ways.max() + 1))
    allowed = statement.allowed[np.ix_(idle, free)]
    result[idle] = free[linear_sum_assignment(np.where(allowed, costs, np.inf))[1]]
    return np.concatenate([result, np.setdiff1d(plan, result)])


def _searched(statement: Statement, plan: Ints, staying: Mask, deadline: float) -> Ints:
    """One as good with these pinned, if a short run of the heuristic finds it."""
    assert statement.today is not None
    allowed, places, start = statement.allowed.copy(), statement.today[staying], plan.copy()
    allowed[staying] = allowed[:, places] = False
    allowed[staying, places] = True
    for facility, place in zip(staying.nonzero()[0], places):
        start[start == place], start[facility] = start[facility], place
    problem = presolve(replace(statement, allowed=allowed)).find_twins()
    (incumbent := Incumbent(problem)).offer(start)
    size, incumbent.deadline = problem.free_root.size, deadline
    if incumbent.best[1] is None or problem.value(start) > problem.value(plan):
        work = min(200 * size**2 * iteration_work(size), _MOST_WORK)
        improve(problem, incumbent, 0, work, Population(), opening=True)
    value, found = incumbent.best
    return found if found is not None and value <= problem.value(plan) else plan
