"""Splits a node in two, by whether a facility lies in a cluster of the locations."""

from qapbb.bounds.registry import MAIN
from qapbb.branching import halves
from qapbb.branching.children import Child
from qapbb.nodes.technique import Need, Technique
from qapbb.nodes.visit import Visit


class Halving(Technique):
    safe_with = Need.CERTIFICATE, Need.LIST, Need.RULES, Need.TERMS

    def split(self, visit: Visit) -> list[Child]:
        if not (iterate := visit.new_warm.get(MAIN.name)):
            return []
        sub, evidence, symmetry = visit.sub, visit.evidence(), visit.find_symmetry()
        if iterate.transposed:
            sub, evidence, symmetry = sub.transposed(), evidence.transposed(), symmetry.transposed()
        if found := halves.by_region(evidence, symmetry, *sub.terms[0], iterate.regions):
            visit.ledger.count(self.name)
        return [half.transposed() for half in found] if iterate.transposed else found
