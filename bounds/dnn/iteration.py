"""The running iteration on one subproblem: its arrays, and the calls of the kernels on them."""

from dataclasses import replace
from functools import partial

import numpy as np

from qapbb.arrays import Floats
from qapbb.background import Crew
from qapbb.bounds.dnn import splitting
from qapbb.bounds.dnn.ascent import pair_costs
from qapbb.bounds.dnn.dual import Multipliers
from qapbb.bounds.dnn.eigenspace import (
    LARGEST_SHORT,
    PROBES,
    factor_of,
    orthogonalise,
    resized,
)
from qapbb.bounds.dnn.inheritance import rescale_state
from qapbb.bounds.dnn.lifting import Lifting, lifting, project
from qapbb.bounds.dnn.splitting import GAUGES, Diagonals, Scratch, iterate
from qapbb.bounds.dnn.start import Iterate
from qapbb.bounds.dnn.steering import Weigher
from qapbb.bounds.dnn.sweep import Matrices, tallies
from qapbb.bounds.dnn.triangles import separated, sides_of
from qapbb.bounds.dnn.tuning import DnnTuning
from qapbb.bounds.interface import Bound, from_lap
from qapbb.compiled.lanes import LANES, aligned, from_panels, panel_count, to_panels
from qapbb.compiled.products import PAIRS_ARE_FASTER
from qapbb.lap.augmenting import solve_lap

_PAIRS_FOR_EACH_THREAD = 280  # with fewer, waking a thread takes longer than it saves
_DRIFT = 0.3  # that G may gather before it is orthogonalised, over the root of its width
REBUILD_WORK, STEER_WORK, LOOK_WORK = 1200, 250, 150  # of the Python around the kernels
_OPENING = splitting.REFRESH | splitting.PREPARE | splitting.SWEEP | splitting.GATHER


def iteration_work(pairs: int, rank: int) -> float:
    return 10 + pairs * rank / 600 + pairs**2 * (0.45 + 0.0075 * rank) / 1000


