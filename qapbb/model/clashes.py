"""Says why fixed and forbidden pairs leave no assignment."""

from collections import defaultdict

import numpy as np

from qapbb.arrays import Mask
from qapbb.lap.transport import fullest_plan
from qapbb.model.instance import Instance, room_of
from qapbb.tables.names import listed


def pin_clash(instance: Instance, pins: list[tuple[int, int]], allowed: Mask) -> str | None:
    """`allowed` is without the pins."""
    facilities, locations = shown_names(instance)
    location_of: dict[int, int] = {}
    held, room = defaultdict[int, list[str]](list), room_of(instance)
    for i, j in pins:
        facility, location = repr(facilities[i]), repr(locations[j])
        held[j].append(facilities[i])
        if len(held[j]) > room[j] != 1:
            return f"{location} holds {room[j]}, too few for those fixed there: {listed(held[j])}"
        if not allowed[i, j]:
            return f"{facility} is both fixed and forbidden at {location}"
        if location_of.setdefault(i, j) != j:
            return f"{facility} is fixed at both {locations[location_of[i]]!r} and {location}"
        if len(held[j]) > room[j]:
            return f"{held[j][0]!r} and {facility} are both fixed at {location}"
    return None


def shortage(instance: Instance, allowed: Mask) -> str | None:
    """Facilities whose locations hold fewer between them than they number (Hall's theorem)."""
    plan = fullest_plan(allowed, room_of(instance))
    if plan.min(initial=0) >= 0:
        return None
    rows = np.arange(len(allowed)) == plan.argmin()
    while not rows[owners := (plan >= 0) & allowed[rows].any(0)[plan]].all():
        rows[owners] = True
    facilities, locations = shown_names(instance)
    crowded = listed([facilities[i] for i in rows.nonzero()[0]])
    left = [locations[j] for j in allowed[rows].any(0).nonzero()[0]]
    room = f"only {listed(left)}" if left else "no location"
    return f"the fixed and forbidden pairs leave {room} for {crowded}"


def shown_names(instance: Instance) -> tuple[list[str], list[str]]:
    """Without names, text counts from 1."""
    facilities, locations = (
        [str(name) for name in given or range(1, count + 1)]
        for given, count in zip((instance.facility_names, instance.location_names), instance.shape)
    )
    return facilities, locations
