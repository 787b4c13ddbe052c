"""The question that a run answers: an instance, a sense, side constraints and a cutoff."""

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

from qapbb.arrays import Ints, Mask
from qapbb.checks import check_number
from qapbb.errors import InputError
from qapbb.model.clashes import pin_clash, shown_names
from qapbb.model.instance import (
    Instance,
    allowed_pairs,
    check_instance,
    instance_pairs,
    instance_permutation,
)
from qapbb.model.pairs import Pairs
from qapbb.tables.matrices import check_free

_MOST_SOLUTIONS = 10_000


@dataclass(frozen=True, eq=False)
class Statement:
    instance: Instance
    allowed: Mask  # what the instance's and the caller's fixed and forbidden pairs leave
    maximize: bool = False
    cutoff: int | float | None = None  # only solutions strictly better than this count
    solutions: int | None = None  # how many of the best are to be listed
    # What only the answer's wording needs:
    today: Ints | None = None  # the solution that the user started from
    clash: str | None = None  # between the fixed pairs

    def breach(self, permutation: Ints) -> str | None:
        broken = (~self.allowed[np.arange(len(permutation)), permutation]).nonzero()[0]
        if not len(broken):
            return None
        facilities, locations = shown_names(self.instance)
        return f"it has {facilities[broken[0]]!r} at {locations[permutation[broken[0]]]!r}"

    def solution(self, values: Any, what: str) -> Ints:
        """A caller's permutation, checked, with the spare locations appended."""
        permutation = instance_permutation(self.instance, values, what)
        if breach := self.breach(permutation):
            raise InputError(f"{what} breaks the fixed or forbidden pairs: {breach}")
        spare = np.setdiff1d(np.arange(len(self.instance.B)), permutation)
        return np.concatenate([permutation, spare])


def make_statement(
    instance: Instance, fixed: Pairs | None = None, forbidden: Pairs | None = None,
    maximize: bool = False, cutoff: Any = None, solutions: int | None = None,
) -> Statement:  # fmt: skip
    """Contradictory pairs are no error: they leave a facility or location without a partner."""
    check_instance(instance)
    check_number(solutions, "solutions", 1, _MOST_SOLUTIONS, whole=True)
    pins = instance_pairs(instance, fixed, "fixed")
    check_free(len(instance.B) - len(pins))
    allowed = allowed_pairs(instance, forbidden)
    clash = pin_clash(instance, pins, allowed) if pins else None
    for facility, location in pins:
        still_open = allowed[facility, location]
        allowed[facility, :] = allowed[:, location] = False
        allowed[facility, location] = still_open
    if cutoff is not None:
        if not isinstance(cutoff, numbers.Real) or cutoff != cutoff:
            raise InputError(f"cutoff must be a number, not {cutoff!r}")
        # Nothing reaches this far, and the clamp keeps the number finite for JSON.
        cutoff = min(max(cutoff, -1e300), 1e300)
        cutoff = int(cutoff) if isinstance(cutoff, numbers.Integral) else float(cutoff)
    return Statement(
        instance, allowed, bool(maximize), cutoff, solutions and int(solutions), None, clash
    )
