"""Puts DNN's multipliers on an integer grid, in the form that the verifier reads."""

import numpy as np

from qapbb.arrays import Floats, Ints
from qapbb.bounds.dnn.dual import Multipliers
from qapbb.certificates.encoding import Fields

NODE_BITS = 28  # of the unit of Q; G then fits 16 bits, which keeps the file small
ROOT_BITS = 40


def rounded(dual: Multipliers, reach: int, bits: int) -> Fields:
    weight = int(max(1, min(2**bits / (4 * dual.scale), 2**52 / reach, 2**48)))
    unit = 4 * weight * dual.scale
    t_unit = max(1, int(unit) >> (bits * 5 // 8))
    triples = dual.qap.demand[dual.cuts[:, 1:4]].prod(1)  # of members, which share a multiplier
    g, mu = _whole(dual.g * np.sqrt(unit)), _whole(dual.mu.clip(0) / triples * (unit / 2))
    classes = dual.qap.classes
    merging = {} if np.array_equal(classes, np.arange(len(classes))) else {"classes": classes}
    largest_first = np.argsort(-np.abs(g).max(0), kind="stable")[: len(g) + 16]
    return {
        "kind": "dnn", "weight": weight, "t_unit": t_unit, "g": g[:, largest_first],
        "t": _whole(dual.t * (unit / t_unit)), "u": _whole(dual.u * (unit / t_unit)),
        "regions": dual.regions, "cuts": dual.cuts[mu > 0], "mu": mu[mu > 0], **merging,
    }  # fmt: skip


def _whole(values: Floats) -> Ints:
    if not (np.abs(values) < 2.0**58).all():
        raise FloatingPointError("the multipliers do not fit the grid")
    return np.rint(values).astype(np.int64)
