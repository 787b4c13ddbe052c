"""Finds the facilities, and the locations, that can be exchanged without changing any cost.

The compiled searches and the heuristic then try one of each class, and branching weighs by class.
"""

from qapbb.nodes.plan import Plan
from qapbb.nodes.technique import Need, Technique
from qapbb.nodes.visit import Visit
from qapbb.presolve.problem import Problem


class Twins(Technique):
    safe_with = Need.CERTIFICATE, Need.LIST, Need.RULES, Need.TERMS, Need.MOVES

    def prepare(self, problem: Problem, plan: Plan) -> Plan:
        problem.find_twins()
        return plan

    def enter(self, visit: Visit) -> None:
        if visit.sub.twins:
            visit.ledger.count(self.name)
