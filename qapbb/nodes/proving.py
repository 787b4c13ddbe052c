"""The visit to a node when a certificate is being written."""

import dataclasses
import math

from qapbb.bounds.interface import Bound, Request
from qapbb.bounds.registry import BASE, BOUNDS
from qapbb.certificates.prover import Prover
from qapbb.nodes.node import Node
from qapbb.nodes.visit import Visit
from qapbb.presolve.problem import Problem, per_problem
from qapbb.verifier.exact import Exact
from qapbb.verifier.steps import ENUMERATION_SIZE


@per_problem
def exact_form(problem: Problem) -> Exact:
    return Exact(problem.instance, problem.sign < 0, problem.stated_rules)


def root_record(problem: Problem) -> tuple[list[bytes], bool]:
    """Proves the GLB that a run starts with, or that no assignment exists; and whether that."""
    root = exact_form(problem).propagate(problem.allowed)
    if root is None or root.sum() == problem.size:
        return [], False
    prover = Prover(exact_form(problem), root)
    if prover.cheap_bound(prover.entered).value == math.inf:
        return [prover.record(math.inf, None, None)], True
    return [prover.record(math.inf, None, prover.entered, stays_open=True)], False


class ProvingVisit(Visit):
    """Closes nodes only for reasons that the verifier knows, and leaves its record in `proof`."""

    prover: Prover | None = None

    def run(self) -> list[Node]:
        nodes = super().run()
        # A node that propagation settles needs no record: the verifier propagates too.
        if self.prover is not None:
            threshold = self.problem.round_up(self.incumbent.best[0])
            rest = self.branches[-1].allowed if self.branches else self.kept
            stays_open = self.kept is not None
            self.proof.append(
                self.prover.record(threshold, self.symmetry, rest, self.branches[::-1], stays_open)
            )
        return nodes

    def show(self, _iterations: int, value: float) -> None:
        """The run's bound waits for the record."""

    def _compute(self, name: str, request: Request) -> Bound:
        if self.prover is None:
            self.prover = Prover(exact_form(self.problem), self.allowed, self.node.bound)
        if name != BASE.name:
            request = dataclasses.replace(request, certify=self.prover.dnn_bound)
            return BOUNDS[name].function(self.sub, request)
        bound = self.prover.cheap_bound(self.sub.allowed)
        if self.plan.heuristic or self.sub.size <= ENUMERATION_SIZE:
            self.offer(bound.permutation)
        return bound
