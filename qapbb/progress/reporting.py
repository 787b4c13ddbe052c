"""Reads a search's state in the caller's terms."""

import math
from typing import Any

from qapbb.model.clashes import shortage
from qapbb.model.statement import Statement
from qapbb.presolve.scale import Value
from qapbb.search.result import Listed, Status, assignment_by_name, calls_of, moves_of, relative_gap
from qapbb.search.state import State


def reported(state: State) -> tuple[Value | None, Value | None]:
    """The bound and the objective in the caller's sense, or None where there is none."""
    bound, objective_of = state.bound(), state.problem.objective_of
    value, permutation = state.incumbent.best
    bound = bound if permutation is None else min(bound, state.problem.round_up(value))
    shown = objective_of(bound) if state.feasible and abs(bound) < math.inf else None
    return shown, None if permutation is None else objective_of(value)


def result_fields(state: State, status: Status) -> dict[str, Any]:
    """`status` is for a search that has not finished."""
    state.bound(thorough=status != Status.RUNNING)
    instance, maximize = state.statement.instance, state.statement.maximize
    while True:  # a worker may find a better solution between two looks
        permutation, (bound, objective) = state.incumbent.best[1], reported(state)
        finished = state.is_finished()
        if permutation is state.incumbent.best[1]:
            break
    if finished:
        is_cut_off = state.feasible and state.statement.cutoff is not None
        without_solution = Status.CUTOFF if is_cut_off else Status.INFEASIBLE
        status = without_solution if permutation is None else Status.OPTIMAL
    permutation = None if permutation is None else state.problem.plan(permutation)
    return {
        "status": status,
        "objective": objective,
        "permutation": permutation,
        "assignment": assignment_by_name(instance, permutation),
        "lower_bound": None if maximize else bound,
        "upper_bound": bound if maximize else None,
        "gap": None if objective is None or bound is None else relative_gap(objective, bound),
        "nodes": state.ledger.nodes,
        "seconds": state.seconds,
        **calls_of(state.ledger.totals),
        "maximize": maximize,
        "solutions": _listed(state) if state.statement.solutions else None,
        "reason": _reason(state.statement, status) if permutation is None else None,
        "moves": moves_of(state.statement.today, permutation),
        "_named": instance.has_names,
    }


def _listed(state: State) -> list[Listed]:
    instance, objective_of = state.statement.instance, state.problem.objective_of
    return [
        Listed.of(instance, objective_of(value), state.problem.plan(permutation))
        for value, permutation in state.incumbent.solutions
    ]


def _reason(statement: Statement, status: Status) -> str | None:
    """Why there is no solution."""
    if status == Status.INFEASIBLE:
        found = statement.clash or shortage(statement.instance, statement.allowed)
        return found or "no plan keeps all the rules"
    if statement.cutoff is None and status != Status.RUNNING:
        return statement.clash or "no plan that keeps the rules has been found yet; one may exist"
    return None
