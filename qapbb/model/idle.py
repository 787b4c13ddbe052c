"""Facilities without flows."""

import numpy as np

from qapbb.arrays import Ints, Mask
from qapbb.model.clashes import shown_names
from qapbb.model.instance import Instance


def is_idle(instance: Instance) -> Mask:
    """No cost depends on where such a facility is."""
    has_flows = instance.A.any(0) | instance.A.any(1)
    return ~has_flows & (instance.C[:, :1] == instance.C).all(1)


def with_idle(instance: Instance, permutation: Ints, idle: dict[str, int]) -> tuple[Instance, Ints]:
    """Both with more facilities, which are given with their locations."""
    if not idle:
        return instance, permutation
    names = [*(instance.facility_names or shown_names(instance)[0]), *idle]
    more = 0, len(idle)
    larger = Instance(
        np.pad(instance.A, more), instance.B, np.pad(instance.C, (more, (0, 0))),
        forbidden=instance.forbidden, facility_names=names,
        location_names=instance.location_names or shown_names(instance)[1],
    )  # fmt: skip
    larger._points = instance._points
    return larger, np.append(permutation, list(idle.values()))
