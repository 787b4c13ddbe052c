"""Assignment where a location may hold several facilities."""

import math

import numpy as np

from qapbb.arrays import EPSILON, Floats, Ints, Mask

_MOST_ARCS = 300_000  # that a flow of least cost takes about a second for
_GRID = 2**30


def fullest_plan(allowed: Mask, room: Ints) -> Ints:
    """A location for as many facilities as can have one, and -1 for the others."""
    from scipy.sparse import csgraph, csr_array

    (count, places), plan = allowed.shape, np.full(len(allowed), -1)
    if allowed.all() and room.sum() >= count:
        return room.cumsum().searchsorted(np.arange(count), "right")
    source, sink, (rows, columns) = count + places, count + places + 1, allowed.nonzero()
    tails = np.concatenate([np.full(count, source), rows, count + np.arange(places)])
    heads = np.concatenate([np.arange(count), count + columns, np.full(places, sink)])
    widths = np.concatenate([np.ones(count + len(rows)), room]).astype(np.int32)
    network = csr_array((widths, (tails.astype("i4"), heads.astype("i4"))), (sink + 1, sink + 1))
    flow = csgraph.maximum_flow(network, source, sink).flow[:count, count:source].tocoo()
    plan[flow.row[flow.data > 0]] = flow.col[flow.data > 0]
    return plan


def cheapest_plan(costs: Floats, allowed: Mask, room: Ints) -> tuple[float, Ints | None]:
    """A valid bound on the least cost, and a plan, if there is one, that is close to it."""
    from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

    if not allowed.any(1).all():
        return math.inf, None
    (count, places), (rows, columns) = allowed.shape, allowed.nonzero()
    least = costs.min(1, where=allowed, initial=np.inf)
    floor = float(least.sum() - (count + 4) * EPSILON * np.abs(least).sum())
    if len(rows) > _MOST_ARCS:
        plan = fullest_plan(allowed, room)
        return (floor, plan) if plan.min() >= 0 else (math.inf, None)
    excess = (costs[rows, columns] - least[rows]) * (1 - 4 * EPSILON)
    unit = 2.0 ** math.frexp(max(excess.max(initial=0) / _GRID, 1e-300))[1]
    network, sink = SimpleMinCostFlow(), count + places
    arcs = network.add_arcs_with_capacity_and_unit_cost(
        rows, count + columns, np.ones(len(rows), np.int64), (excess // unit).astype(np.int64)
    )
    ends = count + np.arange(places), np.full(places, sink)
    network.add_arcs_with_capacity_and_unit_cost(*ends, room, np.zeros(places, np.int64))
    network.set_nodes_supplies(np.append(np.arange(count), sink), np.append([1] * count, -count))
    if network.solve() != network.OPTIMAL:
        return math.inf, None
    rest = network.optimal_cost() * unit
    return floor + rest - 2 * EPSILON * (abs(floor) + rest), columns[network.flows(arcs) > 0]
