"""A question as a reader sees it: things that have flows, at places that have distances."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qapbb.arrays import Floats, Ints, Mask, Matrix
from qapbb.model.clashes import shown_names
from qapbb.model.instance import room_of
from qapbb.model.statement import Statement
from qapbb.report.placing import looks_like_distances
from qapbb.wording import printable


@dataclass(frozen=True)
class Viewpoint:
    """Many QAPLIB files have the distances first. Their A and B then change roles here."""

    statement: Statement

    @cached_property
    def has_distances_first(self) -> bool:
        instance = self.statement.instance
        if instance.has_names or instance.capacity is not None or len(instance.terms) > 1:
            return False
        is_square = instance.n == instance.shape[1] > 0
        return (
            is_square and looks_like_distances(instance.A) > looks_like_distances(instance.B) + 0.1
        )

    @property
    def turned(self) -> bool:
        """Rules have been solved with B as the distances."""
        return self.has_distances_first and not self.statement.rules

    @cached_property
    def things(self) -> list[str]:
        return list(map(printable, shown_names(self.statement.instance)[self.turned]))

    @cached_property
    def places(self) -> list[str]:
        return list(map(printable, shown_names(self.statement.instance)[not self.turned]))

    @property
    def terms(self) -> list[tuple[Matrix, Matrix]]:
        """The flows and the distances of each."""
        return [(b, a) if self.turned else (a, b) for a, b in self.statement.instance.terms]

    @cached_property
    def flows(self) -> Floats:
        """The sizes of the first term's, both ways together."""
        sizes = np.abs(self.terms[0][0]).astype(float)
        return (sizes + sizes.T) * (1 - np.eye(len(sizes)))

    @property
    def allowed(self) -> Mask:
        return self.statement.allowed.T if self.turned else self.statement.allowed

    @property
    def room(self) -> Ints:
        return room_of(self.statement.instance)

    @cached_property
    def pinned(self) -> Mask:
        return (self.allowed.sum(1) == 1) & (len(self.places) > 1)

    @cached_property
    def today(self) -> Ints | None:
        return None if self.statement.today is None else self.plan(self.statement.today)

    def plan(self, permutation: Ints) -> Ints:
        """The place of each thing."""
        return np.argsort(permutation) if self.turned else np.asarray(permutation)
