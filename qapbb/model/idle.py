"""Facilities without flows."""

from collections.abc import Sequence

import numpy as np

from qapbb.arrays import Mask
from qapbb.errors import InputError
from qapbb.model.clashes import shown_names
from qapbb.model.instance import Instance, changed, stacks
from qapbb.tables.names import listed


def is_idle(instance: Instance) -> Mask:
    """No cost depends on where such a facility is."""
    flows = stacks(instance)[0]
    has_flows = flows.any((0, 1)) | flows.any((0, 2))
    return ~has_flows & (instance.C[:, :1] == instance.C).all(1)


def with_idle(instance: Instance, idle: Sequence[str]) -> Instance:
    """With these facilities too."""
    if not idle:
        return instance
    room = instance.shape[1] if instance.capacity is None else instance.capacity.sum()
    if room < instance.n + len(idle):
        raise InputError(f"with {listed(idle)}, the facilities are more than the locations hold")
    (a, b, c), (facilities, locations), more = (
        stacks(instance),
        shown_names(instance),
        (0, len(idle)),
    )
    return changed(
        instance, (np.pad(a, ((0, 0), more, more)), b, np.pad(c, (more, (0, 0)))),
        facility_names=(*(instance.facility_names or facilities), *idle),
        location_names=instance.location_names or tuple(locations),
    )  # fmt: skip
