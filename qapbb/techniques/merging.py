"""Treats a class of twins as one line: in the bounds that can, and when pairs are fixed."""

from dataclasses import replace

from qapbb.arrays import Ints, Mask
from qapbb.certificates.twins import twins_record
from qapbb.nodes.plan import Plan
from qapbb.nodes.technique import Need, Technique
from qapbb.nodes.visit import Visit
from qapbb.presolve.problem import Problem
from qapbb.presolve.twins import fix_twins


class Merging(Technique):
    safe_with = Need.CERTIFICATE, Need.LIST, Need.RULES, Need.TERMS, Need.MOVES

    def prepare(self, problem: Problem, plan: Plan) -> Plan:
        return replace(plan, request=replace(plan.request, merging=True))

    def propagate(self, visit: Visit, placement: Ints, allowed: Mask) -> bool:
        if not (twins := visit.problem.twins):
            return False
        with visit.ledger.counting(self.name):
            transposed, fixes = fix_twins(twins, placement, allowed)
            if fixes and visit.plan.certified:
                visit.proof.append(twins_record(allowed, transposed, twins[transposed], (), fixes))
        return bool(fixes)
