"""The QAP that is left at a node, in the floats that bounds work on."""

from dataclasses import dataclass, replace

import numpy as np

from qapbb.arrays import EPSILON, Floats, Ints, Mask, Matrix
from qapbb.model.reduce import reduce_matrices


@dataclass(frozen=True, eq=False)
class Subproblem:
    """The QAP of a node: constant + <a, X b X'> + <c, X>, over the allowed pairs."""

    a: Floats  # zero diagonal; a and b are both symmetric unless `asymmetric`
    b: Floats
    c: Floats
    constant: float
    allowed: Mask
    rows: Ints  # the problem's index of each free facility
    columns: Ints
    placement: Ints  # the location of each of the problem's facilities, or -1
    slack: float  # bounds the rounding error of these data and of any plain sum of their terms
    asymmetric: bool
    twins: tuple[Ints, Ints] | None = None  # a label for each row and column, if any are twins

    @property
    def size(self) -> int:
        return len(self.a)

    def transposed(self) -> "Subproblem":
        """The same problem with the roles of facilities and locations exchanged."""
        return replace(
            self, a=self.b, b=self.a, c=self.c.T.copy(), allowed=self.allowed.T.copy(),
            rows=self.columns, columns=self.rows, placement=inverse_placement(self.placement),
            twins=self.twins and (self.twins[1], self.twins[0]),
        )  # fmt: skip

    def lift(self, permutation: Ints) -> Ints:
        whole = self.placement.copy()
        whole[self.rows] = self.columns[permutation]
        return whole

    def estimate(self, permutation: Ints) -> float:
        """A permutation's cost, within `slack`."""
        quadratic = np.vdot(self.a, self.b[permutation][:, permutation])
        return float(self.constant + quadratic + self.c[np.arange(self.size), permutation].sum())


def descends_from(sub: Subproblem, ancestor: Subproblem) -> bool:
    """Whether fixing pairs leads from one to the other. Narrowing may have changed the data."""
    if sub.slack == ancestor.slack:
        return True
    places = sub.placement[ancestor.rows]
    placement = np.where(places < 0, -1, ancestor.columns.searchsorted(places))
    _, _, a, b, c, _ = reduce_matrices(ancestor.a, ancestor.b, ancestor.c, placement)
    same_c = (abs(c - sub.c)[sub.allowed] <= ancestor.slack).all()
    return bool(same_c and np.array_equal(a, sub.a) and np.array_equal(b, sub.b))


def inverse_placement(placement: Ints) -> Ints:
    inverse, placed = np.full_like(placement, -1), (placement >= 0).nonzero()[0]
    inverse[placement[placed]] = placed
    return inverse


def rounding_slack(a: Matrix, b: Matrix, c: Matrix) -> float:
    """A cost is summed in chains of at most 4n + 8 operations, of terms that add up to `reach`."""
    sizes = (np.abs(m.astype(np.float64)) for m in (a, b, c))
    flows, distances, linear = ((m.sum(), m.max(axis=1, initial=0)) for m in sizes)
    # GLB pairs each row for itself, so it may use the longest distance once in every row.
    by_rows = flows[0] * distances[1].max(initial=0), distances[0] * flows[1].max(initial=0)
    reach = min(by_rows) + linear[1].sum()
    return float((4 * len(a) + 8) * EPSILON * reach) + 1e-300  # the last for what underflows
