"""Orbital branching (Ostrowski, Linderoth, Rossi and Smriglio, 2011) on a facility or location."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qapbb.arrays import Mask
from qapbb.branching.rules import RULES, Evidence
from qapbb.branching.symmetry import Symmetry


class Child(NamedTuple):
    """The solutions with one of these pairs, which lie on one line."""

    pairs: tuple[tuple[int, int], ...]
    allowed: Mask  # the parent's pairs that it may still use
    bound: float
    weight: float  # a guess at its part of the parent's work
    lever: float = 0.0  # as in `Node`

    def transposed(self) -> "Child":
        return self._replace(pairs=tuple((j, i) for i, j in self.pairs), allowed=self.allowed.T)

    def restricted(self) -> Mask:
        """`allowed`, with the line cut down to the pairs."""
        (rows, columns), allowed = np.array(self.pairs).T, self.allowed.copy()
        allowed[np.s_[rows[0]] if rows[0] == rows[-1] else np.s_[:, columns[0]]] = False
        allowed[rows, columns] = True
        return allowed


def branch(evidence: Evidence, symmetry: Symmetry) -> list[Child]:
    """Children that cover all solutions up to the threshold, the most promising first."""
    evidence = replace(evidence, forced=symmetry.strongest(evidence.forced))
    sides = (evidence, symmetry), (evidence.transposed(), symmetry.transposed())
    for rule in reversed(RULES.values()):
        answers = [rule(side, _leaders(side, groups)) for side, groups in sides]
        if all(answer is not None for answer in answers):
            break
    scores = np.array(answers) / (1 if evidence.priority is None else evidence.priority + 1e-12)
    on_column, line = divmod(int(scores.argmin()), scores.shape[1])
    children = _row_children(*sides[on_column], line)
    return [child.transposed() for child in children] if on_column else children


def _leaders(evidence: Evidence, symmetry: Symmetry) -> Mask:
    orbit = symmetry.columns.orbit
    return evidence.alive & (orbit == np.arange(len(orbit)))


def _row_children(evidence: Evidence, symmetry: Symmetry, row: int) -> list[Child]:
    twins, orbit = symmetry.rows.orbit == symmetry.rows.orbit[row], symmetry.columns.orbit
    appeal = evidence.room[row] ** 3 if evidence.x is None else evidence.x[row] ** 2
    columns = _leaders(evidence, symmetry)[row].nonzero()[0]
    allowed, children = evidence.alive, []
    for column in columns[appeal[columns].argsort(kind="stable")].tolist():
        weight = float(appeal[column] + 0.02 * appeal.max() + 1e-9)
        children.append(
            Child(((row, column),), allowed, float(evidence.forced[row, column]), weight)
        )
        # Up to symmetry, this child holds every solution with a twin of the row in this orbit.
        if twins.sum() > 1:
            allowed = allowed & ~np.outer(twins, orbit == column)
    return children[::-1]
