"""Searches with GLB alone, in passes under a cutoff that rises from the lower bound.

A pass that finds nothing proves its cutoff. One that finds a solution, or whose cutoff has reached
the incumbent, proves the optimum. So it also races the cheap bound against the main one.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

from qapbb.bounds.registry import BASE, MAIN
from qapbb.certificates.encoding import frame
from qapbb.nodes.incumbent import Beside, Incumbent
from qapbb.nodes.node import Node, root_node
from qapbb.nodes.plan import Plan
from qapbb.nodes.technique import Need, Technique
from qapbb.presolve.problem import Problem
from qapbb.presolve.scale import Rational, float_below
from qapbb.search.sides import SLICE, Side, has_room_for_sides
from qapbb.search.state import State
from qapbb.search.tasks import NodeTask, Outcome

_MOST_RECORDS = 200_000  # that wait in memory for the end of their pass


@dataclass(frozen=True)
class Probing(Technique):
    safe_with = (Need.CERTIFICATE,)
    # It starts with the work of so many calls of the main bound, less the delay, which spares small
    # instances; one call counts for no more than `longest_call`. Then it gets a small share of the
    # other work, or half of all if it is ahead or may finish within `race_calls` calls.
    calls: float = 3
    delay: float = 30_000
    longest_call: float = 500_000
    share: float = 0.02
    race_calls: float = 100

    def applies(self, problem: Problem, plan: Plan) -> bool:
        compiled = any(other.name == "subtrees" for other in plan.techniques)
        return (
            (compiled or plan.certified) and has_room_for_sides(problem, plan) and not plan.settles
        )

    def side(self, state: State, plan: Plan) -> Side:
        return _Passes(self, state, plan.expected_work(MAIN.name, state.problem.root()))


class _Passes(Side):
    def __init__(self, tuning: Probing, state: State, main_call: float) -> None:
        super().__init__(tuning.name, state)
        self.tuning, self._main_call = tuning, min(main_call, tuning.longest_call)
        self.proved: Rational = state.bound()
        self.cutoff, self.stride = self.proved, 0.0
        self._pass_start = self._last_pass = 0.0  # in its own work
        self._records: list[bytes] = []  # of this pass, for a certificate

    def _is_due(self, others_work: float, idle: bool) -> bool:
        tuning, work = self.tuning, self.ledger.work
        head_start = tuning.calls * self._main_call - tuning.delay
        if work > 0 and self.state.is_loose:
            head_start = 0
        if work < head_start or work + tuning.delay < tuning.share * others_work:
            return True
        return work > 0 and self._is_promising() and (idle or work < others_work)

    def _is_promising(self) -> bool:
        """Whether it is ahead of the tree, or not many passes from the incumbent."""
        gap = self.state.incumbent.best[0] - self.cutoff
        passes = min(max(float(gap) / (self.stride or 1e-300), 0.0), 50.0)
        forecast = max(self._last_pass, self.ledger.work - self._pass_start) * 2**passes
        tree = self.state.problem.least_value(self.state.tree_level())
        ahead = self.proved >= tree and self._last_pass > 0 and not self.state.is_loose
        return ahead or forecast < self.tuning.race_calls * self._main_call

    def _task(self, nodes: list[Node], max_nodes: int) -> NodeTask:
        if not nodes:
            self._begin_pass()
            nodes = [root_node(self.state.problem)]
        work = min(max(self.ledger.work, SLICE / 10), SLICE)
        return _ProbeTask(nodes, self.ledger, max_nodes, work, self.cutoff)

    def _begin_pass(self) -> None:
        """The stride adapts so that each pass costs about three times the last."""
        problem, work = self.state.problem, self.ledger.work - self._pass_start
        gap = min(float(self.state.incumbent.best[0] - self.proved), abs(float(self.proved)) + 1e9)
        if not self.stride:
            self.stride = problem.step or gap / 1000
        elif work < 2 * self._last_pass or not self._last_pass:
            self.stride = max(2 * self.stride, gap / 500)
        elif work > 5 * self._last_pass:
            self.stride = max(self.stride / 2, problem.step)
        self._last_pass, self._pass_start = work, self.ledger.work
        self.cutoff = problem.round_up(Fraction(self.proved) + Fraction(self.stride))

    def proof(self, outcome: Outcome) -> list[bytes]:
        """Of a whole pass, unless the tree has already proved as much."""
        self._records += outcome.proof
        if self.open or outcome.families:
            self.done = len(self._records) > _MOST_RECORDS
            return []
        records, self._records = self._records, []
        if not self.state.proof or self.cutoff <= self.state.bound():
            return []
        return [frame({"kind": "pass", "records": len(records)}), *records]

    def _learn(self, outcome: Outcome) -> None:
        state, problem = self.state, self.state.problem
        if self.open:
            return
        self.proved, self.done = self.cutoff, state.incumbent.best[0] <= self.cutoff
        level = problem.ceiling(self.cutoff, math.inf) + problem.step - problem.offset
        state.level = max(state.level, math.inf if self.done else float_below(level))


@dataclass(eq=False)
class _ProbeTask(NodeTask):
    cutoff: Rational = math.inf

    def run(self, problem: Problem, plan: Plan, incumbent: Incumbent) -> Outcome:
        own = Beside(problem, min(self.cutoff, incumbent.best[0]), incumbent)
        plan = replace(plan, bounds=(BASE.name,), named=(BASE.name,))
        techniques = tuple(one for one in plan.techniques if one.applies(problem, plan))
        outcome = super().run(problem, replace(plan, techniques=techniques), own)
        if own.best[1] is not None:
            incumbent.offer(own.best[1])
        return outcome
