"""Splits a node in two, by whether a facility lies in a cluster of the locations."""

import math
from dataclasses import replace

import numpy as np

from qapbb.bounds.registry import MAIN
from qapbb.branching import halves
from qapbb.nodes.node import Node
from qapbb.nodes.technique import Need, Technique
from qapbb.nodes.visit import Visit


class Halving(Technique):
    safe_with = Need.LIST, Need.RULES, Need.TERMS

    def split(self, visit: Visit) -> list[Node]:
        if not (iterate := visit.new_warm.get(MAIN.name)):
            return []
        sub, symmetry, offspring, nodes = visit.sub, visit.find_symmetry(), visit.offspring(), []
        evidence = replace(visit.evidence(), forced=(forced := symmetry.strongest(visit.forced)))
        if iterate.transposed:
            sub, evidence, symmetry = sub.transposed(), evidence.transposed(), symmetry.transposed()
        found = halves.by_region(evidence, symmetry, *sub.terms[0], iterate.regions)
        for allowed, share in sorted(found, key=lambda half: -half.share):
            pairs = allowed.T if iterate.transposed else allowed
            bounds = np.where(pairs, forced, np.inf)
            if (bound := float(max(bounds.min(0).max(), bounds.min(1).max()))) < math.inf:
                nodes.append(offspring.restricted(pairs, bound, share))
                nodes[-1].path = None  # each half forbids what the other holds, so none is earlier
        if nodes:
            visit.ledger.count(self.name)
        return nodes
