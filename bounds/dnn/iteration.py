"""The running iteration on one subproblem: its arrays, and the calls of the kernels on them."""

from dataclasses import replace
from functools import partial

import numpy as np

from qapbb.arrays import Floats
from qapbb.background import Crew
from qapbb.bounds.dnn import splitting
from qapbb.bounds.dnn.ascent import pair_costs
from qapbb.bounds.dnn.dual import Multipliers
from qapbb.bounds.dnn.eigenspace import PROBES, factor_of, gram_room, orthogonalise, resized
from qapbb.bounds.dnn.lifting import lifting
from qapbb.bounds.dnn.splitting import GAUGES, MOST_DRIFT, Diagonals, Scratch, iterate
from qapbb.bounds.dnn.start import Iterate
from qapbb.bounds.dnn.sweep import Matrices, tallies
from qapbb.bounds.dnn.triangles import separated, sides_of
from qapbb.bounds.dnn.tuning import DnnTuning
from qapbb.bounds.interface import Bound, from_lap
from qapbb.compiled.lanes import LANES, aligned, from_panels, panel_count, to_panels
from qapbb.compiled.products import PAIRS_ARE_FASTER
from qapbb.lap.augmenting import solve_lap

_PAIRS_FOR_EACH_THREAD = 280  # with fewer, waking a thread takes longer than it saves
REBUILD_WORK, LOOK_WORK = 1200, 150  # of the Python around the kernels
_OPENING = splitting.PROJECT | splitting.PREPARE | splitting.SWEEP | splitting.GATHER


def iteration_work(pairs: int, rank: int) -> float:
    return 10 + pairs * rank / 600 + pairs**2 * (0.45 + 0.0075 * rank) / 1000


class Iteration:
    """It takes over the arrays of the iterate that it starts from."""

    def __init__(self, start: Iterate, tuning: DnnTuning, crew: Crew | None) -> None:
        self.start, self.tuning, self.crew, self.cuts = start, tuning, crew, start.cuts
        self.negligible = tuning.negligible_column  # the squared norm of such a column of G
        self.space = space = lifting(start.qap, start.allowed, start.weights, start.scale)
        self.sides = sides_of(space, start.regions, start.allowed, start.weights)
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
        self.cap = 8 * float(np.abs(space.factors[:, :size]).max() / space.weight.max()) + 1
        self.cap += 4 * float((space.further_size / space.weight.max()).max())
        self._call(_OPENING)  # in float32, since D is far from the face until T has answered
        self.gauge["longest"] = 2 * start.longest
        self.gauge["narrow"] = (
            PAIRS_ARE_FASTER and self.gauge["noise"] < tuning.noise_share * start.residual
        )
        self.work = REBUILD_WORK + 2 * self.step_work

    @property
    def step_work(self) -> float:
        return iteration_work(self.space.pairs, self.g.width + 3 * self.sides.regions)

    def catch_up(self, count: int) -> None:
        """Move only T and G."""
        self._iterate(count, 0.0)

    def advance(self, count: int) -> tuple[float, float, float]:
        """Make `count` iterations. Returns the last squared moves of W and of Y, and rho."""
        gauge, caution = self.gauge, self.start.caution
        gauge["relaxation"] = rho = caution + (1 - caution) * self.tuning.relaxation
        gauge["caution"], gauge["pace"] = caution, self.tuning.pace * (1 - 0.7 * caution)
        self._iterate(count, self.cap)
        self.start.residual = float(gauge["moved"]) ** 0.5 / rho
        gauge["narrow"] = (
            PAIRS_ARE_FASTER and gauge["noise"] < self.tuning.noise_share * self.start.residual
        )
        return float(gauge["moved"]), float(gauge["y_moved"]), rho

    def _iterate(self, count: int, cap: float) -> None:
        parts = min(self.most_parts, self.crew.hands) if self.crew else 1
        self.work += count * self.step_work
        while count:
            if self.gauge["drift"] > MOST_DRIFT:
                self._orthogonalise()
            if parts > 1 and self.crew:
                self.gauge["cap"] = cap * (count == 1)
                count -= self._shared_iteration(self.crew, parts)
            else:
                self.gauge["cap"] = cap
                count -= self._call(splitting.WHOLE, count)

    def _shared_iteration(self, crew: Crew, parts: int) -> int:
        others = [partial(self._call, splitting.GRADIENT, 1, k, parts) for k in range(1, parts)]
        crew.share([partial(self._call, splitting.GRADIENT | splitting.FACE, 1, 0, parts), *others])
        self._call(splitting.DESCEND | splitting.PREPARE)
        crew.share([partial(self._call, splitting.SWEEP, 1, k, parts) for k in range(parts)])
        return self._call(splitting.GATHER, 1, 0, parts)

    def _call(self, steps: int, count: int = 1, part: int = 0, parts: int = 1) -> int:
        return iterate(
            self.space, self.sides, self.cuts, self.g, self.run, self.own, self.tally,
            self.scratch, self.gauges, steps, count, part, parts,
        )  # fmt: skip

    def _orthogonalise(self) -> None:
        width = self.g.width
        rotations = orthogonalise(self.g, gram_room(width), self.negligible)
        self.work += 30 + (rotations + 6 * width) * (self.space.pairs + 8 * width) / 8000
        self.gauge["drift"] = 0
        self._call(splitting.LAY_OUT)

    def resize(self, settled: bool) -> None:
        self.work += 40
        if g := resized(self.space, self.g, settled, self.negligible):
            self.g, self.work = g, self.work + 150 + 0.2 * self.step_work
            self._call(splitting.PROJECT | splitting.LAY_OUT)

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
        start, pairs, size, sides = (
            self.start,
            self.space.pairs,
            len(self.start.allowed),
            self.sides,
        )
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
        cuts = self.cuts
        return Multipliers(
            start.qap,
            start.allowed,
            start.scale,
            g,
            t,
            u,
            start.regions,
            cuts.members,
            cuts.mu.copy(),
        )

    def x(self) -> Floats:
        x, pairs = np.zeros(self.start.allowed.shape), self.space.pairs
        x[self.start.allowed] = (self.own.y * self.space.weight**2)[:pairs]
        return (x / self.start.qap.demand[:, None])[self.start.qap.classes]

    def iterate(self) -> Iterate:
        """It shares W with this iteration."""
        pairs, longest = self.space.pairs, float(self.gauge["longest"])
        diagonal = np.array([self.own.state[:pairs], self.own.y[:pairs]])
        g = from_panels(self.g.columns, pairs, self.g.width)
        return replace(self.start, diagonal=diagonal, g=g, cuts=self.cuts, longest=longest)

    def release(self) -> None:
        """Give back the large arrays, before the next iteration takes its own."""
        del self.run, self.tally
