"""Generates the clinic example: 16 departments on two floors of eight rooms, as .dat and CSV.

A is the patients per day who walk from one department to another, B the seconds that a walk between
two rooms takes, and C the daily walking from the street entrance. Run: python make_clinic.py
"""

import csv
from itertools import pairwise
from pathlib import Path

import numpy as np

import qapbb

# Each pathway is a number of patients a day and the departments that they visit in turn.
PATHWAYS = [
    (120, ["Reception", "General practice", "Pharmacy"]),
    (55, ["Reception", "General practice", "Blood tests", "Billing"]),
    (48, ["Reception", "Triage", "X-ray", "Orthopaedics", "Plaster room", "Pharmacy"]),
    (36, ["Reception", "Triage", "Minor surgery", "Recovery", "Pharmacy", "Billing"]),
    (42, ["Reception", "Cardiology", "ECG", "Cardiology", "Billing"]),
    (25, ["Reception", "Blood tests", "Ultrasound", "Cardiology", "Pharmacy"]),
    (44, ["Reception", "Paediatrics", "Pharmacy"]),
    (18, ["Reception", "Paediatrics", "Ultrasound", "Blood tests", "Paediatrics"]),
    (38, ["Reception", "Orthopaedics", "Physiotherapy", "Billing"]),
    (22, ["Reception", "General practice", "X-ray", "General practice", "ECG"]),
    (16, ["Reception", "Blood tests", "Minor surgery", "Recovery", "Physiotherapy"]),
    (12, ["Triage", "ECG", "Blood tests", "Recovery"]),
    (14, ["Plaster room", "X-ray", "Orthopaedics"]),
]
DEPARTMENTS = list(dict.fromkeys(name for _, path in PATHWAYS for name in path))
# Floor, seconds along the corridor from the entrance and lift, and side of the corridor.
ROOMS = [(floor, 6 + 9 * bay, side) for floor in (0, 1) for bay in range(4) for side in (0, 1)]
CROSSING, LIFT = 4, 30


def walk(first: tuple[int, int, int], second: tuple[int, int, int]) -> int:
    if first[0] != second[0]:
        return first[1] + LIFT + second[1]
    return abs(first[1] - second[1]) + CROSSING * (first[2] != second[2])


def clinic() -> qapbb.Instance:
    flows = np.zeros((len(DEPARTMENTS),) * 2, int)
    street = np.zeros(len(DEPARTMENTS), int)
    for patients, path in PATHWAYS:
        stops = [DEPARTMENTS.index(name) for name in path]
        for start, end in pairwise(stops):
            flows[start, end] += patients
        np.add.at(street, [stops[0], stops[-1]], patients)
    distances = [[walk(first, second) for second in ROOMS] for first in ROOMS]
    entrance = [along + LIFT * floor for floor, along, _ in ROOMS]
    return qapbb.Instance(flows, distances, np.outer(street, entrance))


if __name__ == "__main__":
    instance, here = clinic(), Path(__file__).parent
    qapbb.write(instance, here / "clinic16.dat")
    rooms = [f"{'GU'[floor]}{k % 8 + 1}" for k, (floor, _, _) in enumerate(ROOMS)]  # ground, upper
    for name, matrix, rows, columns in (
        ("flow", instance.A, DEPARTMENTS, DEPARTMENTS),
        ("distance", instance.B, rooms, rooms),
        ("entrance", instance.C, DEPARTMENTS, rooms),
    ):
        with open(here / f"clinic-{name}.csv", "w", newline="") as file:
            table = [["", *columns], *([row, *values] for row, values in zip(rows, matrix))]
            csv.writer(file, lineterminator="\n").writerows(table)
