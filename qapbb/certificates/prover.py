"""Builds one node's record. Its bounds are the verifier's own, so no prune can fail to verify."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching

from qapbb.arrays import Floats, Ints, Mask
from qapbb.bounds.dnn.dual import Multipliers
from qapbb.bounds.interface import Bound
from qapbb.branching.children import Child
from qapbb.branching.symmetry import Symmetry
from qapbb.certificates.encoding import Fields, as_record, frame
from qapbb.certificates.rounding import BITS, rounded
from qapbb.lap.augmenting import lap_bound, workspace
from qapbb.presolve.scale import Value
from qapbb.presolve.subproblem import Subproblem
from qapbb.verifier import steps
from qapbb.verifier.exact import Exact
from qapbb.verifier.records import RejectedError


class Prover:
    def __init__(self, exact: Exact, node: Mask, bound: float = -math.inf) -> None:
        """`node` is the whole mask, propagated. The problem must have been made without a shift."""
        self.exact, self.mask, self.node = exact, node.copy(), exact.reduce(node)
        self.entered = node[np.ix_(self.node.rows, self.node.columns)]
        self.forced: Floats = np.where(self.entered, bound, np.inf)
        self.steps: list[Fields] = []

    def cheap_bound(self, allowed: Mask) -> Bound:
        size = len(allowed)
        if size > steps.ENUMERATION_SIZE:
            return self._linear({"kind": "glb"}, allowed, 500.0 + size**2)
        bounds = steps.enumeration(self.node, allowed)
        # Where the best permutations tie, any one of them will do.
        best = (bounds == bounds.min()) & allowed
        ties = (
            np.array(p) for p in itertools.permutations(range(size)) if best[range(size), p].all()
        )
        winner = min(ties, key=self._twice_the_cost, default=None)
        return self._accept({"kind": "enumeration"}, allowed, bounds, winner, 800.0)

    def dnn_bound(
        self, sub: Subproblem, dual: Multipliers, transposed: bool, wanted: float, loss: float
    ) -> Bound | None:
        """In the iteration's own orientation. None, and no step, unless it is above `wanted`."""

        def on_grid(bits: int) -> Bound:
            step = rounded(dual, self.exact.reach, bits, loss) | {"transposed": transposed}
            allowed = dual.allowed
            if "classes" in step:
                allowed = allowed[dual.qap.classes] & sub.allowed
            return self._linear(step, allowed.T if transposed else allowed, 0.0)

        before = self.forced
        try:
            bound = on_grid(BITS[0])
        except FloatingPointError:
            bound = on_grid(BITS[1])
        if bound.value <= wanted:
            self.forced = before
            self.steps.pop()
            return None
        return bound.transposed() if transposed else bound

    def record(
        self, threshold: Value, symmetry: Symmetry | None, rest: Mask | None,
        children: Sequence[Child] = (), stays_open: bool = False,
    ) -> bytes:  # fmt: skip
        """Whatever the node loses costs `threshold` or more. `rest` is None if it is closed."""
        threshold = int(max(min(threshold, self.exact.reach + 1), -self.exact.reach))
        if rest is None:
            rest = (symmetry.strongest(self.forced) if symmetry else self.forced) < threshold
        pairs = [pair for child in children for pair in child.pairs]
        fields = {
            "kind": "node", "node": self.mask, "threshold": threshold, "steps": self.steps,
            "allowed": rest, "children": np.array(pairs, int).reshape(-1, 2),
            "stays_open": stays_open,
        }  # fmt: skip
        if len(pairs) > len(children):
            fields["starts"] = np.cumsum([len(child.pairs) for child in children[:-1]], dtype=int)
        for name, group in zip(("row_symmetries", "column_symmetries"), symmetry or ()):
            fields[name] = [{"image": image} for image in group.generators]
        return frame(fields)

    def _linear(self, step: Fields, allowed: Mask, work: float) -> Bound:
        size = len(allowed)
        try:
            linear, space = steps.linearise(as_record(step), self.node, allowed), workspace(size)
            costs = np.ascontiguousarray(np.where(allowed, linear.costs, np.inf))
            if lap_bound(costs, size, np.inf, space) == np.inf:
                step = {"kind": "shortage", "rows": _crowded_rows(allowed)}
                return self._accept(step, allowed, np.full(allowed.shape, steps.NEVER), None, work)
            prices = {"v": np.rint(space.v).astype(np.int64), "matching": space.column_of}
            bounds = steps.lap_bounds(as_record(prices), linear, allowed)
        except RejectedError as error:
            raise FloatingPointError(f"the verifier would refuse this step: {error}") from None
        return self._accept(step | prices, allowed, bounds, space.column_of, work)

    def _accept(
        self, step: Fields, allowed: Mask, bounds: Ints, permutation: Ints | None, work: float
    ) -> Bound:
        self.steps.append(step | {"allowed": allowed})
        bounds = self.exact.round_up(np.maximum(bounds, -self.exact.reach))
        # Within the reach every integer is a float; beyond it there is no permutation.
        forced = np.where(allowed & (bounds <= self.exact.reach), bounds, np.inf)
        self.forced = np.maximum(self.forced, forced)
        return Bound(float(forced.min()), forced, permutation, work)

    def _twice_the_cost(self, p: Ints) -> int:
        return int(
            (self.node.a * self.node.b[:, p][:, :, p]).sum() + self.node.c[range(len(p)), p].sum()
        )


def _crowded_rows(allowed: Mask) -> Mask:
    """Rows that have fewer columns between them than they number (König's construction)."""
    row_of = maximum_bipartite_matching(sparse.csr_array(allowed), "row")
    rows = ~np.isin(np.arange(len(allowed)), row_of)
    for _ in range(len(allowed)):
        rows[row_of[allowed[rows].any(0)]] = True
    return rows
