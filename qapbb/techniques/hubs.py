"""Under the LP over pairs of edges, branches on a node in the thick of its graph.

Fixing a leaf hardly raises that bound. And the pairs that the LP does not believe in stay together
in one child, which one call often closes.
"""

from dataclasses import dataclass, replace

import numpy as np

from qapbb.arrays import Floats, Ints, Mask
from qapbb.bounds.linear.edge_pairs import adjacency
from qapbb.branching.children import Child
from qapbb.branching.rules import Evidence
from qapbb.nodes.plan import Plan
from qapbb.nodes.technique import Need, Technique
from qapbb.nodes.visit import Visit
from qapbb.presolve.problem import Problem


@dataclass(frozen=True)
class Hubs(Technique):
    safe_with = (Need.TERMS,)
    own_child: float = 0.1  # the x from which an orbit gets one
    shared_child: float = 0.3  # the most x of the others in one child
    # A line scores by its degree, and by these powers of the edges within two steps of it, of how
    # undecided it is, and of the number of orbits that share its x.
    powers: tuple[float, float, float] = 1.0, 0.3, -1.5

    def applies(self, problem: Problem, plan: Plan) -> bool:
        return "FORI" in plan.bounds

    def split(self, visit: Visit) -> list[Child]:
        if (start := visit.new_warm.get("FORI")) is None:
            return []
        symmetry, evidence = visit.find_symmetry(), visit.evidence()
        evidence = replace(evidence, forced=symmetry.strongest(evidence.forced))
        if not (evidence.alive.any(0).all() and evidence.alive.any(1).all()):
            return []
        visit.ledger.count(self.name)
        sides = (evidence, symmetry.columns.orbit), (evidence.transposed(), symmetry.rows.orbit)
        shares = [_shares(*side) for side in sides]
        scores = list(map(self._scores, shares, adjacency(visit.sub, start.usual)))
        side, line = divmod(int(np.argmax(scores)), visit.sub.size)
        children = self._children(*sides[side], line, shares[side][line])
        return [child.transposed() for child in children] if side else children

    def _scores(self, shares: Floats, is_adjacent: Mask) -> Floats:
        around = degrees = is_adjacent.sum(1) + 0.1
        for _ in range(2):
            around = around + is_adjacent @ around
        factors = around / around.mean(), 1.001 - (shares**2).sum(1), 1.0 + (shares > 0.02).sum(1)
        return degrees * np.prod([one**power for one, power in zip(factors, self.powers)], 0)

    def _children(self, evidence: Evidence, orbit: Ints, row: int, shares: Floats) -> list[Child]:
        """One pair stands for its orbit only in a child of its own, so that symmetries survive."""
        alive = evidence.alive
        leaders = (alive[row] & (orbit == np.arange(len(orbit)))).nonzero()[0]
        leaders = leaders[(-shares[leaders]).argsort(kind="stable")]
        alone = max(1, int((shares[leaders] > self.own_child).sum()))
        rest = leaders[alone:]
        count = min(len(rest), 1 + int(shares[rest].sum() / self.shared_child))
        children = []
        for group in [*leaders[:alone, None], *(rest[k::count] for k in range(count))]:
            columns = group if len(group) == 1 else np.isin(orbit, group).nonzero()[0]
            pairs = tuple((row, column) for column in columns.tolist())
            bound, weight = evidence.forced[row, columns].min(), shares[group].sum() + 0.02
            children.append(Child(pairs, alive, float(bound), float(weight)))
        return children


def _shares(evidence: Evidence, orbit: Ints) -> Floats:
    """Of each row's x, what each orbit of the columns has, at its leader."""
    assert evidence.x is not None
    shares = (evidence.x * evidence.alive) @ (orbit[:, None] == np.arange(len(orbit)))
    return shares / (shares.sum(1, keepdims=True) + 1e-9)
