"""How the iteration adapts to the instance, from its own iterate and residuals."""

import math

import numpy as np

from qapbb.arrays import Floats, Mask
from qapbb.bounds.dnn.tuning import DnnTuning
from qapbb.presolve.subproblem import Subproblem
from qapbb.presolve.twins import Merged

_LEAST_LOAD = 0.02  # of a line, over the mean
_DUAL_FLOOR = 0.1
_SWING = 2.5  # a residual that grows by this factor within three looks diverges
_SMALL = 0.05  # steering alone may raise a lesser residual by that factor


class Weigher:
    """Gives the pairs weights that even out the diagonals of Y and of its multipliers.

    Where the relaxation is nearly tight, x spans many decades, and without them the iteration needs
    ten times as long or more.
    """

    def __init__(self, sub: Subproblem, qap: Merged, tuning: DnnTuning) -> None:
        flows, distances = np.log(sub.loads() + _LEAST_LOAD)
        flows = np.bincount(qap.classes, flows) / qap.demand
        self._demand, self._tuning = qap.demand[:, None], tuning
        self._logs = -(flows[:, None] + distances) / 2

    def __call__(self, allowed: Mask, x: Floats, dual: Floats | None = None) -> Floats:
        """Their geometric mean is 1, but for a root of the demand, which undoes the merging.

        `dual` is the diagonal of GG'. Until there is one, the lines' norms stand in for it.
        """
        tuning = self._tuning
        belief = x * (x.shape[1] / self._demand) + tuning.x_floor
        logs = tuning.line_power * self._logs + tuning.x_power * np.log(belief)
        if dual is None:
            logs += 1.5 * tuning.dual_power * self._logs
        else:
            logs[allowed] -= tuning.dual_power * np.log(dual / (dual.mean() + 1e-30) + _DUAL_FLOOR)
        return np.exp(logs - logs[allowed].sum() / np.count_nonzero(allowed)) * self._demand**0.5


class Residuals:
    """What the iteration has moved, at each look since it was last steered or rebuilt."""

    def __init__(self) -> None:
        self.last = 1.0  # the length of the last step, before relaxation
        self._moves: list[tuple[float, float]] = []  # squared, of Y and of its multipliers
        self._lengths: list[float] = []
        self._least = math.inf  # across rebuilds

    def note(self, moved: float, y_moved: float, relaxation: float) -> None:
        if not math.isfinite(moved):
            raise FloatingPointError("the iteration diverged")
        self.last = math.sqrt(moved) / relaxation
        self._moves.append((y_moved, max(moved - y_moved, 0.0)))
        self._lengths.append(self.last)
        self._least = min(self._least, self.last)

    def forget_lengths(self) -> None:
        """A rebuild makes the residual jump."""
        self._lengths = []

    def expect(self, factor: float) -> None:
        """A steering makes it jump by about that."""
        self._lengths = [factor * length for length in self._lengths[-3:]]

    @property
    def diverging(self) -> bool:
        """With exact projections the residual could never grow."""
        lengths = self._lengths[-4:]
        return len(lengths) > 1 and lengths[-1] > max(_SWING * min(lengths), 0.03)

    def take_drift(self) -> bool:
        """Whether the residual has crept up, too slowly for `diverging`. It says so only once."""
        high = _SWING * max(self._least, _SMALL)
        drifted = len(self._lengths) > 1 and min(self._lengths[-2:]) > high
        self._least = self.last if drifted else self._least
        return drifted

    @property
    def imbalance(self) -> float:
        """Y's squared moves over the multipliers', in the latter half since the last steering."""
        moves = self._moves[len(self._moves) // 2 :]
        y, multipliers = (sum(move[side] for move in moves) + 1e-30 for side in (0, 1))
        return y / multipliers

    def is_stuck(self, tuning: DnnTuning) -> bool:
        """Whether the weight is so high that Y can hardly move, as a child may inherit it."""
        return len(self._moves) > 1 and self.imbalance < tuning.stuck

    def take_gain(self, tuning: DnnTuning) -> float:
        """The factor for the cost's weight. Y has to move far when the multipliers lag behind."""
        least = 0.1 if self.is_stuck(tuning) else 0.6
        gain, self._moves = math.sqrt(self.imbalance / tuning.balance), []
        # Where the multipliers have arrived and Y drifts, the weight would grow until noise rules.
        return min(max(gain, least), tuning.most_gain, max(tuning.calm / (self.last + 1e-30), 1))
