"""Gilmore and Lawler's bound on the locations themselves, however many facilities each holds."""

import numpy as np

from qapbb.arrays import Floats, Ints
from qapbb.lap.transport import cheapest_plan
from qapbb.presolve.direct import Direct


def shared_glb(qap: Direct) -> tuple[float, Ints | None]:
    """A value, and a plan that keeps the capacities and the allowed pairs if any does."""
    costs, count = qap.c.copy(), len(qap.c)
    for a, b in zip(qap.a, qap.b):
        flows = np.sort(a, 1)
        # The largest flows go to the nearest seats, and the most negative to the farthest.
        costs += flows[:, :0:-1].clip(0) @ _nearest(b, qap.room, count).T
        costs -= flows[:, :-1].clip(max=0) @ _nearest(-b, qap.room, count).T
    value, plan = cheapest_plan(costs, qap.allowed, qap.room)
    return value - qap.slack, plan


def _nearest(b: Floats, room: Ints, count: int) -> Floats:
    """From each location, the distances of the count - 1 nearest other seats."""
    rows = np.empty((len(b), count - 1))
    for j, order in enumerate(b.argsort(1)):
        ends = (room[order] - (order == j) * (room[j] > 0)).cumsum()
        rows[j] = b[j, order[ends.searchsorted(np.arange(count - 1), "right")]]
    return rows
