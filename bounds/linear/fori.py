"""The bound from the LP of `edge_pairs`, for data that are sparse on both sides.

Take any multipliers y >= 0 of the limits such that each meeting's four add up to its saving or
more. Then no permutation costs less than the linear assignment on c less each pair's multipliers.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qapbb.arrays import EPSILON, Floats, Ints, Mask
from qapbb.bounds.interface import Bound, Request, from_lap
from qapbb.bounds.linear.coarse_step import Coarse, coarse, potentials
from qapbb.bounds.linear.edge_pairs import (
    Graphs,
    Program,
    Usual,
    adjacency,
    graphs_of,
    pair_keys,
    program_of,
    usual_entries,
)
from qapbb.bounds.linear.primal_dual import Iteration
from qapbb.compiled.jit import kernel
from qapbb.lap.augmenting import solve_lap
from qapbb.presolve.subproblem import Subproblem
from qapbb.presolve.twins import twin_labels

_ROUND, _GROWTH = 40, 0.15  # iterations between two looks at the bound, or this share of all so far
_STRETCH = 50_000  # the most work between two looks at the stop flag
_LEAST_WARM, _LEAST_COLD = 200, 10  # iterations; the second for each free facility
_MOST = 4000, 50_000  # iterations at a node, and for convergence
_PATIENCE = 3  # times the later rounds' gain has to cover what is left to the threshold
_CONVERGED, _FLAT = 1e-3, 1e-2  # of the mean saving
_SHRINK = 0.7  # once only this share of the pairs is left, the program is written anew
_RANGE = 1e6  # of the mean saving: float32 can do nothing with larger costs
# Where it pays: from this size on, and up to these mean degrees. The second holds where the main
# bound is out of reach.
_LEAST_SIZE, _MOST_DEGREES, _MOST_PENALTIES = 18, (3.3, 12.0), 0.05
_LARGEST_MERGED = 128


class Sparse(NamedTuple):
    keys: Ints  # in order
    values: Floats

    @classmethod
    def of(cls, keys: Ints, values: Floats) -> "Sparse":
        kept = values.nonzero()[0]
        kept = kept[keys[kept].argsort()]
        return cls(keys[kept], values[kept])

    def at(self, keys: Ints) -> Floats:
        if not len(self.keys):
            return np.zeros(len(keys))
        places = self.keys.searchsorted(keys).clip(max=len(self.keys) - 1)
        return self.values[places] * (self.keys[places] == keys)


class Start(NamedTuple):
    usual: Usual
    lines: Floats  # the potentials for a coarse step
    x: Sparse
    y: Sparse  # in the units of the costs
    weight: float

    @property
    def nbytes(self) -> int:
        return 16 * (len(self.x.keys) + len(self.y.keys)) + 500


class Solver:
    """On one set of allowed pairs. It iterates in units of the mean saving."""

    def __init__(self, sub: Subproblem, graphs: Graphs, allowed: Mask, start: Start) -> None:
        self.sub, self.graphs, self._start = sub, graphs, start
        self.program, self._keys = program, keys = program_of(sub, graphs, allowed)
        self._linear, self._rows = sub.c[allowed], slice(len(program.pair), -sub.size)
        self.unit = float(program.saving.mean()) if len(program.saving) else 1.0
        least = np.where(allowed, sub.c, np.inf).min(1)
        self._least = np.where(least < np.inf, least, 0)
        costs = np.concatenate([self._linear - self._least[program.row], -program.saving])
        x, y = start.x.at(keys.variables), start.y.at(keys.constraints)
        y[self._rows] += self._least * (len(start.y.keys) > 0)
        costs, y = ((own / self.unit).clip(-_RANGE, _RANGE) for own in (costs, y))
        self.iteration = Iteration(program, costs, sub.size, x, y, start.weight)

    @property
    def setup_work(self) -> float:
        return 500 + 40 * self.iteration.work

    def start(self) -> Start:
        x, y = self.iteration.primal.image, self.iteration.dual.image.astype(float) * self.unit
        y[self._rows] -= self._least
        named = Sparse.of(self._keys.variables, x), Sparse.of(self._keys.constraints, y)
        return Start(*self._start[:2], *named, self.iteration.weight)

    def x(self) -> Floats:
        x, program = np.zeros(self.sub.c.shape), self.program
        x[program.row, program.column] = self.iteration.primal.image[: len(program.row)]
        return x

    def estimate(self) -> float:
        value = self.unit * float(self.iteration.costs @ self.iteration.primal.image)
        return float(self.sub.constant + self.graphs.constant + self._least.sum() + value)

    def bound(self) -> Bound:
        sub, program, y = (
            self.sub,
            self.program,
            self.iteration.dual.image.astype(float) * self.unit,
        )
        lines, y = y[len(program.pair) :], y[: len(program.pair)]
        room = (
            self._linear
            + (lines[: sub.size] - self._least)[program.row]
            + lines[sub.size + program.column]
        )
        paid = np.zeros(len(room))
        cover(program, y, room, paid)
        costs = np.full(sub.c.shape, np.inf)
        costs[program.row, program.column] = self._linear - paid
        # A pair has up to 2 size limits, and a meeting's sum may fall short by a few roundings.
        error = (2 * sub.size + 16) * EPSILON * sub.size * paid.max(initial=0)
        work = 100 + 10 * self.iteration.work + 0.0005 * sub.size**3
        return from_lap(
            sub, solve_lap(costs), self.graphs.constant, self.graphs.error + error, work
        )


@kernel
def cover(program: Program, y: Floats, room: Floats, paid: Floats) -> None:
    """Raise `y` until each meeting is covered, at the end whose pair has more `room` before it
    would enter the assignment. `paid` gets each pair's sum."""
    _, _, saving, limits, ends, pair = program
    for q in range(1, len(y)):
        room[pair[q]] -= y[q]
    for m in range(len(saving)):
        lack = saving[m] - (y[limits[m, 0]] + y[limits[m, 1]] + y[limits[m, 2]] + y[limits[m, 3]])
        if lack > 0:
            first, second = ends[m, 0], ends[m, 1]
            part = min(max((room[first] - room[second] + lack) / 2, 0.0), lack)
            y[limits[m, 0] or limits[m, 1]] += part
            y[limits[m, 2] or limits[m, 3]] += lack - part
            room[first] -= part
            room[second] -= lack - part
    for q in range(1, len(y)):
        paid[pair[q]] += y[q]


