"""Orbital branching: one child for each orbit of the symmetries that a node has left."""

from qapbb.branching import symmetry as groups
from qapbb.nodes.technique import Need, Technique
from qapbb.nodes.visit import Visit


class Symmetry(Technique):
    safe_with = Need.CERTIFICATE, Need.LIST, Need.RULES, Need.TERMS, Need.MOVES

    def symmetry(self, visit: Visit) -> groups.Symmetry | None:
        find = groups.whole_symmetry if visit.plan.listing else groups.find_symmetry
        with visit.ledger.counting(self.name) as tally:
            # Pairs forbidden during this visit would hide symmetries that still hold.
            found = find(visit.problem, visit.sub.placement, visit.allowed)
            tally.pruned = max(visit.sub.size - len(set(group.orbit.tolist())) for group in found)
        return found
