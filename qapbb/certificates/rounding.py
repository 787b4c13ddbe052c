"""Puts DNN's multipliers on an integer grid, in the form that the verifier reads."""

import numpy as np

from qapbb.arrays import Floats, Ints
from qapbb.bounds.dnn.dual import Multipliers
from qapbb.certificates.encoding import Fields

# Of the unit of Q. The second is for multipliers so large that they would overflow the first.
BITS = 36, 26
_LOSS = 0.5  # of the bound, over n^2 times the rounding error of an entry of Q


def rounded(dual: Multipliers, reach: int, bits: int, loss: float) -> Fields:
    """As coarsely as lowers the bound by about `loss`, since every bit is stored."""
    weight = int(max(1, min(2**bits / (4 * dual.scale), 2**52 / reach, 2**48)))
    unit, error = 4 * weight * dual.scale, loss / (_LOSS * dual.scale * dual.allowed.shape[1] ** 2)
    # Rounding to a unit has the variance 1 / 12. An entry has two T and a U, and two rows of G.
    row_of_g = float(np.linalg.norm(dual.g)) / len(dual.g) ** 0.5 + 1e-9
    t_unit = int(np.clip(2 * error * unit, 1, unit / 256 + 1))
    g_unit = int(np.clip(6**0.5 * error / row_of_g * unit**0.5, 1, unit**0.5 / 256 + 1))
    triples = dual.qap.demand[dual.cuts[:, 1:4]].prod(1)  # of members, which share a multiplier
    g = _whole(dual.g * (unit**0.5 / g_unit))
    mu = _whole(dual.mu.clip(0) / triples * (unit / 2))
    classes = dual.qap.classes
    merging = {} if np.array_equal(classes, np.arange(len(classes))) else {"classes": classes}
    largest_first = np.argsort(-np.abs(g).max(0), kind="stable")[: len(g) + 16]
    g = g[:, largest_first[: g.any(0).sum()]]
    return {
        "kind": "dnn", "weight": weight, "t_unit": t_unit, "g_unit": g_unit, "g": g,
        "t": _whole(dual.t * (unit / t_unit)), "u": _whole(dual.u * (unit / t_unit)),
        "regions": dual.regions, "cuts": dual.cuts[mu > 0], "mu": mu[mu > 0], **merging,
    }  # fmt: skip


def _whole(values: Floats) -> Ints:
    if not (np.abs(values) < 2.0**58).all():
        raise FloatingPointError("the multipliers do not fit the grid")
    return np.rint(values).astype(np.int64)
