"""What the tables of an instance said beyond its numbers. Only the report uses it."""

from typing import NamedTuple


class Origin(NamedTuple):
    flow_unit: str = ""
    length_unit: str = ""
    floors: tuple[str, ...] = ()  # the name of each location's floor
    readings: tuple[str, ...] = ()  # how each table was read
    notes: tuple[str, ...] = ()
