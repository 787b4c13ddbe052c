"""How a search has gone so far, and how long it may yet take."""

import bisect
import math
from typing import Any

import numpy as np

from qapbb.bounds.registry import BASE, MAIN
from qapbb.progress.forecast import Forecast
from qapbb.progress.reporting import reported, result_fields
from qapbb.search.result import Progress, Status
from qapbb.search.state import State

_HISTORY_POINTS = 4000
_FEW_VISITS = 300
_OUT_OF_REACH = 365 * 86400  # seconds


class Outlook:
    def __init__(self, state: State) -> None:
        self.state, self.forecast = state, Forecast()
        # Seconds, bound, objective and share explored, whenever one of them has moved.
        self.history: list[tuple[Any, ...]] = []
        self.hopeless, self.tree_share = False, 1.0  # see Effort
        self._forecast: tuple[float, float | None] = 0.0, None  # when it was made, and its seconds

    def progress(self, unfinished: Status = Status.RUNNING) -> Progress:
        state, fields, left = self.state, result_fields(self.state, unfinished), self.seconds_left()
        beyond = state.open_nodes > 0 and (self.hopeless or (left or 0) > _OUT_OF_REACH)
        return Progress(
            open_nodes=state.open_nodes, explored=state.explored, seconds_left=left,
            out_of_reach=beyond, **fields,
        )  # fmt: skip

    def record(self) -> None:
        point = (self.state.seconds, *reported(self.state), self.state.explored)
        last = self.history[-1] if self.history else (-math.inf, None, None, 0.0)
        if point[2] != last[2] or point[0] > 1.01 * last[0] + 0.01 or self.state.is_finished():
            self.history.append(point)
        if len(self.history) > _HISTORY_POINTS:
            del self.history[1:-1:2]

    def seconds_left(self) -> float | None:
        """None until there is enough to go by."""
        if not self.state.open_nodes or self.hopeless:
            return None
        main, base = (self.state.ledger.share_of_work(spec.name) for spec in (MAIN, BASE))
        left = self._seconds_by_gaps() if main > base else self._seconds_by_pace()
        return left and left * self.tree_share

    def _seconds_by_gaps(self) -> float | None:
        """A large tree is not gone through at every call."""
        then, left = self._forecast
        if self.state.seconds - then > max(0.1, 2e-5 * self.state.tree.size):
            nodes = [
                (node.bound, node.share) for family in self.state.families() for node in family
            ]
            levels, shares = np.array(nodes).T
            gaps, left = self.state.incumbent.threshold - levels, None
            if gaps.max() < np.inf:
                left = self.forecast.seconds_left(gaps, shares, self.state.seconds)
            # A fit to few visits may run away. The share explored is crude, but errs far less.
            if left and len(self.forecast.samples) < _FEW_VISITS and self.state.explored > 0.05:
                left = min(left, self.state.seconds * (1 / self.state.explored - 1))
            self._forecast = self.state.seconds, left
        return left

    def _seconds_by_pace(self) -> float | None:
        """For a tree of compiled searches, whose slices hardly change a gap: from the share that
        the latter half of the run has explored."""
        if (
            not self.history
            or self.state.seconds < 1
            or (self.state.explored < 0.02 and self.state.seconds < 30)
        ):
            return None
        halfway = bisect.bisect(self.history, self.state.seconds / 2, key=lambda point: point[0])
        then, _, _, explored_then = self.history[max(halfway - 1, 0)]
        gained = self.state.explored - explored_then
        return (
            (1 - self.state.explored) / gained * (self.state.seconds - then)
            if gained > 1e-12
            else None
        )
