"""Rebuilds a lost warm start: one cold solve of the parent is cheaper than one for each child."""

import dataclasses

import numpy as np

from qapbb.bounds.interface import Bound
from qapbb.control import Control
from qapbb.nodes.ledger import Ledger
from qapbb.nodes.node import Node, WarmSlot
from qapbb.nodes.plan import Plan
from qapbb.nodes.policy import Policy
from qapbb.presolve.problem import Problem
from qapbb.presolve.subproblem import Subproblem

LEAST_SIBLINGS = 3


class _Unpruned(Control):
    """Stops with the run, but has no threshold: the children need all their pairs in the result."""

    def __init__(self, control: Control) -> None:
        super().__init__()
        self._control = control

    @property
    def seconds_left(self) -> float:
        return self._control.seconds_left


def _no_proof(sub: Subproblem, *_: object) -> Bound:
    """Asks for an iterate that a proof can go on from."""
    return Bound(-np.inf, np.full(sub.c.shape, -np.inf), None, 0.0)


def rewarmed(
    siblings: list[Node], problem: Problem, plan: Plan, control: Control, ledger: Ledger
) -> list[Node]:
    placements, masks = map(np.array, zip(*(node.unpack() for node in siblings)))
    common = np.where((placements == placements[0]).all(0), placements[0], -1)
    parent, states = problem.subproblem(common, np.logical_or.reduce(masks)), {}
    request = dataclasses.replace(plan.request, control=_Unpruned(control), max_iterations=80)
    request = dataclasses.replace(request, certify=_no_proof if plan.certified else None)
    for name in Policy(problem, plan, ledger, ledger, ()).bounds(parent, "main") * (
        parent.size > 2
    ):
        if (result := ledger.call(name, parent, request)) and result.warm:
            states[name] = result.warm
    slot = WarmSlot(states) if states else None
    return [dataclasses.replace(node, warm=slot) for node in siblings]