def fori(sub: Subproblem, request: Request) -> Bound:
    nothing = Sparse(np.zeros(0, np.int64), np.zeros(0))
    start = request.warm or Start(usual_entries(sub), potentials(sub), nothing, nothing, 1.0)
    control, graphs = request.control, graphs_of(sub, start.usual)
    steps = (
        None
        if request.converge or control.threshold == math.inf
        else coarse(sub, graphs, start.lines)
    )
    steps = steps if steps and _gains(steps, sub, _x_of(sub, start), control.threshold) else None
    solver = Solver(replace(sub, c=steps.c) if steps else sub, graphs, sub.allowed, start)
    forced, values = np.where(sub.allowed, -np.inf, np.inf), [-math.inf]
    least, most = _LEAST_WARM if request.warm else _LEAST_COLD * sub.size, _MOST[request.converge]
    most, count, work = request.max_iterations or most, 0, solver.setup_work
    dropped = math.inf  # the least bound of the pairs that have left the program
    while True:
        # 1. Iterate.
        end = min(count + max(_ROUND, int(_GROWTH * count)), most)
        while count < end and not control.stopped:
            length = min(end - count, 2 + int(_STRETCH / solver.iteration.work))
            solver.iteration.advance(length, count)
            count, work = count + length, work + length * solver.iteration.work

        # 2. Make a valid bound of the multipliers.
        bound, threshold = solver.bound(), control.threshold
        if steps:
            bound.forced = steps.lifted(bound.forced, threshold)
            bound.value = float(steps.lifted(np.array(bound.value), threshold))
        forced, work = np.maximum(forced, bound.forced.clip(max=dropped)), work + bound.work
        values.append(value := max(values[-1], min(bound.value, dropped)))
        alive = (forced <= threshold) & (forced < np.inf)
        if request.report:
            request.report(count, min(value, threshold))

        # 3. Stop, or go on without the pairs that it rules out.
        gain, is_open = value - values[len(values) // 2], alive.any(0).all() and alive.any(1).all()
        if request.converge:
            stalls = max(gain, abs(solver.estimate() - value)) < _CONVERGED * solver.unit
        else:
            aim = steps.below(threshold) if steps else threshold
            stalls = _PATIENCE * gain <= aim - value
            # Often the LP's value is just the aim, which the bound would near for ever.
            stalls |= abs(solver.estimate() - aim) + (aim - value) < _FLAT * solver.unit
        if not is_open or count >= most or control.stopped or (stalls and count >= least):
            break
        if alive.sum() < _SHRINK * len(solver.program.row):
            solver = Solver(solver.sub, graphs, alive, solver.start())
            dropped, work = float(forced[~alive].min()), work + solver.setup_work
    if not is_open:
        return Bound(value, forced, None, work, count)
    return Bound(
        value, forced, bound.permutation, work, count, solver.estimate(), x=solver.x(),
        warm=solver.start(),
    )  # fmt: skip


def _x_of(sub: Subproblem, start: Start) -> Floats:
    return start.x.at(pair_keys(sub).ravel()).reshape(sub.c.shape)


def _gains(steps: Coarse, sub: Subproblem, x: Floats, threshold: float) -> bool:
    """Whether rounding the bound up is worth more than what x would lose in the costs."""
    loss = np.sum(x * (sub.c - steps.c), where=sub.allowed)
    return bool(threshold - steps.below(threshold) > 2 * loss)


def variables(sub: Subproblem) -> int:
    """The pairs and the meetings, at most."""
    first, second = (int(one.sum()) for one in adjacency(sub, usual_entries(sub)))
    return int(sub.allowed.sum()) + first * second // 2


def pays(sub: Subproblem, has_rival: bool) -> bool:
    """Whether both graphs are sparse, and edges gain by meeting."""
    if sub.size < _LEAST_SIZE:
        return False
    usual = usual_entries(sub)
    sides = adjacency(sub, usual)
    degrees = [own[own > 0] for own in (one.sum(1) for one in sides)]
    if not all(map(len, degrees)):
        return False
    if math.sqrt(degrees[0].mean() * degrees[1].mean()) > _MOST_DEGREES[not has_rival]:
        return False
    # Among nodes that look alike the LP is flat. DNN is not, and merges those that are twins.
    if has_rival and not np.ptp(sub.c) and not all(map(np.ptp, degrees)):
        return False
    if sub.size <= _LARGEST_MERGED and any(map(_has_many_twins, sides, (sub.c, sub.c.T))):
        return False
    graphs = graphs_of(sub, usual)
    signed = graphs.flows.sum(1) @ graphs.distances.sum(1)
    unsigned = abs(graphs.flows).sum(1) @ abs(graphs.distances).sum(1)
    return bool(unsigned + signed <= 2 * _MOST_PENALTIES * unsigned)


def _has_many_twins(is_adjacent: Mask, c: Floats) -> bool:
    """Among its inner nodes. Leaves do the LP no harm."""
    labels, degrees = twin_labels(is_adjacent.astype(float), c), is_adjacent.sum(1)
    return bool(2 * ((np.bincount(labels)[labels] > 1) & (degrees > 1)).sum() > (degrees > 0).sum())


def expected_work(_name: str, _size: int, variables: int) -> float:
    return 1500 + 2.0 * variables


def memory_need(_name: str, size: int, variables: int) -> float:
    return 220 * variables + 60 * size**2
