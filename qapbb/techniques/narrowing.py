"""Takes huge numbers out of each node, where floats would not resolve the rest."""

from qapbb.nodes.technique import Need, Technique
from qapbb.nodes.view import narrowed_view
from qapbb.nodes.visit import Visit


class Narrowing(Technique):
    safe_with = Need.LIST, Need.RULES

    def enter(self, visit: Visit) -> None:
        if not visit.problem.resolves(visit.incumbent.limit):
            with visit.ledger.counting(self.name) as tally:
                view = narrowed_view(visit.problem, visit.incumbent, visit.sub, visit.allowed)
                visit.see(view) if view else visit.close()
                tally.pruned = visit.is_closed
