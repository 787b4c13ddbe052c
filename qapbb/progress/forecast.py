"""The work that is left in the tree, by fitted value iteration on the run's own visits.

The work f of a node's whole subtree is modelled from its gap g and its share s of the tree:

    log f = b . (1, g, g^2, log s, g log s).

At each visit, f of the node should equal the visit's own work plus f of its children. The
coefficients b are those for which that holds on average, in relative terms.
"""

from typing import NamedTuple

import numpy as np

from qapbb.arrays import Floats
from qapbb.search.tasks import Sample

_LEAST_CLOSED = 8
_MOST_SAMPLES, _GAP_BINS = 1500, 16
_REFIT = 1.05  # the growth in visits after which the model is fitted again
_RIDGE = np.diag([0, 0.1, 0.1, 0.1, 0.1])
_STEPS, _STEPS_WITHOUT_CHILDREN, _SETTLED = 120, 4, 0.003
_LARGEST_EXPONENT = 200


class _Model(NamedTuple):
    coefficients: Floats
    gap_unit: float
    work_unit: float

    def work(self, gaps: Floats, shares: Floats) -> float:
        features = _features(gaps / self.gap_unit, shares)
        return self.work_unit * float(_subtree_work(features, self.coefficients).sum())


class Forecast:
    def __init__(self) -> None:
        self.samples: list[Sample] = []
        self._model: _Model | None = None
        self._added, self._fitted_at = 0, -1
        self._start: float | None = None  # the run's seconds at this invocation's first visit
        self._work = 0.0  # since then

    def add(self, samples: list[Sample], seconds: float) -> None:
        if self._start is not None:
            self._work += sum(sample.work for sample in samples)
        elif samples:
            self._start = seconds
        self.samples += [sample for sample in samples if 0 < sample.gap < np.inf]
        self._added += len(samples)
        if len(self.samples) > _MOST_SAMPLES:
            self.samples = _thinned(self.samples)

    def work_left(self, gaps: Floats, shares: Floats) -> float | None:
        """Below these open nodes. None until there is enough to go by."""
        if self._added > _REFIT * self._fitted_at:
            self._model, self._fitted_at = _fit(self.samples), self._added
        still_open = gaps >= 0
        return self._model.work(gaps[still_open], shares[still_open]) if self._model else None

    def seconds_left(self, gaps: Floats, shares: Floats, seconds: float) -> float | None:
        """At this invocation's pace."""
        if self._start is None or not self._work or (work := self.work_left(gaps, shares)) is None:
            return None
        return work * (seconds - self._start) / self._work


def _thinned(samples: list[Sample]) -> list[Sample]:
    """Halve the crowded ranges of the gap. The few visits at the top carry most of the forecast."""
    gaps = np.array([sample.gap for sample in samples])
    bins = np.ceil(gaps / gaps.max() * _GAP_BINS).astype(int)
    kept = np.ones(len(samples), bool)
    for crowded in np.flatnonzero(np.bincount(bins) > _MOST_SAMPLES / _GAP_BINS / 2):
        kept[np.flatnonzero(bins == crowded)[::2]] = False
    return [sample for sample, keep in zip(samples, kept) if keep]


def _features(gaps: Floats, shares: Floats) -> Floats:
    g, r = gaps.clip(1e-3, 1), np.log(shares.clip(1e-300))
    return np.column_stack([np.ones(len(g)), g, g * g, r, g * r])


def _subtree_work(features: Floats, coefficients: Floats) -> Floats:
    return np.exp((features @ coefficients).clip(-_LARGEST_EXPONENT, _LARGEST_EXPONENT))


def _fit(samples: list[Sample]) -> _Model | None:
    """None if too few nodes have closed, or if the values do not settle."""
    counts = np.array([len(sample.children) for sample in samples], int)
    if np.count_nonzero(counts == 0) < _LEAST_CLOSED:
        return None
    gaps, shares, work = np.array([sample[:3] for sample in samples]).T
    if not work.any():
        return None
    below = np.array([child for sample in samples for child in sample.children]).reshape(-1, 2)
    model = _Model(np.zeros(len(_RIDGE)), float(gaps.max()), float(work.mean()))
    nodes = _features(gaps / model.gap_unit, shares)
    children = _features(below[:, 0] / model.gap_unit, below[:, 1])
    parents, b = np.repeat(np.arange(len(samples)), counts), model.coefficients
    for step in range(_STEPS):
        target = work / model.work_unit
        if step >= _STEPS_WITHOUT_CHILDREN:
            target += np.bincount(parents, _subtree_work(children, b), len(samples))
        # A damped scoring step of a Gamma regression with a log link, which fits the mean.
        ratio = target / _subtree_work(nodes, b)
        curvature = (nodes.T * np.sqrt(np.maximum(ratio, 1))) @ nodes + _RIDGE
        try:
            change = np.linalg.solve(curvature, nodes.T @ (ratio - 1) - _RIDGE @ b)
        except np.linalg.LinAlgError:
            return None
        size = np.abs(nodes @ change).max()
        b = b + change / max(size, 1)
        if size < _SETTLED and step > _STEPS_WITHOUT_CHILDREN:
            return model._replace(coefficients=b)
    return None
