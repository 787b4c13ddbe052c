"""What the iteration starts from, and the guess for when there is no ancestor."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from qapbb.arrays import Floats, Mask
from qapbb.bounds.dnn.eigenspace import first_columns
from qapbb.bounds.dnn.tiles import blank_state, first_tile
from qapbb.bounds.dnn.triangles import Triangles, centres_of, no_triangles
from qapbb.bounds.dnn.tuning import DnnTuning
from qapbb.compiled.lanes import LANES, panel_count
from qapbb.presolve.centring import centre
from qapbb.presolve.problem import Problem
from qapbb.presolve.subproblem import Subproblem, inverse_placement
from qapbb.presolve.twins import Merged, merged

_NUMBERS = "scale", "caution", "longest", "residual", "ramp", "depth", "transposed", "merging"


@dataclass
class Iterate:
    """The state of the iteration on one subproblem. Once it has ended, a warm start."""

    sub: Subproblem
    qap: Merged
    allowed: Mask  # its pairs, less those dropped on the way
    regions: Mask
    centres: Floats  # as in `Sides`
    weights: Floats  # of the pairs
    scale: float  # that the costs are divided by
    state: Floats  # W's tiles
    diagonal: Floats  # of W, and of Y
    g: Floats  # with the probes
    cuts: Triangles
    caution: float = 0.0  # from 0 to 1; it grows on divergence, and shortens the steps
    longest: float = 1.0  # column of D
    residual: float = 1.0  # the length of the last step, before relaxation
    ramp: float = 1.0  # the factor in the cost's weight that is not passed on
    depth: int = 0  # warm starts since the cold one
    transposed: bool = False  # whether `sub` is the caller's with a and b exchanged
    merging: bool = True  # whether twins are merged
    history: tuple[tuple[int, float], ...] = ()  # of a call that is to go on: iterations, estimate

    @property
    def nbytes(self) -> int:
        return sum(x.nbytes for x in (self.state, self.diagonal, self.g, self.weights, *self.cuts))

    def to_arrays(self) -> dict[str, Any]:
        numbers = [getattr(self, name) for name in _NUMBERS]
        return {
            "placement": self.sub.placement, "allowed": self.allowed, "regions": self.regions,
            "centres": self.centres, "weights": self.weights, "state": self.state, "g": self.g,
            "diagonal": self.diagonal, "members": self.cuts.members, "mu": self.cuts.mu,
            "numbers": np.array(numbers), "history": np.array(self.history),
        }  # fmt: skip


def iterate_from_arrays(problem: Problem, arrays: dict[str, Any]) -> Iterate:
    scale, caution, longest, residual, ramp, depth, transposed, merging = arrays["numbers"].tolist()
    placement = inverse_placement(arrays["placement"]) if transposed else arrays["placement"]
    sub = problem.subproblem(placement, problem.allowed)
    sub = sub.transposed() if transposed else sub
    return Iterate(
        sub, merged(sub, bool(merging)), arrays["allowed"], arrays["regions"], arrays["centres"],
        arrays["weights"], scale, arrays["state"], arrays["diagonal"], arrays["g"],
        Triangles(arrays["members"], arrays["mu"]), caution, longest, residual, ramp, int(depth),
        bool(transposed), bool(merging), tuple((int(k), x) for k, x in arrays["history"].tolist()),
    )  # fmt: skip


def spread_of(sub: Subproblem) -> float:
    """About how far the objective values lie apart."""
    linear = np.where(sub.allowed, sub.c - sub.c.mean(1, where=sub.allowed)[:, None], 0)
    plain = float(sum(np.linalg.norm(a) * np.linalg.norm(b) for a, b in sub.terms))
    return max(sub.quadratic_norm, float(np.linalg.norm(centre(linear))), 1e-5 * plain) or 1.0


def cold_start(
    sub: Subproblem, qap: Merged, regions: Mask, weights: Floats, tuning: DnnTuning
) -> Iterate:
    """The barycentre, and as multipliers the part of the cost that the face makes linear.

    That part lies in the blocks of the locations, whose entries each sum to 1. Left out, it would
    dwarf the rest along the mean of the solutions, and Y would vanish for hundreds of iterations.
    """
    size, allowed, scale = sub.size, qap.allowed, spread_of(sub) / tuning.cost_weight
    (i, j), e = allowed.nonzero(), weights[allowed].astype(np.float32)
    member, state = np.unique(qap.classes, return_index=True)[1], blank_state(len(e))
    linear = np.sum([_linear_part(a, b) for a, b in sub.terms], 0)[member][allowed] / scale
    linear = (linear - tuning.below_mean / (2 * size)).astype(np.float32)
    demand = qap.demand[i].astype(np.float32)
    share = size / float(demand.sum())
    for down in range(panel_count(len(e))):
        p, end = slice(LANES * down, LANES * (down + 1)), LANES * (down + 1)
        alike, both = j[p, None] == j[:end], e[p, None] * e[:end]
        y = demand[p, None] * (demand[:end] - (i[p, None] == i[:end])) * ~alike
        cost = alike * (linear[p, None] + linear[:end]) * both
        if qap.conflicts:
            y *= ~qap.conflicts.between(i[p, None], j[p, None], i[:end], j[:end])
        strip = np.zeros((LANES, end), np.float32)
        strip[: len(y), : y.shape[1]] = y * (share**2 * size / max(size - 1, 1)) / both - cost
        tiles = strip.reshape(LANES, -1, LANES).swapaxes(0, 1)
        state[first_tile(down) : first_tile(down + 1)] = tiles
    y = share * demand / e**2
    diagonal = np.array([y - (2 * linear + qap.c[allowed] / scale) * e**2, y])
    g = first_columns(len(e), tuning.first_rank[len(regions) > 0])
    centres = centres_of(regions, weights * allowed)
    return Iterate(
        sub, qap, allowed, regions, centres, weights, scale, state, diagonal, g, no_triangles()
    )


def _linear_part(a: Floats, b: Floats) -> Floats:
    """Half of what centring takes off a term, as a cost for each pair."""
    outward, inward = (np.outer(a.mean(k) - a.mean(), b.mean(k) - b.mean()) for k in (1, 0))
    return (outward + inward + a.mean() * b.mean()) * (len(a) / 2)
