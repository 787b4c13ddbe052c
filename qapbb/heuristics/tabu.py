"""Robust tabu search (Taillard, 1991) from a given permutation."""

import numpy as np

from qapbb.arrays import Floats, Ints, Mask
from qapbb.compiled.lanes import LANES, aligned, panel_count
from qapbb.control import Control
from qapbb.heuristics.walk import Costs, Walk, walk
from qapbb.lap.augmenting import solve_lap
from qapbb.presolve.subproblem import Subproblem

_CALL_WORK = 50_000  # between two chances to stop
_LONGEST = 2**23  # steps, which float32 has to count


def iteration_work(size: int) -> float:
    """Nominal microseconds."""
    return 0.15 + 0.015 * size + 0.0001 * size**2 * (1 if size < 400 else 2)


def setup_work(size: int) -> float:
    return 60 + 0.005 * size**2 + 3e-5 * size**3


class TabuSearch:
    """Forbidden pairs are given a prohibitive cost, so a result may still use one.

    It is never modified, so threads may share it.
    """

    def __init__(self, sub: Subproblem) -> None:
        self.size = size = sub.size
        twins = np.array(sub.twins or [np.arange(size)] * 2, np.uint32)
        # The largest class of twins goes last among the facilities, where the walk skips it, and
        # the sparser matrix serves as the flows.
        counts = [np.bincount(labels, minlength=1) for labels in twins]
        in_a, in_b = (
            np.count_nonzero(m) + size * (size - k.max()) for m, k in zip((sub.a, sub.b), counts)
        )
        self._turned = bool(in_b < in_a)
        sub, twins = (sub.transposed(), twins[::-1].copy()) if self._turned else (sub, twins)
        last = (twins[0] == counts[self._turned].argmax()) & bool(sub.twins)
        self._order = order = last.argsort(kind="stable")
        twins[0] = twins[0, order]

        a_unit, b_unit = (max(m.max(initial=0), -m.min(initial=0)) or 1.0 for m in (sub.a, sub.b))
        c_unit = max(sub.c.max(initial=0), -sub.c.min(initial=0))
        a_unit = max(a_unit, 1e-10 * c_unit / b_unit)  # each must fit the range of float32
        a, c = (sub.a[order][:, order], sub.c[order]) if sub.twins else (sub.a, sub.c)
        a, b, c = _padded(a, a_unit), _padded(sub.b, b_unit), _padded(c, a_unit * b_unit)
        if not sub.allowed.all():
            swing = np.abs(a).sum() + size * np.abs(c).max()
            c[:, :size][~sub.allowed[order]] = 4 * swing or 1.0
        turned = [_padded(m[:, :size].T, 1) if sub.asymmetric else m for m in (a, b)]
        self.costs = Costs(
            a, turned[0], b, turned[1], c, sub.asymmetric, twins, size - int(last.sum())
        )

    def improve(self, start: Ints, steps: int, rng: np.random.Generator, control: Control) -> Ints:
        """The best permutation on a walk from `start`."""
        size, costs = self.size, self.costs
        if size < 2 or control.stopped:
            return start
        current, (changes, barred, left) = self.inward(start), aligned(3, *costs.c.shape)
        changes[:], vectors = np.inf, aligned(6, costs.c.shape[1])
        at = Walk(
            current,
            current.copy(),
            self.slope_at(current),
            changes,
            barred,
            left,
            vectors,
            np.zeros(2),
        )
        # Short tenures suit random instances, and long ones structured instances.
        tenure, chunk = (
            size * 2 ** rng.uniform(-2.5, 0.3),
            int(_CALL_WORK / iteration_work(size)) + 1,
        )
        for first in range(0, min(steps, _LONGEST), chunk):
            tenures = rng.random((min(chunk, steps - first), 2), np.float32) * tenure + 3
            walk(costs, at, first, tenures)
            if control.stopped:
                break
        return self.outward(at.best)

    def slope_at(self, current: Ints) -> Floats:
        """What each facility would cost at each location, with all others where they are."""
        costs, placed = self.costs, aligned(*self.costs.c.shape, zeroed=False)
        np.matmul(costs.a_turned[:, : self.size], costs.b[current], out=placed)
        placed += costs.a[:, : self.size] @ costs.b_turned[current] if costs.asymmetric else placed
        placed += costs.c
        return placed

    def inward(self, permutation: Ints) -> Ints:
        """A permutation of the subproblem, in the order and orientation of `costs`."""
        return (permutation.argsort() if self._turned else permutation)[self._order].astype("u4")

    def outward(self, current: Ints) -> Ints:
        permutation = np.empty(self.size, np.int64)
        permutation[self._order] = current
        return permutation.argsort() if self._turned else permutation


def _padded(matrix: Floats, unit: float) -> Floats:
    padded = aligned(len(matrix), LANES * panel_count(len(matrix)))
    np.divide(matrix, unit, out=padded[:, : len(matrix)], casting="unsafe")
    return padded


def nearest_permutation(x: Floats, allowed: Mask) -> Ints | None:
    """Round a relaxed permutation matrix."""
    return solve_lap(np.where(allowed, -np.nan_to_num(x), np.inf)).permutation
