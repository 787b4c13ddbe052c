"""Writes workshop.xlsx, the tutorial's invented machine shop. Run: python make_workshop.py"""

from itertools import pairwise
from pathlib import Path

import openpyxl

# Each product's pallets a week, and the stations that it passes in turn.
ROUTES = {
    "Shafts": (40, ["Receiving", "Saw", "Lathe", "Grinder", "Inspection", "Shipping"]),
    "Housings": (25, ["Receiving", "Mill", "Drill", "Paint", "Assembly", "Inspection", "Shipping"]),
    "Frames": (30, ["Receiving", "Saw", "Drill", "Welding", "Paint", "Assembly", "Shipping"]),
    "Gears": (12, ["Receiving", "Saw", "Lathe", "Mill", "Grinder", "Assembly"]),
}
BAYS = [
    (f"{row}{k + 1}", 12 * k, y) for row, y in (("N", 18), ("M", 9), ("S", 0)) for k in range(4)
]
TODAY = {
    "Receiving": "M1", "Saw": "N4", "Lathe": "S1", "Mill": "N1", "Drill": "S2", "Grinder": "N2",
    "Welding": "N3", "Paint": "S4", "Assembly": "M2", "Inspection": "S3", "Shipping": "M4",
}  # fmt: skip
RULES = [
    ("Paint", "apart", "Welding", 30),
    ("Grinder", "apart", "Inspection", 20),
    ("Drill", "near", "Mill", 12),
]
ALLOWED = {"Receiving": "M1", "Shipping": "M4", "Paint": "N4, S4", "Welding": "S1, S2, S3, S4"}

if __name__ == "__main__":
    moves = [
        (*move, pallets, name)
        for name, (pallets, stops) in ROUTES.items()
        for move in pairwise(stops)
    ]
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in (
        ("Moves", [("From", "To", "Pallets a week", "Product"), *moves]),
        ("Bays", [("Bay", "x (m)", "y (m)"), *BAYS]),
        ("Today", [("Station", "Bay"), *TODAY.items()]),
        ("Rules", [("Station", "Rule", "Other station", "Metres"), *RULES]),
        ("Allowed", [("Station", "Bays"), *ALLOWED.items()]),
    ):
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(Path(__file__).with_name("workshop.xlsx"))