def call_work(pairs: int) -> float:
    return 3000 + 30 * iteration_work(pairs, pairs // 6)


class Iteration:
    """It takes over the arrays of the iterate that it starts from."""

    def __init__(self, start: Iterate, tuning: DnnTuning, crew: Crew | None) -> None:
        self.start, self.tuning, self.crew, self.cuts = start, tuning, crew, start.cuts
        self.negligible = tuning.negligible_column  # the squared norm of such a column of G
        self._steering: tuple[Floats, float] | None = None  # that is yet to be done
        space = self._lift()
        size, order, (panels, lines, _) = len(start.allowed), len(space.weight), space.factors.shape
        self.g = factor_of(to_panels(start.g, order), start.g.shape[1], size)
        mirrored, slack = aligned(2, panels, order, LANES, zeroed=False)
        short = mirrored.reshape(2, panels, order // 2, LANES)[0]
        (t, weighted, self.duals), vectors = aligned(3, panels, lines, LANES), aligned(5, order)
        vectors[:2, : space.pairs] = start.diagonal
        self.run = Matrices(start.state, t, mirrored, short, slack, vectors[4])
        self.own = Diagonals(*vectors[:4])
        turned = aligned(panel_count(lines), order, LANES, zeroed=False)
        by_line = aligned(size + 2, lines, LANES, zeroed=False)
        self.scratch = Scratch(weighted, turned, by_line[:2], by_line[2:])
        self.most_parts = min(crew.size, space.pairs // _PAIRS_FOR_EACH_THREAD or 1) if crew else 1
        self.tally, self.gauges = tallies(space, self.most_parts), np.zeros(1, GAUGES)
        self.gauge = self.gauges[0]
        self.gauge["length"] = 1
        for name in "stiffness", "damping", "least_rest":
            self.gauge[name] = getattr(tuning, name)
        self.gauge["drift"] = np.inf
        project(space, self.g.columns, 1.0, self.scratch.lines)
        self._call(_OPENING)  # in float32, since D is far from the face until T has answered
        self.gauge["longest"] = 2 * start.longest
        self._choose_precision()
        self.work = REBUILD_WORK + 2 * self.step_work

    def _lift(self) -> Lifting:
        start = self.start
        self.space = space = lifting(start.qap, start.allowed, start.weights, start.scale)
        self.sides = sides_of(space, start.regions, start.allowed, start.weights, start.centres)
        heaviest = (
            np.abs(space.factors[:, : len(start.allowed)]).max() + space.further_size.max() / 2
        )
        self.cap = 8 * float(heaviest / space.weight.max()) + 1
        return space

    @property
    def step_work(self) -> float:
        return iteration_work(self.space.pairs, self.g.width - PROBES // 3 + 3 * self.sides.regions)

    def catch_up(self, count: int) -> None:
        """Move only T and G."""
        self.gauge["relaxation"] = 0
        self._iterate(count, False)

    def advance(self, count: int) -> tuple[float, float, float]:
        """Make `count` iterations. Returns the last squared moves of W and of Y, and rho."""
        gauge, caution = self.gauge, self.start.caution
        gauge["relaxation"] = rho = caution + (1 - caution) * self.tuning.relaxation
        gauge["length"], gauge["pace"] = 1 - caution / 2, self.tuning.pace * (1 - 0.7 * caution)
        self._iterate(count, True)
        self.start.residual = float(gauge["moved"]) ** 0.5 / rho
        self._choose_precision()
        return float(gauge["moved"]), float(gauge["y_moved"]), rho

    def _choose_precision(self) -> None:
        gauge, bearable = self.gauge, self.tuning.noise_share * self.start.residual
        d_noise = 0.2 * self.space.pairs * gauge["longest"] / LARGEST_SHORT
        gauge["narrow_d"] = PAIRS_ARE_FASTER and d_noise < bearable
        gauge["narrow_g"] = PAIRS_ARE_FASTER and gauge["noise"] < bearable

    def _iterate(self, count: int, keeps_slack: bool) -> None:
        parts = min(self.most_parts, self.crew.hands) if self.crew else 1
        self.work += count * self.step_work
        while count:
            if self.gauge["drift"] > self.gauge["most_drift"]:
                self._orthogonalise()
            if parts > 1 or self._steering:
                count -= self._iterate_in_steps(parts, keeps_slack and count == 1)
            else:
                self.gauge["cap"] = self.cap * keeps_slack
                count -= self._call(splitting.WHOLE, count)

    def _iterate_in_steps(self, parts: int, keeps_slack: bool) -> int:
        share = (self.crew or Crew(1)).share
        others = [partial(self._call, splitting.GRADIENT, 1, k, parts) for k in range(1, parts)]
        share([partial(self._call, splitting.GRADIENT | splitting.FACE, 1, 0, parts), *others])
        self._call(splitting.DESCEND | splitting.PREPARE)
        if self._steering:
            self._reweigh(*self._steering)
        self.gauge["cap"] = self.cap * keeps_slack
        share([partial(self._call, splitting.SWEEP, 1, k, parts) for k in range(parts)])
        return self._call(splitting.GATHER, 1, 0, parts)

    def steer(self, weigh: Weigher, gain: float) -> None:
        """New weights for the pairs, and `gain` times that of the cost. That waits until the next
        iteration has used up D, which saves a sweep."""
        pairs, x = self.space.pairs, np.zeros(self.start.allowed.shape)
        squares, rows = self.space.weight[:pairs] ** 2, self.g.rows[:, PROBES : self.g.width]
        x[self.start.allowed] = self.own.y[:pairs] * squares
        z = np.einsum("dkl,dkl->dl", rows, rows).ravel()[:pairs] / squares
        self._steering = weigh(self.start.allowed, x, z), gain
        self.gauge["drift"] = np.inf

    def _reweigh(self, weights: Floats, gain: float) -> None:
        """Y, N and Q stay what they are without the weights."""
        start, gauge, own, old = self.start, self.gauge, self.own, self.space.weight
        start.weights, start.scale, self._steering = weights, start.scale / gain, None
        ratio = np.divide(self._lift().weight, old, out=np.ones_like(old), where=old > 0)
        dual = ratio * np.float32(gain**0.5)
        rescale_state(self.space, self.run.state, 1 / ratio, dual)
        own.state[:] = (own.state - own.y) * dual**2 + own.y / ratio**2
        own.y[:] /= ratio**2
        self.g.columns[:] *= dual[:, None]
        self.g.columns[0, :, :PROBES] /= (dual * ratio)[:, None]
        self.run.t[:] *= (ratio * np.float32(gain)).reshape(-1, 1, LANES)
        self.cuts.mu[:] *= gain
        self._return_to_face()
        rho, gauge["relaxation"] = gauge["relaxation"], 0
        self._call(splitting.FACE | splitting.REFRESH | splitting.PREPARE)
        gauge["relaxation"] = rho
        self.work += STEER_WORK + 0.25 * self.step_work

    def _return_to_face(self) -> None:
        """Project G, and leave the sums by which T's next step takes over what GG' has lost."""
        space, pairs = self.space, self.space.pairs
        g, lines = from_panels(self.g.columns, pairs, self.g.width)[:, PROBES:], self.tally.sums[0]
        incidence, each = np.zeros((lines.shape[1], pairs), np.float32), np.arange(pairs)
        for line in space.facility, space.location:
            incidence[line[:pairs], each] = space.weight[:pairs]
        lines[:] = to_panels(-(incidence @ g) @ g.T)
        project(space, self.g.columns, 1.0, self.scratch.lines)

    def _call(self, steps: int, count: int = 1, part: int = 0, parts: int = 1) -> int:
        return iterate(
            self.space, self.sides, self.cuts, self.g, self.run, self.own, self.tally,
            self.scratch, self.gauges, steps, count, part, parts,
        )  # fmt: skip

    def _orthogonalise(self) -> None:
        width = self.g.width
        self.work += orthogonalise(self.g, self.space.pairs, self.negligible)
        self.gauge["drift"], self.gauge["most_drift"] = 0, _DRIFT * max(width, 100) ** 0.5
        self._call(splitting.LAY_OUT)

    def resize(self, settled: bool) -> None:
        self.work += 40
        if g := resized(self.space, self.g, settled, self.negligible):
            self.g, self.work = g, self.work + 150 + 0.2 * self.step_work
            self._call(splitting.REFRESH | splitting.LAY_OUT)

    def separate(self) -> None:
        if self.sides.regions and (size := len(self.start.allowed)) > 2:
            most = self.tuning.new_cuts * size * self.sides.regions
            self.cuts = separated(self.sides, self.cuts, most, self.tuning.least_violation)
            self.work += 60 + size**3 / 400

    def bound(self) -> tuple[Bound, float]:
        """After `advance`: the bound, and the allowance for float32 that has been taken off."""
        start = self.start
        costs, classes = np.empty((2, *start.allowed.shape)), start.qap.classes
        constant, error = pair_costs(
            self.space, self.sides, self.cuts.mu, self.g, self.run.slack, self.own.slack,
            self.run.t, self.cap, bool(self.gauge["g_unit"]), start.scale, self.duals,
            self.scratch.lines, costs,
        )  # fmt: skip
        assignment = solve_lap(costs[0][classes])
        bound = from_lap(start.sub, assignment, start.qap.constant + constant, error, 0.0)
        if bound.permutation is not None:
            error += costs[1, classes, bound.permutation].sum()
        self.work += LOOK_WORK + 0.4 * self.step_work
        return bound, float(error)

    def multipliers(self) -> Multipliers:
        """Those of the last `bound`."""
        start, pairs, sides = self.start, self.space.pairs, self.sides
        size = len(start.allowed)
        e, (i, j) = self.space.weight[:pairs].astype(float), start.allowed.nonzero()
        g = from_panels(self.g.rows, self.g.width, pairs)[PROBES:].T / e[:, None]
        t = from_panels(self.run.t, len(self.space.demand), pairs) / e
        u = from_panels(self.duals, size, pairs) - t[:size]
        if len(self.cuts.mu):
            # The iteration's cuts are centred. What that adds to Q, T and the duals can carry.
            centres, sigma = sides.centres[:, : sides.regions], 2.0 * start.regions.T - 1
            tilt = sides.coupling.reshape(size, size, -1)[:, :, : sides.regions] * centres[:, None]
            tilt = tilt / np.outer(start.qap.demand, start.qap.demand)[:, :, None]
            shifts = (tilt @ sigma.T)[:, i, j]
            u -= shifts
            t[:size] += shifts - (tilt * centres).sum(2)[:, i]
        cuts = self.cuts.members, self.cuts.mu.copy()
        return Multipliers(start.qap, start.allowed, start.scale, g, t, u, start.regions, *cuts)

    def x(self) -> Floats:
        x, pairs = np.zeros(self.start.allowed.shape), self.space.pairs
        x[self.start.allowed] = (self.own.y * self.space.weight**2)[:pairs]
        return (x / self.start.qap.demand[:, None])[self.start.qap.classes]

    def iterate(self) -> Iterate:
        """It shares W with this iteration."""
        pairs, longest = self.space.pairs, float(self.gauge["longest"])
        diagonal = np.array([self.own.state[:pairs], self.own.y[:pairs]])
        g = from_panels(self.g.columns, pairs, self.g.width)
        return replace(
            self.start,
            diagonal=diagonal,
            g=g,
            cuts=self.cuts,
            longest=longest,
        )

    def release(self) -> None:
        """Give back the large arrays, before the next iteration takes its own."""
        del self.run, self.tally
