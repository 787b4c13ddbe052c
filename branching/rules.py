"""Branching rules. Each guesses the work behind every pair; the cheapest line is branched on."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qapbb.arrays import Floats, Mask
from qapbb.presolve.subproblem import Subproblem

_MANY_IDLE = 0.25  # of the free facilities
_WEIGHTS_SPREAD = 0.24  # the standard deviation of their logarithms
_LEAST_POWER = 0.15  # of the loads, in those weights
# A child's bound rises with a power of its x, and its work falls with that rise, down to a floor.
_X_FLOOR, _X_POWER, _CHILD_FLOOR, _STEEPNESS = 0.01, 0.48, 0.035, 0.62
_TWINS_POWER = 2  # so that a large class goes first, but not a pair of light facilities


@dataclass(frozen=True)
class Evidence:
    """What the bounds found out about a subproblem that they could not close."""

    bound: float
    forced: Floats  # the bound with each pair fixed
    threshold: float
    x: Floats | None  # the relaxed permutation matrix of a semidefinite bound, if one ran
    fanout: Floats | None = None  # from strong branching: how widely each child would branch
    weight: Floats | None = None  # how much each pair's lines carry, 1 on average
    priority: Floats | None = None  # of each row, and of each column

    def transposed(self) -> "Evidence":
        x, fanout, weight = (m if m is None else m.T for m in (self.x, self.fanout, self.weight))
        priority = None if self.priority is None else self.priority[::-1]
        return Evidence(self.bound, self.forced.T, self.threshold, x, fanout, weight, priority)

    @property
    def alive(self) -> Mask:
        return (self.forced <= self.threshold) & (self.forced < np.inf)

    @property
    def room(self) -> Floats:
        """The share of the gap that is left with each pair fixed."""
        gap = self.threshold - self.bound
        if not 0 < gap < np.inf:
            return self.alive.astype(float)
        return np.where(self.alive, (self.threshold - self.forced) / gap, 0).clip(0, 1)


def line_weights(sub: Subproblem) -> Floats:
    loads = np.outer(*sub.loads()) + 1e-3
    if sub.twins:  # among twins, idle ones above all, x is decided where little hangs on it
        return loads**0.5
    # Where the lines differ little, as on random data, x hardly shows it and the loads have to.
    return loads ** np.clip(_WEIGHTS_SPREAD / (np.log(loads).std() + 1e-9), _LEAST_POWER, 0.75)


def line_priorities(sub: Subproblem, twins_first: bool) -> Floats | None:
    """Where many facilities are idle, only placing a busy one raises the bound.

    A location would have a child for each light facility, all about as hard as the node itself.
    Twins go first where their mirror images are pruned, since k of them stand for k! orders.
    """
    for side, (matrix, labels) in enumerate(zip((sub.flows, sub.distances), sub.twins or ())):
        loads, members = (
            (matrix**2).sum((0, 1)) + (matrix**2).sum((0, 2)),
            np.bincount(labels)[labels],
        )
        if loads.any() and members[loads == 0].max(initial=0) >= _MANY_IDLE * sub.size:
            priority = np.zeros((2, sub.size))
            priority[side] = loads / loads.max() * members ** (_TWINS_POWER * twins_first)
            return priority
    return None


# A rule scores the rows; lower is better. `children` marks one pair of each orbit in each row.
# It returns None where the evidence lacks what it needs.
Rule = Callable[[Evidence, Mask], Floats | None]


def least_room(evidence: Evidence, children: Mask) -> Floats:
    """A subtree's size grows steeply with the gap that it has to close."""
    return ((0.02 + evidence.room**3) * children).sum(1)


def most_decided(evidence: Evidence, children: Mask) -> Floats | None:
    """Fixing a pair raises a semidefinite bound the more, the less the relaxation believes in it.

    The power of x is fitted to children of QAPLIB instances, where it explains 80% of the variance.
    """
    if evidence.x is None:
        return None
    weight = 1.0 if evidence.weight is None else evidence.weight
    rise = (evidence.x.clip(0) + _X_FLOOR) ** -_X_POWER * weight - 1
    return ((_CHILD_FLOOR + np.exp(-_STEEPNESS * rise)) * children).sum(1)


def least_fanout(evidence: Evidence, children: Mask) -> Floats | None:
    """After strong branching: the gap that each child has left, and how widely it would branch."""
    if evidence.fanout is None:
        return None
    return ((1e-4 + evidence.room**4 * evidence.fanout**2) * children).sum(1)


# A node is branched by the last of these that has an answer.
RULES: dict[str, Rule] = {rule.__name__: rule for rule in (least_room, most_decided, least_fanout)}
