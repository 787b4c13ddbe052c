"""`qapbb.tabu_search`: the solver's heuristic by itself."""

import math
import time
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from qapbb.arrays import Ints
from qapbb.background import Worker
from qapbb.blas_threads import single_blas_thread
from qapbb.checks import as_seed, check_number
from qapbb.errors import InputError, carrying
from qapbb.heuristics.population import Population
from qapbb.heuristics.tabu import iteration_work
from qapbb.lap.transport import fullest_plan
from qapbb.model.instance import Instance
from qapbb.model.pairs import Pairs
from qapbb.model.statement import Statement, make_statement
from qapbb.nodes.incumbent import Incumbent
from qapbb.presolve.problem import Problem, presolve
from qapbb.search.feasibility import find_clash, find_plan
from qapbb.search.improving import improve
from qapbb.search.result import assignment_by_name
from qapbb.search.stand_in import standing_in
from qapbb.wording import brief


@dataclass(frozen=True, eq=False, kw_only=True)
class TabuResult:
    """The best solution that `tabu_search` met. The attributes are those of `Result`."""

    objective: int | float
    permutation: Ints
    assignment: dict[Any, Any]

    def __repr__(self) -> str:
        return brief(self, "objective")


def tabu_search(
    instance: Instance,
    *,
    iterations: int | None = None,
    time_limit: float | None = None,
    seed: Any = 0,
    initial: Any = None,
    fixed: Pairs | None = None,
    forbidden: Pairs | None = None,
    maximize: bool = False,
    apart: Any = None,
    near: Any = None,
    allowed: Any = None,
    move_cost: Any = None,
    max_moves: int | None = None,
) -> TabuResult:
    """The heuristic of `solve`: a population of robust tabu searches. It proves nothing.

    With rules, capacities, several terms or a limit on the moves, it anneals instead.

    Args:
        instance: The instance.
        iterations: Swaps to make. With neither limit, about a third of a second's worth or fewer.
        time_limit: Seconds. Without it, one seed gives one result.
        seed: For the random choices, as in `solve`.
        initial: A permutation to start from. If that keeps the rules, the result is no worse.
        fixed: As in `solve`, like all that follow.

    Raises:
        InputError: For a bad argument, or if it finds no plan that keeps the pairs and rules.

    >>> tabu_search(Instance([[0, 2], [1, 0]], [[0, 5], [3, 0]])).objective
    11
    """
    started = time.monotonic()
    check_number(iterations, "iterations", 0, 2**62, whole=True)
    check_number(time_limit, "time_limit", 0, 1e9)
    seed = as_seed(seed)
    statement = make_statement(
        instance, fixed, forbidden, maximize, apart=apart, near=near, allowed=allowed,
        initial=initial, move_cost=move_cost, max_moves=max_moves,
    )  # fmt: skip
    problem = presolve(statement).find_twins()
    rng, incumbent = np.random.default_rng(seed), Incumbent(problem)
    _plant(statement, problem, incumbent, rng, 3 if time_limit is None else min(time_limit / 3, 3))
    size = problem.free_root.size if problem.is_seated else instance.n
    work = math.inf if iterations is None else iterations * iteration_work(size)
    if iterations is None and time_limit is None:
        work = min(500 * size**2 * iteration_work(size), 3e5)
    incumbent.deadline = math.inf if time_limit is None else started + time_limit

    def result() -> TabuResult | None:
        value, permutation = incumbent.best
        if permutation is None:
            return None
        permutation = problem.plan(permutation)
        names = assignment_by_name(instance, permutation) or {}
        return TabuResult(
            objective=problem.objective_of(value), permutation=permutation, assignment=names
        )

    search = partial(improve, problem, incumbent, rng, work, Population(), opening=True)
    stand_in = standing_in(problem, incumbent, seed, incumbent.deadline)
    with carrying(result), single_blas_thread(), stand_in as must_compile:
        if must_compile:  # which cannot be interrupted
            (worker := Worker(search, incumbent.stop)).start()
            try:
                worker.join(max(incumbent.seconds_left, 0))
            finally:
                worker.dismiss()
        else:
            search()
    if (found := result()) is None:
        raise InputError("no plan that keeps the rules was found; `solve` can tell if one exists")
    return found


def _plant(
    statement: Statement, problem: Problem, incumbent: Incumbent, rng: np.random.Generator,
    seconds: float,
) -> None:  # fmt: skip
    """Today's plan, or a random one, or any that keeps the rules."""
    if statement.today is not None and incumbent.offer_plan(statement.today):
        return
    order = rng.permutation(len(problem.room))
    if (plan := fullest_plan(problem.pairs[:, order], problem.room[order])).min(initial=0) < 0:
        raise InputError("the fixed and forbidden pairs leave no assignment")
    if not incumbent.offer_plan(order[plan]):
        found, is_impossible, _ = find_plan(statement, seconds)
        if is_impossible:
            raise InputError(find_clash(statement, seconds)[0])
        if found is not None:
            incumbent.offer_plan(found)
