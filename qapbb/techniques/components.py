"""Where the flows fall into groups with none between them, their optima add up to a bound."""

import math
from dataclasses import dataclass, replace

import numpy as np

from qapbb.arrays import Ints
from qapbb.heuristics.population import Population
from qapbb.model.instance import Instance
from qapbb.nodes.incumbent import Beside, Incumbent
from qapbb.nodes.node import Node, root_node
from qapbb.nodes.plan import Plan
from qapbb.nodes.technique import Technique
from qapbb.presolve.problem import Problem, per_problem
from qapbb.presolve.scale import Rational, float_below
from qapbb.search.improving import improve
from qapbb.search.sides import SLICE, Side, has_room_for_sides
from qapbb.search.state import State
from qapbb.search.tasks import NodeTask, Outcome

_LARGEST_SHARE = 0.8  # of the facilities with flow; a larger component is as hard as the whole
_FIRST_SEARCH = 20_000  # the heuristic's work on a component


@dataclass(frozen=True)
class Components(Technique):
    delay: float = 300_000  # the run's work before they are solved

    def applies(self, problem: Problem, plan: Plan) -> bool:
        whole = problem.step > 0 and not problem.wide
        return whole and has_room_for_sides(problem, plan) and problem.presolved[0].dtype != object

    def side(self, state: State, plan: Plan) -> Side | None:
        return _OneByOne(self, state) if _components(state.problem) else None


@per_problem
def _components(problem: Problem) -> list[tuple[Ints, Problem]]:
    """Each with several members, alone on all locations. Its values are the problem's levels."""
    (a,), (b,), c = problem.presolved
    linked, labels = (a != 0) | (a.T != 0), np.arange(problem.size)
    while ((lower := np.where(linked, labels, labels[:, None]).min(1)) < labels).any():
        labels = np.minimum(labels, lower)
    groups = [(labels == label).nonzero()[0] for label in (np.bincount(labels) > 1).nonzero()[0]]
    groups.sort(key=len, reverse=True)
    if not groups or len(groups[0]) > _LARGEST_SHARE * sum(map(len, groups)):
        return []
    return [(k, Problem(Instance(a[k][:, k], b, c[k]), allowed=problem.allowed[k])) for k in groups]


class _OneByOne(Side):
    def __init__(self, tuning: Components, state: State) -> None:
        super().__init__(tuning.name, state)
        self.tuning, self.left = tuning, _components(state.problem).copy()  # the last is in hand
        self.best: Ints | None = None  # for that one
        c, members = state.problem.presolved[2], np.concatenate([k for k, _ in self.left])
        cheapest = np.where(state.problem.allowed, c, c.max()).min(1)
        self.level: Rational = int(np.delete(cheapest, members).sum())

    def _is_due(self, others_work: float, idle: bool) -> bool:
        return idle or self.ledger.work + self.tuning.delay < others_work

    def _task(self, nodes: list[Node], max_nodes: int) -> NodeTask:
        nodes = nodes or [root_node(self.left[-1][1])]
        return _ComponentTask(nodes, self.ledger, max_nodes, 3 * SLICE, len(self.left), self.best)

    def _learn(self, outcome: Outcome) -> None:
        self.best = outcome.best
        if self.open:
            return
        _, component = self.left.pop()
        self.done = self.best is None or not self.left
        self.level += math.inf if self.best is None else component.value(self.best)
        self.best = None
        if self.done and self.level < math.inf:
            self.state.level = max(self.state.level, float_below(self.level))


@dataclass(eq=False)
class _ComponentTask(NodeTask):
    """It has an incumbent of its own."""

    number: int = 1
    best: Ints | None = None

    def run(self, problem: Problem, plan: Plan, incumbent: Incumbent) -> Outcome:
        component = plan.prepared(_components(problem)[self.number - 1][1])
        own = Beside(component, math.inf, incumbent)
        if self.best is not None:
            own.offer(self.best)
        elif plan.heuristic:
            improve(component, own, plan.seed, _FIRST_SEARCH, Population())
        return replace(super().run(component, plan, own), best=own.best[1])
