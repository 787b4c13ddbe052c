"""The pieces of work that an executor runs, and what they hand back."""

import math
import time
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from qapbb.arrays import Ints
from qapbb.bounds.interface import NUMERICAL_FAILURES, Request, Totals
from qapbb.bounds.registry import BOUNDS
from qapbb.bounds.sdp.settings import RelaxationSettings
from qapbb.compiled.jit import working_seconds
from qapbb.heuristics.population import Population
from qapbb.model.components import part_of
from qapbb.model.problem import Exact, Problem
from qapbb.nodes.incumbent import Beside, Incumbent
from qapbb.nodes.ledger import Ledger
from qapbb.nodes.node import Node
from qapbb.nodes.plan import Plan
from qapbb.nodes.rewarm import LEAST_SIBLINGS, rewarmed
from qapbb.nodes.visit import Visit
from qapbb.search.forecast import Sample
from qapbb.search.improving import improve

HEURISTIC = "TABU"  # its name in the ledger
_FIRST_SEARCH = 20_000  # the heuristic's work on a component


@dataclass
class Outcome:
    families: list[list[Node]] = field(default_factory=list)  # the siblings still open
    ledger: Ledger = field(default_factory=Ledger)
    proof: list[bytes] = field(default_factory=list)  # the visited nodes' records, in order
    samples: list[Sample] = field(default_factory=list)  # of their visits
    best: Ints | None = None  # of a `PartTask`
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
            visit = kind(problem, plan, incumbent, self.known.merged(ledger), node)
            inherited = node.bound  # which rises during the visit
            if children := visit.run(self.max_nodes - ledger.nodes):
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


@dataclass(eq=False)
class HopefulTask(NodeTask):
    """With GLB alone, and for solutions below the `cutoff` alone."""

    cutoff: Exact = math.inf

    def run(self, problem: Problem, plan: Plan, incumbent: Incumbent) -> Outcome:
        hope = Beside(problem, min(self.cutoff, incumbent.best[0]), incumbent)
        cheap = replace(plan, bounds=("GLB",), engines=("GLB",), ordering=False)
        outcome = super().run(problem, cheap, hope)
        if hope.best[1] is not None:
            incumbent.offer(hope.best[1])
        return outcome


@dataclass(eq=False)
class PartTask(NodeTask):
    """For one component of the flows, which has an incumbent of its own."""

    members: Ints = field(default_factory=lambda: np.arange(0))
    best: Ints | None = None

    def run(self, problem: Problem, plan: Plan, incumbent: Incumbent) -> Outcome:
        part = part_of(problem, self.members)
        own = Beside(part, math.inf, incumbent)
        if self.best is not None:
            own.offer(self.best)
        elif plan.heuristic:
            improve(part, own, plan.seed, _FIRST_SEARCH, Population())
        return replace(super().run(part, plan, own), best=own.best[1])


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
        started, seed, ledger = working_seconds(), (plan.seed, self.number), Ledger()
        improve(problem, incumbent, seed, self.work, self.population, not self.number)
        ledger.add_totals(HEURISTIC, Totals(1, 0, working_seconds() - started, self.work))
        return Outcome([], ledger, population=self.population)


@dataclass(eq=False)
class BoundTask:
    """One bound on the root, to convergence or for these seconds."""

    name: str
    seconds: float
    level: float = -math.inf  # that it has proved so far

    def run(self, problem: Problem, plan: Plan, incumbent: Incumbent) -> Outcome:
        started, root, outcome = working_seconds(), problem.free_root, Outcome()
        control = Beside(problem, incumbent.limit, incumbent)
        control.deadline = time.monotonic() + min(self.seconds, incumbent.seconds_left - 0.5)
        iterations = 400 if self.name == "QPB" else None
        request = Request(control, None, True, iterations, RelaxationSettings(), self._hear)
        with suppress(*NUMERICAL_FAILURES), np.errstate(all="ignore"):
            bound = BOUNDS[self.name].function(root, request)
            self._hear(0, bound.value)
            outcome.ledger.add_totals(
                self.name, Totals(1, 0, working_seconds() - started, bound.work)
            )
        outcome.level = self.level
        return outcome

    def _hear(self, _iterations: int, value: float) -> None:
        self.level = max(self.level, value)


Task = NodeTask | HeuristicTask | BoundTask
