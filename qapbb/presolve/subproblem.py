"""The QAP that is left at a node, in the floats that bounds work on."""

import math
from dataclasses import dataclass, replace

import numpy as np

from qapbb.arrays import EPSILON, Floats, Ints, Mask, Matrix
from qapbb.model.reduce import reduce_matrices
from qapbb.model.rules import Conflicts
from qapbb.presolve.centring import core, core_norm


@dataclass(frozen=True, eq=False)
class Subproblem:
    """The QAP of a node: constant + sum <a, X b X'> + <c, X>, over the allowed pairs."""

    # A matrix for each term, the heaviest first. Diagonals are zero, and unless `asymmetric` all
    # are symmetric.
    flows: Floats
    distances: Floats
    c: Floats
    constant: float
    allowed: Mask
    rows: Ints  # the problem's index of each free facility
    columns: Ints
    placement: Ints  # the location of each of the problem's facilities, or -1
    slack: float  # bounds the rounding error of these data and of any plain sum of their terms
    asymmetric: bool
    twins: tuple[Ints, Ints] | None = None  # a label for each row and column, if any are twins
    conflicts: Conflicts | None = None  # among the free facilities; `allowed` has seen to the rest

    @property
    def size(self) -> int:
        return len(self.c)

    @property
    def a(self) -> Floats:
        """Only where there is one term, so that no code takes it for the whole."""
        (only,) = self.flows
        return only

    @property
    def b(self) -> Floats:
        (only,) = self.distances
        return only

    @property
    def terms(self) -> list[tuple[Floats, Floats]]:
        return list(zip(self.flows, self.distances))

    @property
    def quadratic_norm(self) -> float:
        """The size of what no reformulation can make linear."""
        return math.hypot(*(core_norm(a) * core_norm(b) for a, b in self.terms))

    def loads(self) -> Floats:
        """Of each row and of each column: its part in that norm, 1 on average."""
        squares = np.array([[(core(m) ** 2).sum(1) for m in term] for term in self.terms]) + 1e-300
        squares /= squares.sum(2).max(0)[:, None]
        loads = (squares * squares.sum(2, keepdims=True)[:, ::-1]).sum(0) + 1e-300
        return loads / loads.mean(1, keepdims=True)

    def transposed(self) -> "Subproblem":
        """The same problem with the roles of facilities and locations exchanged."""
        return replace(
            self, flows=self.distances, distances=self.flows, c=self.c.T.copy(),
            allowed=self.allowed.T.copy(), rows=self.columns, columns=self.rows,
            placement=inverse_placement(self.placement),
            twins=self.twins and (self.twins[1], self.twins[0]),
            conflicts=self.conflicts and self.conflicts.transposed(),
        )  # fmt: skip

    def lift(self, permutation: Ints) -> Ints:
        whole = self.placement.copy()
        whole[self.rows] = self.columns[permutation]
        return whole

    def estimate(self, permutation: Ints) -> float:
        """A permutation's cost, within `slack`."""
        quadratic = np.vdot(self.flows, self.distances.take(permutation, 1).take(permutation, 2))
        return float(self.constant + quadratic + self.c[np.arange(self.size), permutation].sum())


def descends_from(sub: Subproblem, ancestor: Subproblem) -> bool:
    """Whether fixing pairs leads from one to the other. Narrowing may have changed the data."""
    if sub.slack == ancestor.slack:
        return True
    places = sub.placement[ancestor.rows]
    placement = np.where(places < 0, -1, ancestor.columns.searchsorted(places))
    _, _, a, b, c, _ = reduce_matrices(ancestor.flows, ancestor.distances, ancestor.c, placement)
    same_c = (abs(c - sub.c)[sub.allowed] <= ancestor.slack).all()
    return bool(same_c and np.array_equal(a, sub.flows) and np.array_equal(b, sub.distances))


def inverse_placement(placement: Ints) -> Ints:
    inverse, placed = np.full_like(placement, -1), (placement >= 0).nonzero()[0]
    inverse[placement[placed]] = placed
    return inverse


def rounding_slack(a: Matrix, b: Matrix, c: Matrix) -> float:
    """A cost is summed in chains of at most 4n + 8 operations for each term, of products that add
    up to `reach`."""
    reach = np.abs(c.astype(np.float64)).max(axis=1, initial=0).sum()
    for term in zip(a, b):
        flows, distances = (np.abs(matrix.astype(np.float64)) for matrix in term)
        # GLB pairs each row for itself, so it may use the longest distance once in every row.
        reach += min(flows.sum() * distances.max(initial=0), distances.sum() * flows.max(initial=0))
    return float(len(a) * (4 * len(c) + 8) * EPSILON * reach) + 1e-300  # for what underflows
