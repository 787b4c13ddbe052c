"""Takes huge numbers out of each node, where floats would not resolve the rest."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from qapbb.arrays import Floats
from qapbb.nodes.node import Node
from qapbb.nodes.technique import Need, Shortcut, Technique
from qapbb.nodes.view import narrowed_view
from qapbb.nodes.visit import Visit


@dataclass(frozen=True)
class Narrowing(Technique):
    safe_with = Need.LIST, Need.RULES
    # Huge entries that a solution cannot avoid go only once their lines are fixed. So these are
    # branched on at once, if they are so few, and dwarf the others by this factor.
    most_lines: int = 6
    dwarfing: float = 1000

    def enter(self, visit: Visit) -> None:
        if not visit.problem.resolves(visit.incumbent.limit):
            with visit.ledger.counting(self.name) as tally:
                view = narrowed_view(visit.problem, visit.incumbent, visit.sub, visit.allowed)
                visit.see(view) if view else visit.close()
                tally.pruned = visit.is_closed

    def shortcut(self, visit: Visit) -> Shortcut | None:
        if not visit.problem.wide:
            return None
        if not visit.policy.main(sub := visit.view.relaxed(visit.sub)):
            return None
        sizes = np.array([np.maximum(abs(m), abs(m.T)) for m in sub.terms[0]])
        for side, (largest, sums) in enumerate(zip(sizes.max(1), sizes.sum(1))):
            heavy = largest > largest.max() / self.dwarfing
            if heavy.sum() <= min(self.most_lines, sub.size / 2) and largest[~heavy].any():
                priority = np.zeros((2, sub.size))
                priority[side] = heavy * sums / sums.max()
                return Shortcut(math.inf, partial(self._branch, visit, priority))
        return None

    def _branch(self, visit: Visit, priority: Floats) -> list[Node]:
        visit.priority = priority
        return visit.branch()
