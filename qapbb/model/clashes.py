"""Says why fixed and forbidden pairs leave no assignment."""

import numpy as np

from qapbb.arrays import Mask
from qapbb.model.instance import Instance
from qapbb.tables.names import listed


def pin_clash(instance: Instance, pins: list[tuple[int, int]], allowed: Mask) -> str | None:
    """`allowed` is without the pins."""
    facilities, locations = shown_names(instance)
    location_of: dict[int, int] = {}
    facility_at: dict[int, int] = {}
    for i, j in pins:
        facility, location = repr(facilities[i]), repr(locations[j])
        if not allowed[i, j]:
            return f"{facility} is both fixed and forbidden at {location}"
        if location_of.setdefault(i, j) != j:
            return f"{facility} is fixed at both {locations[location_of[i]]!r} and {location}"
        if facility_at.setdefault(j, i) != i:
            return f"{facilities[facility_at[j]]!r} and {facility} are both fixed at {location}"
    return None


def shortage(instance: Instance, allowed: Mask) -> str | None:
    """Facilities that have fewer locations between them than they number (Hall's theorem)."""
    from scipy.sparse import csgraph, csr_array

    row_of = csgraph.maximum_bipartite_matching(csr_array(allowed), "row")
    unmatched = np.setdiff1d(np.arange(len(allowed)), row_of)
    if not len(unmatched):
        return None
    rows = np.arange(len(allowed)) == unmatched[0]
    while not rows[owners := row_of[allowed[rows].any(0)]].all():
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
