"""Branching in two by forbidding pairs, where fixing one pair would say too little."""

from dataclasses import replace

import numpy as np

from qapbb.arrays import Floats, Mask
from qapbb.branching.children import Child
from qapbb.branching.rules import Evidence
from qapbb.branching.symmetry import Symmetry
from qapbb.presolve.centring import core_norm

_LEAST_SHARE = 0.02  # of a facility's x, on either side of a border
_LEAST_CONTRAST = 1.6  # of a cluster, in standard deviations of the distances; a grid's is 1 to 1.5
_GAP_SHARE = 0.65  # that has to hang on the border
_LEAST_STAKE = 5e-4  # of the quadratic norm, since near an optimum any stake beats the gap


def by_region(
    evidence: Evidence, symmetry: Symmetry, flows: Floats, distances: Floats, regions: Mask
) -> list[Child]:
    """A facility lies in a cluster, or outside it. Nothing unless much of the gap hangs on that.

    On clustered distances a relaxation mixes a few ways to share the facilities among the clusters,
    and a facility's exact place hardly parts them.
    """
    evidence = replace(evidence, forced=symmetry.strongest(evidence.forced))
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
    if not stakes[row, best] > max(_GAP_SHARE * (evidence.threshold - evidence.bound), least):
        return []
    halves, share = [], float(inside[row, best])
    for side, weight in (regions[best], share), (~regions[best], 1 - share):
        columns = (alive[row] & side).nonzero()[0]
        pairs = tuple((int(row), j) for j in columns.tolist())
        bound = evidence.forced[row, columns].min()
        halves.append(Child(pairs, alive, float(bound), weight))
    return sorted(halves, key=lambda half: -half.weight)
