"""The pieces of work that an executor runs, and what they hand back."""

import math
import time
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from qapbb.arrays import Ints
from qapbb.bounds.interface import Request
from qapbb.bounds.registry import BOUNDS
from qapbb.bounds.sdp.settings import RelaxationSettings
from qapbb.heuristics.population import Population
from qapbb.heuristics.tabu import nearest_permutation
from qapbb.nodes.incumbent import Beside, Incumbent
from qapbb.nodes.ledger import Ledger
from qapbb.nodes.node import Node
from qapbb.nodes.plan import Plan
from qapbb.nodes.rewarm import LEAST_SIBLINGS, rewarmed
from qapbb.nodes.visit import Visit
from qapbb.presolve.problem import Problem
from qapbb.search.improving import improve

HEURISTIC = "TABU"  # its name in the ledger


class Sample(NamedTuple):
    """Of one visit."""

    gap: float  # that the node had inherited
    share: float
    work: float
    children: list[tuple[float, float]]  # the gap and the share of each


@dataclass
class Outcome:
    families: list[list[Node]] = field(default_factory=list)  # the siblings still open
    ledger: Ledger = field(default_factory=Ledger)
    proof: list[bytes] = field(default_factory=list)  # the visited nodes' records, in order
    samples: list[Sample] = field(default_factory=list)  # of their visits
    best: Ints | None = None  # of a task with an incumbent of its own
    population: Population | None = None  # of a `HeuristicTask`
    level: float = -math.inf  # of a `BoundTask`


@dataclass(eq=False)
class NodeTask:
    """Visit the nodes, and their descendants depth-first, until `work` is done: one at least."""

    nodes: list[Node]
    known: Ledger
    max_nodes: int
    work: float = 0.0

    def run(self, problem: Problem, plan: Plan, incumbent: Incumbent) -> Outcome:
        families, ledger, slot = [self.nodes.copy()], Ledger(), self.nodes[0].warm
        lost = slot is not None and slot.lost and not problem.wide
        if lost and len(self.nodes) >= LEAST_SIBLINGS:
            families = [rewarmed(self.nodes, problem, plan, incumbent, ledger)]
        kind, proof, samples = _kind_of_visit(plan), [], []
        while families:
            node = families[-1].pop(0)
            if not families[-1]:
                families.pop()
            if node.bound > incumbent.threshold:
                continue
            known, quota = self.known.merged(ledger), self.max_nodes - ledger.nodes
            visit = kind(problem, plan, incumbent, known, node, quota)
            inherited = node.bound  # which rises during the visit
            if children := visit.run():
                families.append(children)
            if not incumbent.stopped:
                samples.append(_sample(visit, inherited, children))
            ledger = ledger.merged(visit.ledger)
            proof += visit.proof
            if (
                not self.known.nodes
                or ledger.work >= self.work
                or ledger.nodes >= self.max_nodes
                or incumbent.stopped
            ):
                break
        return Outcome(families, ledger, proof, samples)


def _sample(visit: Visit, inherited: float, children: list[Node]) -> Sample:
    """The root's gap says nothing, since only GLB stands behind it."""
    threshold, share = visit.incumbent.threshold, visit.node.share
    below = [(threshold - child.bound, child.share) for child in children]
    return Sample(threshold - inherited if share < 1 else math.inf, share, visit.ledger.work, below)


def _kind_of_visit(plan: Plan) -> type[Visit]:
    if not plan.certified:
        return Visit
    from qapbb.nodes.proving import ProvingVisit

    return ProvingVisit


@dataclass(eq=False)
class HeuristicTask:
    number: int  # of the task in its run, for the seed
    work: float
    population: Population

    def run(self, problem: Problem, plan: Plan, incumbent: Incumbent) -> Outcome:
        with (ledger := Ledger()).counting(HEURISTIC) as tally:
            seed, tally.work = (plan.seed, self.number), self.work
            improve(problem, incumbent, seed, self.work, self.population, not self.number)
        return Outcome([], ledger, population=self.population)


@dataclass(eq=False)
class BoundTask:
    """One bound on the root, to convergence or for these seconds."""

    name: str
    seconds: float
    level: float = -math.inf  # that it has proved so far

    def run(self, problem: Problem, plan: Plan, incumbent: Incumbent) -> Outcome:
        control, ledger = Beside(problem, incumbent.limit, incumbent), Ledger()
        control.deadline = time.monotonic() + min(self.seconds, incumbent.seconds_left - 0.5)
        iterations = BOUNDS[self.name].root_iterations
        request = Request(control, None, True, iterations, RelaxationSettings(), self._hear)
        request = replace(request, merging=plan.request.merging)
        if bound := ledger.call(self.name, problem.free_root, request):
            self._hear(0, bound.value)
            if BOUNDS[self.name].is_special and bound.x is not None:
                rounded = nearest_permutation(bound.x, problem.free_root.allowed)
                if rounded is not None:
                    incumbent.offer(problem.free_root.lift(rounded))
        return Outcome([], ledger, level=self.level)

    def _hear(self, _iterations: int, value: float) -> None:
        self.level = max(self.level, value)


Task = NodeTask | HeuristicTask | BoundTask
