"""What every bound takes and returns. A bound knows nothing of the tree."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from qapbb.arrays import Floats, Ints
from qapbb.background import Crew
from qapbb.control import Control
from qapbb.lap.augmenting import Lap
from qapbb.presolve.subproblem import Subproblem

# Why a bound may have only GLB's value to give.
TRIVIAL = "the instance leaves nothing to relax"
STOPPED = "it was stopped before it had a better one"
FAILED = "it failed numerically"

# What a bound may raise when its numbers go wrong.
NUMERICAL_FAILURES = (ArithmeticError, np.linalg.LinAlgError, MemoryError)


class WarmStart(Protocol):
    """State that helps on a subproblem with more pairs fixed or forbidden. Never modified."""

    @property
    def nbytes(self) -> int: ...


class Keeper:
    """Hands on a copy of a running call's state every `interval` seconds, for checkpoints."""

    def __init__(self, interval: float, take: Callable[[Any], None]) -> None:
        self._interval, self._take = interval, take
        self._due = time.monotonic() + interval

    def offer(self, copy: Callable[[], WarmStart]) -> None:
        if (started := time.monotonic()) >= self._due:
            self._take(copy())
            self._due = started + max(self._interval, 20 * (time.monotonic() - started))


@dataclass(frozen=True)
class Request:
    control: Control = field(default_factory=Control)
    warm: Any = None  # this bound's WarmStart from an ancestor
    converge: bool = False  # seek the relaxation's value, not just the verdict on the threshold
    max_iterations: int | None = None
    settings: Any = None  # particular to the bound
    report: Callable[[int, float], None] | None = None  # hears iterations and a valid bound
    rival: float = -math.inf  # a bound that is already known
    certify: Callable[..., "Bound | None"] | None = None  # for DNN: makes the bound of multipliers
    crew: Crew | None = None  # threads that it may share its work with
    keeper: Keeper | None = None  # for DNN: takes copies of a long call's progress
    children_cost: float = 1.0  # for DNN: what giving up costs, over one call for each child
    merging: bool = True  # whether a class of twins may stand as one line
    raising: bool = False  # whether the bound at a stop matters more than the time to a proof

    @property
    def worthwhile(self) -> float:
        """A bound that will evidently stay below this may stop."""
        return self.rival if self.converge else self.control.threshold


@dataclass
class Bound:
    """Valid in floating point for the solutions at or below the threshold."""

    value: float
    forced: Floats  # the bound for the solutions that use each pair; infinite if forbidden
    permutation: Ints | None  # of the last linear assignment
    work: float  # nominal microseconds, from sizes and iterations, so that runs repeat
    iterations: int = 0
    estimate: float | None = None  # the method's own figure, which need not be valid
    outlook: float | None = None  # what that would be after a call of the usual length
    x: Floats | None = None  # the relaxed permutation matrix
    y: Floats | None = None  # the relaxed X b X'
    warm: WarmStart | None = None
    fallback: str | None = None  # why the value is only GLB's, if it is

    def reach(self, threshold: float) -> float:
        """A call that stops once it prunes would have risen about as far as its estimate."""
        return max(self.value, self.estimate or -math.inf) if self.value > threshold else self.value

    def transposed(self) -> "Bound":
        """For the subproblem with facilities and locations exchanged."""
        permutation = None if self.permutation is None else self.permutation.argsort()
        x = None if self.x is None else self.x.T
        return replace(self, forced=self.forced.T, permutation=permutation, x=x)


class Totals(NamedTuple):
    """Of the calls of one bound."""

    calls: int = 0
    pruned: int = 0
    seconds: float = 0.0
    work: float = 0.0


BoundFunction = Callable[[Subproblem, Request], Bound]


def from_lap(sub: Subproblem, lap: Lap, constant: float, error: float, work: float) -> Bound:
    """The bound sub.constant + constant + lap, less `error` and all rounding here."""
    shift = sub.constant + constant
    if not math.isfinite(shift + error):
        raise FloatingPointError("the bound is not finite")
    value, shrink = lap.value, 2.0**-50
    if value == math.inf:
        return Bound(value, lap.forced, None, work)
    shift -= error + sub.slack + shrink * (abs(sub.constant) + abs(constant) + abs(value))
    forced = shift + value + (lap.forced - value) * (1 - shrink)
    return Bound(shift + value, forced, lap.permutation, work)
