"""Finds regions: sets of locations whose cuts explain the distances, as in grids and clusters."""

from functools import lru_cache

import numpy as np

from qapbb.arrays import Floats, Mask
from qapbb.bounds.dnn.triangles import MOST_REGIONS
from qapbb.presolve.centring import core

_LEAST_WEIGHT = 0.006  # of a cut, in the matrix of norm 1; one within a cluster is light
_EXPLAINED = 0.85  # the share of the matrix's squared norm that the cuts must account for


def find_regions(matrix: Floats) -> tuple[Mask, float]:
    """One region a row, or none, and how much of the matrix they explain."""
    return _find(np.ascontiguousarray((matrix + matrix.T) / 2).tobytes(), len(matrix))


@lru_cache(maxsize=8)
def _find(data: bytes, size: int) -> tuple[Mask, float]:
    matrix = np.frombuffer(data).reshape(size, size)
    candidates, target = _candidates(matrix), core(matrix)
    if not len(candidates) or not target.any():
        return candidates[:0], 0.0
    # All cuts as matrices would take memory of the third power. A cut's norm depends on its size.
    inside = candidates * 1.0
    _, first, kinds = np.unique(candidates.sum(1), True, True)
    norms = np.array([np.linalg.norm(_cut(region)) for region in candidates[first]])[kinds]

    def cosines(centred: Floats) -> Floats:
        return 2 * (inside @ centred * (1 - inside)).sum(1) / (norms * np.linalg.norm(centred))

    def fitted() -> Floats:
        gram = np.array([overlaps[k][chosen] for k in chosen]).reshape(len(chosen), len(chosen))
        return np.linalg.lstsq(gram, likeness[chosen], 1e-12)[0]

    # Orthogonal matching pursuit with backward steps: each round takes the cut most like the rest.
    chosen, overlaps, explained = list[int](), dict[int, Floats](), 0.0
    rest = likeness = cosines(target)
    for _ in range(3 * MOST_REGIONS):
        if explained > 1 - 1e-6 or (best := int(rest.argmax())) in chosen:
            break
        chosen.append(best)
        overlaps[best] = cosines(_cut(candidates[best]))
        weights = fitted()
        if weights.min() < _LEAST_WEIGHT or len(chosen) > MOST_REGIONS:
            if chosen.pop(int(weights.argmin())) == best:
                break
            weights = fitted()
        rest = likeness - weights @ np.array([overlaps[k] for k in chosen])
        explained = float(weights @ likeness[chosen])
    return candidates[chosen if explained >= _EXPLAINED else []], explained


def _cut(region: Mask) -> Floats:
    return core((region[:, None] != region) * 1.0)


def _candidates(matrix: Floats) -> Mask:
    """Those nearer to one of two neighbours than to the other, and the balls that end at a gap."""
    size = len(matrix)
    apart = matrix + np.diag(np.full(size, matrix.min() - 1))
    order = apart.argsort(1, kind="stable")
    found = [apart[j] < apart[k] for j in range(size) for k in order[j, 1:8]]
    ranked = np.take_along_axis(apart, order, 1)
    for j, gaps in enumerate(np.diff(ranked)):
        found += [apart[j] <= ranked[j, k] for k in gaps.argsort()[-3:]]
    regions = np.unique([region ^ region[0] for region in found], axis=0)
    return regions[(regions.sum(1) > 1) & (regions.sum(1) < size - 1)]
