"""Random paths to the bottom of the tree, from which the forecast learns what subtrees cost.

The best-first order alone would meet closing nodes only late. A path's nodes have to be visited
in any case, so it changes the order of the work and hardly its sum.
"""

import math
import random

from qapbb.nodes.node import Node
from qapbb.search.tasks import NodeTask, Outcome

_FIRST_SHARE, _TAPER_VISITS = 0.3, 500


class SampledPaths:
    def __init__(self, seed: int) -> None:
        self._random = random.Random(seed)
        self._ends: set[Node] = set()  # the node that each path visits next
        self._visits, self._work, self._work_on_paths = 0, 0.0, 0.0

    def follow(
        self, task: NodeTask, outcome: Outcome | None, threshold: float, workers: int
    ) -> Node | None:
        """The child that should be visited at once, if a path goes on or is due to start."""
        on_path = not self._ends.isdisjoint(task.nodes)
        self._ends = {end for end in self._ends if end.bound <= threshold} - set(task.nodes)
        if outcome is None:
            return None
        self._visits += len(outcome.samples)
        self._work += outcome.ledger.work
        self._work_on_paths += on_path * outcome.ledger.work
        branched = outcome.families and outcome.samples and outcome.samples[-1].children
        if not branched or not (on_path or self._is_due(workers)):
            return None
        children = outcome.families[-1]
        (child,) = self._random.choices(children, [max(node.share, 1e-300) for node in children])
        self._ends.add(child)
        return child

    def _is_due(self, workers: int) -> bool:
        share = _FIRST_SHARE / math.sqrt(1 + self._visits / _TAPER_VISITS)
        return self._work_on_paths <= share * self._work and len(self._ends) < share * workers
