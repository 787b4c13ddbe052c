"""Branching in two by forbidding pairs, where fixing one pair would say too little."""

from typing import NamedTuple

import numpy as np

from qapbb.arrays import Floats, Mask
from qapbb.branching.rules import Evidence
from qapbb.branching.symmetry import Symmetry
from qapbb.presolve.centring import core_norm

_LEAST_SHARE = 0.02  # of a facility's x, on either side of a border
_LEAST_CONTRAST = 1.4  # of a cluster, in standard deviations of the distances; a grid's is about 1
_LEAST_STAKE = 5e-4  # of the quadratic norm, since near an optimum any stake beats the gap


class Half(NamedTuple):
    allowed: Mask
    share: float  # of the relaxation's belief


def by_region(
    evidence: Evidence, symmetry: Symmetry, flows: Floats, distances: Floats, regions: Mask
) -> list[Half]:
    """A facility lies in a cluster, or outside it. Nothing unless more than the gap hangs on that.

    On clustered distances a relaxation mixes a few ways to share the facilities among the clusters,
    and a facility's exact place hardly parts them.
    """
    alive, orbit = evidence.alive, symmetry.columns.orbit
    regions = regions[(regions == regions[:, orbit]).all(1) & regions.any(1) & ~regions.all(1)]
    if evidence.x is None or not len(regions):
        return []
    # What a unit of flow pays more across a border than on one side of it.
    across = regions[:, :, None] != regions[:, None]
    within = ~across & ~np.eye(len(orbit), dtype=bool)
    means = [(distances * m).sum((1, 2)) / m.sum((1, 2)).clip(1) for m in (across, within)]
    contrast = abs(means[0] - means[1])
    contrast *= contrast > _LEAST_CONTRAST * core_norm(distances) / len(orbit)
    loads = np.abs(flows - np.median(flows)).sum(1)
    loads *= np.bincount(symmetry.rows.orbit)[symmetry.rows.orbit] == 1  # or symmetry is lost
    x = evidence.x.clip(0) * alive
    inside = x @ regions.T / (x.sum(1)[:, None] + 1e-300)
    stakes = 2 * np.outer(loads, contrast) * inside * (1 - inside)
    stakes *= np.minimum(inside, 1 - inside) > _LEAST_SHARE
    row, best = np.unravel_index(stakes.argmax(), stakes.shape)
    least = _LEAST_STAKE * core_norm(flows) * core_norm(distances)
    if not stakes[row, best] > max(evidence.threshold - evidence.bound, least):
        return []
    rows, share = np.arange(len(alive)) == row, float(inside[row, best])
    return [
        Half(alive & ~np.outer(rows, ~regions[best]), share),
        Half(alive & ~np.outer(rows, regions[best]), 1 - share),
    ]
