"""Branching rules. Each guesses the work behind every pair; the cheapest line is branched on."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qapbb.arrays import Floats, Mask


@dataclass(frozen=True)
class Evidence:
    """What the bounds found out about a subproblem that they could not close."""

    bound: float
    forced: Floats  # the bound with each pair fixed
    threshold: float
    x: Floats | None  # the relaxed permutation matrix of a semidefinite bound, if one ran
    fanout: Floats | None = None  # from strong branching: how widely each child would branch
    weight: Floats | None = None  # how much each pair's lines carry, 1 on average

    def transposed(self) -> "Evidence":
        extras = (None if m is None else m.T for m in (self.x, self.fanout, self.weight))
        return Evidence(self.bound, self.forced.T, self.threshold, *extras)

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


K, BETA, FLOOR = 0.4, 0.15, 0.02
# A rule scores the rows; lower is better. `children` marks one pair of each orbit in each row.
Rule = Callable[[Evidence, Mask], Floats]


def least_room(evidence: Evidence, children: Mask) -> Floats:
    """A subtree's size grows steeply with the gap that it has to close."""
    if evidence.fanout is not None:
        return ((1e-4 + evidence.room**4 * evidence.fanout**2) * children).sum(1)
    return ((0.02 + evidence.room**3) * children).sum(1)


def most_decided(evidence: Evidence, children: Mask) -> Floats:
    """Where the relaxation has almost made up its mind, most children are far from it."""
    assert evidence.x is not None
    if not K:
        return children.sum(1) / ((evidence.x**2).sum(1) + 1e-9) / (evidence.weight**BETA).mean(1)
    lift = (evidence.x + 0.01) ** -0.48 * evidence.weight**BETA - 1
    return ((FLOOR + np.exp(-K * lift)) * children).sum(1)


RULES: dict[str, Rule] = {"least_room": least_room, "most_decided": most_decided}
