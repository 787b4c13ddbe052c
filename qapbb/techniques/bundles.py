"""Joins children into one node, which keeps their line open between them.

Where the gap is small, fixing a pair raises the bound far more than is needed. A child that holds
the share m of its line's x rises by about k log2(1 / m) times the quadratic norm, and a bundle is
as large as that lets it close. The ledger learns k: about 0.004 on grids, 0.015 on random data.
"""

import math
from dataclasses import dataclass

import numpy as np

from qapbb.arrays import Floats, Ints
from qapbb.bounds.interface import Bound, Totals
from qapbb.bounds.registry import BASE, MAIN
from qapbb.branching.children import Child
from qapbb.nodes.plan import Plan
from qapbb.nodes.technique import Need, Technique
from qapbb.nodes.visit import Visit
from qapbb.presolve.centring import core
from qapbb.presolve.problem import Problem

_MOST_SHARE = 0.75  # a child with more hardly rises, whatever k is
_FEWEST_BITS = 0.9  # so that a line has two children at least


@dataclass(frozen=True)
class Bundles(Technique):
    safe_with = Need.CERTIFICATE, Need.LIST, Need.RULES, Need.TERMS
    first_rise: float = 0.004  # k, until children have shown it
    quantile: float = 0.4  # of the k that they have shown, by which bundles are sized
    x_floor: float = 0.005  # added to each child's x, which has not converged
    least_share: float = 0.03  # a child with less says little of k
    load_power: float = 0.2  # a line that carries more of the cost rises more
    excess: float = 1.25  # by which a bundle may exceed its size, if that saves one
    singles: float = 0.8  # a bundle's rise over that of a single pair with its share
    # Among many twins, a class's x says little of a child: merging must leave this share of pairs.
    distinct: float = 0.75
    children_cost: float = 0.3  # for a node that just fails to close, over the cost without bundles

    def applies(self, problem: Problem, plan: Plan) -> bool:
        return MAIN.name in plan.bounds and not plan.request.raising

    def enter(self, visit: Visit) -> None:
        if self._suits(visit):
            visit.children_cost = self.children_cost

    def review(self, visit: Visit, result: Bound) -> None:
        if visit.node.lever and result.outlook is not None and MAIN.name in visit.warm:
            base, lever = visit.node.lever
            rise = (result.outlook - visit.view.local(base)) / lever
            visit.ledger.rises[self.name] = [(float(rise), False)]

    def join(self, visit: Visit, children: list[Child]) -> list[Child]:
        sub, x = visit.sub, visit.x
        if len(children) < 3 or x is None or MAIN.name not in visit.new_warm:
            return children
        pairs = np.array([child.pairs[0] for child in children]).T
        side = int(pairs[0, 0] != pairs[0, 1])
        if not self._suits(visit) or _has_equals(visit, side, pairs[side, 0]):
            return children
        shares = x[tuple(pairs)].clip(0) + self.x_floor
        shares /= shares.sum()
        unit = (sub.quadratic_norm or 1.0) * sub.loads()[side, pairs[side, 0]] ** self.load_power
        rises = [rise for rise, _ in visit.policy.known.rises.get(self.name, [])]
        rise = float(np.quantile([*rises, self.first_rise], self.quantile))
        bits = (visit.threshold - visit.bound) / (unit * rise) if rise > 0 else math.inf
        points = core(sub.terms[0][1 - side])[pairs[1 - side]]
        joined = []
        for members in _packed(shares, 2 ** -np.clip(bits, _FEWEST_BITS, 20), points, self.excess):
            share, own = float(shares[members].sum()), [children[k] for k in members]
            lever = -unit * math.log2(share) / (1 if len(own) > 1 else self.singles)
            joined.append(Child(
                tuple(child.pairs[0] for child in own), own[0].allowed,
                min(child.bound for child in own), sum(child.weight for child in own),
                lever * (self.least_share < share < _MOST_SHARE),
            ))  # fmt: skip
        if len(joined) < len(children):
            visit.ledger.add_totals(self.name, Totals(1, len(children) - len(joined)))
        return joined

    def _suits(self, visit: Visit) -> bool:
        merged, every = (visit.policy.pairs(spec.name, visit.sub) for spec in (MAIN, BASE))
        return merged >= self.distinct * every


def _packed(shares: Floats, most: float, points: Floats, excess: float) -> list[Ints]:
    """As few groups as hold about `most` each, that with the largest share first."""
    groups, small = list((shares > most).nonzero()[0][:, None]), (shares <= most).nonzero()[0]
    for count in range(math.ceil(shares[small].sum() / most), len(small) + 1):
        parts = _bisected(small, shares, points, count)
        if all(shares[part].sum() <= excess * most for part in parts):
            break
    return sorted(groups + parts, key=lambda group: -shares[group].max())


def _bisected(members: Ints, shares: Floats, points: Floats, count: int) -> list[Ints]:
    """Into parts of about equal shares, each time across the points' principal axis."""
    if count < 2 or len(members) < 2:
        return [members] * min(count, 1)
    own = shares[members]
    centred = points[members] - own @ points[members] / own.sum()
    axis = np.linalg.svd(centred * own[:, None] ** 0.5, full_matrices=False)[2][0]
    members, first = members[(centred @ axis).argsort(kind="stable")], count // 2
    cut = 1 + int(abs(shares[members].cumsum()[:-1] - own.sum() * first / count).argmin())
    halves = (members[:cut], first), (members[cut:], count - first)
    return [part for half, parts in halves for part in _bisected(half, shares, points, parts)]


def _has_equals(visit: Visit, side: int, line: int) -> bool:
    """DNN may merge twins, which would undo what a bundle forbids; and orbital branching relies on
    the order of the children."""
    orbit, twins = visit.find_symmetry()[side].orbit, visit.sub.twins
    labels = twins[side] if twins else orbit
    return bool(((orbit == orbit[line]) | (labels == labels[line])).sum() > 1)
