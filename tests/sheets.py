"""Writes one job in random mixes of a planner's habits, reads it back, and follows any advice.

python tests/sheets.py COUNT [FIRST_SEED]
"""

import csv
import re
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass, field
from itertools import combinations, groupby, pairwise
from pathlib import Path
from random import Random

import openpyxl
import xlwt
from odfdo import Cell, Document, Row, Table

import qapbb
from qapbb.formats.solutions import read_solutions

STATIONS = (
    ["Saw", "Lathe", "Mill", "Paint", "Pack", "Weld", "Drill", "Goods in", "Final assembly", "QC"],
    ["A&E", "X-ray", "CT / MRI", "Ward 1", "Ward 2", "ICU", "Lab", "Staging area", "Kitchen"],
    ["Säge", "Fräse", "Lager, kalt", "Büro", "仓库", "Ścieki", "Öl", "Prüfstand", "Versand"],
    [f"M{k}" for k in range(1, 13)],
    list("ABCDEFGHJ"),
    list(range(101, 112)),
)
HEADINGS = (
    ("From", "To", "Trips"), ("from", "to", "amount"), ("Source", "Target", "Weight"),
    ("Von", "Nach", "Menge"), ("Origin", "Destination", "Pallets a week"),
    ("Mistä", "Minne", "Määrä"), ("From dept", "To dept", "Loads/day"),
)  # fmt: skip


@dataclass
class Page:
    rows: list
    merged: list = field(default_factory=list)  # top, bottom and column, from 0
    hidden: list = field(default_factory=list)
    formats: dict = field(default_factory=dict)  # by value
    options: dict = field(default_factory=dict)  # that its kind needs
    amount: int = 2  # a list's column


class Writer:
    def __init__(self, seed):
        self.rng = rng = Random(seed)
        self.ending = rng.choices(["csv", "txt", "xlsx", "ods", "xls"], [8, 1, 6, 1, 1])[0]
        self.is_book, self.habits = self.ending not in ("csv", "txt"), [self.ending]
        pool = rng.choice(STATIONS[3:] if self.ending == "txt" else STATIONS)
        self.names = rng.sample(pool, rng.randint(4, 8))
        self.numbered = isinstance(pool[0], int)
        unit = rng.choice([1, 1, 1, 0.5, 0.25, 100])
        pairs = [*pairwise(self.names), *(rng.sample(self.names, 2) for _ in self.names * 2)]
        self.flows = {tuple(pair): rng.randint(1, 99) * unit for pair in pairs}

    def habit(self, name, chance=0.15, possible=True):
        if has := possible and self.ending != "txt" and self.rng.random() < chance:
            self.habits.append(name)
        return has

    # Flows

    def chart(self):
        rng, down, across = self.rng, self.names.copy(), self.names.copy()
        blank = rng.choice([0, 0, None, None, "-"] if self.ending != "txt" else [0, "-"])
        blank = "INF" if self.habit("word", 0.04) else blank
        mark = rng.choice([blank, blank, 0, "X", "-", "inf", "M"])
        pivot = self.habit("pivot", 0.12, not self.numbered)
        if pivot or self.habit("sorted across"):
            across.sort()
        if pivot:
            down = sorted({i for i, _ in self.flows})
            across, blank, mark = sorted({k for _, k in self.flows}), None, None
        body = [[mark if i == k else self.flows.get((i, k), blank) for k in across] for i in down]
        if self.ending == "txt":
            self.flows = {
                tuple(self.names.index(x) + 1 for x in k): v for k, v in self.flows.items()
            }
            return Page([[len(down)]] * rng.randint(0, 1) + body)
        corner = "Row Labels" if pivot else rng.choice([None, "From/To", "Dept"][self.numbered :])
        rows = [[corner, *across], *([i, *row] for i, row in zip(down, body))]

        def total(cells):
            return sum(cell for cell in cells if isinstance(cell, int | float))

        if pivot and self.habit("blank of a pivot", 0.5):
            rows = [[*rows[0], "(blank)"], *([*row, None] for row in rows[1:]), ["(blank)"]]
        if pivot or self.habit("totals", 0.25):
            word = "Grand Total" if pivot else rng.choice(["Total", "Sum", "Total out"])
            rows = [[*rows[0], word], *([*padded(r, len(rows[0])), total(r[1:])] for r in rows[1:])]
            sums = [total(column) for column in list(zip(*rows[1:]))[1:]]
            rows.append([word.replace("out", "in"), *sums])
        if pivot:
            return Page([["Sum of Trips", "Column Labels"], *rows])

        def add_column(at, title, cell):
            cells = [title, *map(cell, range(len(down))), None]
            rows[:] = [[*row[:at], own, *row[at:]] for row, own in zip(rows, cells)]

        plain = not self.numbered
        if self.habit("area", 0.15, plain):
            title = rng.choice(["Area m2", "Area (sq ft)", "Share", "% of trips", "Headcount"])
            add_column(rng.choice([1, len(rows[0])]), title, lambda _: rng.randint(20, 300))
        if self.habit("remarks", 0.15, plain):
            add_column(len(rows[0]), "Notes", lambda k: [None, "loud", "needs a crane"][k % 3])
        if self.habit("numbered rows", 0.15, plain):
            add_column(0, rng.choice(["No", "#", None]), lambda k: k + 1)
            if across == down and self.habit("numbered heads", 0.5):
                rows[0] = [down.index(c) + 1 if c in down else c for c in rows[0]]
                rows[0][1] = "Department"
        if self.habit("group heads", 0.12, plain):
            groups = {across[0]: "Machining", across[2]: "Finishing"}
            rows.insert(0, [groups.get(cell) for cell in rows[0]])
        elif self.habit("caption", 0.1, plain):
            rows = [[None, None, "TO"], *([None, *row] for row in rows)]
            rows[2][0] = "FROM"
        return Page(rows)

    def pair_list(self):
        rng, header = self.rng, list(self.rng.choice(HEADINGS[: 5 if self.numbered else 7]))
        rows = sorted(([i, k, x] for (i, k), x in self.flows.items()), key=lambda row: str(row[0]))
        if self.ending == "txt":
            return Page(
                [["#", "sender", "receiver", "load,", "one", "way"]] * rng.randint(0, 1) + rows
            )
        if self.habit("repeats"):
            rows[:1] = [[*rows[0][:2], rows[0][2] / 2]] * 2 if rows[0][2] % 2 == 0 else rows[:1]
        known, page = header[0] != "Mistä", Page([])
        if self.habit("no header", 0.1):
            return Page(rows)
        style = rng.choices(["plain", "ditto", "merged", "pivot", "subtotals"], [6, 1, 1, 1, 1])[0]
        style = style if known and (style != "merged" or self.is_book) else "plain"
        self.habits.append(style)
        for source, group in groupby(rows, lambda row: row[0]):
            group = [row.copy() for row in group]
            for row in group[1:] if style in ("ditto", "merged", "pivot") else ():
                row[0] = '"' if style == "ditto" else None
            if style == "merged" and group[1:]:
                page.merged.append((len(page.rows) + 1, len(page.rows) + len(group), 0))
            page.rows += group
            if style in ("pivot", "subtotals"):
                page.rows.append([f"{source} Total", None, sum(row[2] for row in group)])
        if style == "pivot" or self.habit("total"):
            page.rows.append([rng.choice(["Total", "Grand Total"]), None, sum(self.flows.values())])
        elif self.habit("filtered", 0.08, self.is_book and style == "plain"):
            page.rows.append([*self.names[:2], 500])
            page.hidden, page.options = [len(page.rows)], {"skip_hidden": True}
        page.rows.insert(0, header)

        def add_column(at, title, cell):
            for k, row in enumerate(page.rows):
                row.insert(at, title if k == 0 else cell(k) if row[page.amount - 1] else None)
            page.amount += at == 0
            page.merged = [(top, end, k + (at == 0)) for top, end, k in page.merged]

        if self.habit("comments", 0.2, known or not self.numbered):
            add_column(3, "Comment", lambda k: [None, "estimate", "by cart"][k % 3])
        if self.habit("second number", 0.08, known):
            add_column(3, "Distance", lambda _: rng.randint(5, 90))
        if self.habit("dates", 0.15, known):
            add_column(
                0, "Date", lambda k: rng.choice(["2026-03-{:02}", "{:02}.03.2026"]).format(k)
            )
        elif self.habit("numbered rows", 0.15, known and style == "plain"):
            add_column(0, rng.choice(["No", "#", None]), lambda k: k)
        if not (page.merged or page.hidden) and self.habit("two rows", 0.1, known):
            below = [None] * page.amount + ["per week"]
            below[page.amount - 2 : page.amount] = rng.choice([(None, None), ("place", "place")])
            page.rows.insert(1, below)
        elif style == "plain" and not page.hidden and self.habit("page break", 0.08, known):
            page.rows[6:6] = [[], page.rows[0]][rng.randint(0, 1) :]
        return page

    def routes(self):
        rng, names = self.rng, self.names
        routes = [
            names[:4],
            names[:0:-1],
            *(rng.sample(names, rng.randint(2, 4)) for _ in range(4)),
        ]
        amounts = [rng.randint(2, 90) for _ in routes]
        has_amounts = self.habit("amounts", 0.7) or self.numbered
        style = rng.choice(["cells", "joined", "long"] if has_amounts else ["cells", "joined"])
        amounts = amounts if has_amounts else [1] * len(routes)
        self.flows = Counter()
        for route, amount in zip(routes, amounts):
            self.flows.update(dict.fromkeys(pairwise(route), amount))
        self.habits.append(style)
        products = [f"{rng.choice(['Shaft', 'Gear'])} {k}" for k in range(len(routes))]
        if style == "long":
            rows = [
                [product, 10 * (k + 1), station, amount]
                for product, route, amount in zip(products, routes, amounts)
                for k, station in enumerate(route)
            ]
            return Page(
                [["Product", "Op", "Machine", "Quantity"], *rows], options={"kind": "routes"}
            )
        links = [" -> ", " > ", " - "] + ["-"] * ("X-ray" not in names)
        link, titles = rng.choice(links), [f"Step {k + 1}" for k in range(len(names))]
        rows = routes if style == "cells" else [[link.join(map(str, route))] for route in routes]
        rows = [titles if style == "cells" else ["Routing"], *rows]
        if has_amounts:
            rows = [[x, *row] for x, row in zip([rng.choice(["Volume", "Demand"]), *amounts], rows)]
        if self.habit("products", 0.6):
            rows = [[product, *row] for product, row in zip(["Product", *products], rows)]
        return Page(
            rows[self.habit("no header", 0.3, not self.numbered) :], options={"kind": "routes"}
        )

    def orders(self):
        rng = self.rng
        baskets = [self.names, *(rng.sample(self.names, rng.randint(1, 4)) for _ in range(8))]
        self.flows = Counter(
            pair for own in baskets for pair in combinations(sorted(own, key=str), 2)
        )
        rows = [
            [5001 + number, line + 1, item, rng.randint(1, 9)]
            for number, own in enumerate(baskets)
            for line, item in enumerate(own + own[:1] * (number == 2))
        ]
        if self.habit("shuffled", 0.3):
            rng.shuffle(rows)
        header = rng.choice(
            [["order_id", "line_no", "product_id", "quantity"], ["Order", "Line", "SKU", "Qty"]]
        )
        rows = [header, *rows]
        if self.habit("two columns", 0.3):
            rows = [row[::2] for row in rows[self.habit("no header", 0.5) :]]
        return Page(rows, options={"kind": "orders"})

    # Locations, and today's plan

    def places(self):
        rng, count = self.rng, len(self.names) + self.rng.randint(0, 3)
        spots = rng.sample([(x, y) for x in range(0, 60, 6) for y in range(1, 30, 7)], count)
        values, formats = (
            [f"Bay {k + 1}" if self.ending != "txt" else f"B{k}" for k in range(count)],
            {},
        )
        self.rooms = values
        if self.habit("shown numbers", 0.3, self.is_book):
            zeros = rng.random() < 0.5
            values = [k + 5 if zeros else round(1.06 + k / 100, 2) for k in range(count)]
            formats = dict.fromkeys(values, "000" if zeros else "0.00")
            self.rooms = [f"{x:03}" if zeros else f"{x:.2f}" for x in values]
        self.room_cells, self.formats = values, formats
        self.distances = d = [[abs(a - x) + abs(b - y) for x, y in spots] for a, b in spots]
        kind = rng.choice(["coordinates", "distance", "links"][: 2 if self.ending == "txt" else 3])
        self.habits.append(kind)
        if kind == "links":
            rows = [[values[i], values[k], d[i][k]] for i, k in combinations(range(count), 2)]
            rows.insert(0, ["From", "To", rng.choice(["Metres", "Length (m)"])])
        elif kind == "distance":
            half, mark = self.habit("one side", 0.3), rng.choice([0, 0, "-", "X", "inf", "M"])
            rows = [["Room", *values]] + [
                [
                    own,
                    *(
                        mark if i == k else None if half and k > i else x
                        for k, x in enumerate(d[i])
                    ),
                ]
                for i, own in enumerate(values)
            ]
        else:
            scale = 100 if self.habit("mixed units") else 1
            rows = [[own, x, y * scale] for own, (x, y) in zip(values, spots)]
            axes = (
                ["x (m)", "y [cm]"] if scale > 1 else rng.choice([["x", "y"], ["X (m)", "Y (m)"]])
            )
            rows.insert(0, ["Room", *(["x", "y"] if self.ending == "txt" else axes)])
            if self.habit("room sizes"):
                rows = [
                    [*row, x] for row, x in zip(rows, ["Area", *rng.sample(range(20, 99), count)])
                ]
        return Page(rows, formats=formats, options={"kind": kind})

    def plan(self, names):
        rng = self.rng
        order = rng.sample(range(len(self.rooms)), len(self.rooms))
        self.today = {str(name): self.rooms[j] for name, j in zip(names, order)}
        spare = [rng.choice([None, "vacant", "-", f"Visitor {k}"]) for k in order[len(names) :]]
        rows = [[name, self.room_cells[j]] for name, j in zip([*names, *spare], order)]
        rng.shuffle(rows)
        rows.insert(0, rng.choice([["facility", "location"], ["Who", "Where"]]))
        turned = self.habit("place first", 0.3)
        return Page([row[::-1] if turned else row for row in rows], formats=self.formats)

    # What stands around a table

    def dressed(self, page, rival=False):
        """And the range of the table itself."""
        rng, rows = self.rng, [list(row) for row in page.rows]
        width, height, top, left = max(map(len, rows)), len(rows), 0, 0
        if rival and self.habit("another table", 0.05):
            other = [
                [c + 7 if isinstance(c, int) and c > 0 and c not in self.names else c for c in r]
                for r in rows
            ]
            if rng.random() < 0.5:
                rows += [[], ["Last year"], *other]
            else:
                rows = [[*padded(row, width + 1), *own] for row, own in zip(rows, other)]
        elif rival and height > 7 and self.habit("assumptions", 0.08):
            block = [["Assumptions"], ["Working days", 250], ["Cost per metre", 0.04]]
            rows[:3] = [[*padded(row, width + 1), *own] for row, own in zip(rows, block)]
        if self.habit("footnote", 0.2):
            rows += [[], [rng.choice(["Source: the survey of 2025", "Night shift not counted"])]]
        if self.habit("title", 0.35):
            titles = [["Plant 2: material flow"], ["Week 12"], []][rng.randint(0, 1) :]
            rows, top = titles + rows, len(titles)
        if self.habit("margin", 0.15):
            rows, left = [[None, *row] for row in rows], 1
        page.rows = rows
        page.merged = [(i + top, j + top, k + left) for i, j, k in page.merged]
        page.hidden, page.amount = [k + top for k in page.hidden], page.amount + left
        return page, (top + 1, top + height, "ABCDEFGHIJKLMNOPQRSTUVWXYZ"[left])

    def save(self, page, stem):
        path, width = f"{stem}.{self.ending}", max(map(len, page.rows))
        if self.is_book:
            {"xlsx": save_xlsx, "xls": save_xls, "ods": save_ods}[self.ending](page, path)
            return path
        separator = " " if self.ending == "txt" else self.rng.choice(",,;\t")

        def text(cell):
            own = "" if cell is None else f"{cell:g}" if isinstance(cell, float) else str(cell)
            return own.replace(".", ",") if separator == ";" and isinstance(cell, float) else own

        with open(path, "w", newline="", encoding=self.rng.choice(["utf-8", "utf-8-sig"])) as file:
            rows = page.rows if separator == " " else [padded(row, width) for row in page.rows]
            csv.writer(file, delimiter=separator).writerows([map(text, row) for row in rows])
        return path


def padded(row, width):
    return [*row, *[None] * (width - len(row))]


def cells_of(page):
    for i, row in enumerate(page.rows):
        yield from ((i, k, cell) for k, cell in enumerate(row) if cell is not None)


def save_xlsx(page, path):
    sheet = (book := openpyxl.Workbook()).active
    for i, k, cell in cells_of(page):
        sheet.cell(i + 1, k + 1, cell).number_format = page.formats.get(cell, "General")
    for top, bottom, k in page.merged:
        sheet.merge_cells(None, top + 1, k + 1, bottom + 1, k + 1)
    for i in page.hidden:
        sheet.row_dimensions[i + 1].hidden = True
    book.save(path)


def save_xls(page, path):
    sheet = (book := xlwt.Workbook()).add_sheet("Sheet", cell_overwrite_ok=True)
    for top, bottom, k in page.merged:
        sheet.merge(top, bottom, k, k)
    for i, k, cell in cells_of(page):
        sheet.write(i, k, cell, xlwt.easyxf(num_format_str=page.formats.get(cell, "General")))
    for i in page.hidden:
        sheet.row(i).hidden = True
    book.save(path)


def save_ods(page, path):
    book, table = Document("spreadsheet"), Table("Sheet")
    for i, cells in enumerate(page.rows):
        row = Row()
        for k, value in enumerate(cells):
            shape = {"000": "{:03}", "0.00": "{:.2f}"}.get(page.formats.get(value), "{}")
            cell = Cell(value, None if value is None else shape.format(value))
            for top, bottom, _ in (own for own in page.merged if own[::2] == (i, k)):
                cell.set_attribute("table:number-rows-spanned", str(bottom - top + 1))
            row.append_cell(cell)
        if i in page.hidden:
            row.set_attribute("table:visibility", "filter")
        table.append_row(row)
    book.body.clear()
    book.body.append(table)
    book.save(path)


def advised(error, options, kind, page, area):
    """The options of a user who knows where the table is, and which column has the amounts."""
    text, (top, _, left) = str(error), area
    for choice in re.findall(r"--flow-columns (\w+,\w+,\w+)", text):
        if ord(choice[-1]) - ord("A") == page.amount:
            return options | {"flow_columns": choice}
    if word := re.search(r"--empty (\S+)", text):
        return options | {"empty": word[1]}
    for source, first, line in re.findall(r"(\S+:([A-Z]+)(\d+):[A-Z]+\d+)", text):
        if first == left and int(line) <= top + 1 and source != options[kind]:
            return options | {kind: source}
    raise AssertionError(f"no advice helps: {error}")


def check(seed, folder=None):
    """Whether it was read with no flag."""
    if folder is None:
        with tempfile.TemporaryDirectory() as folder:
            return check(seed, folder)
    writer = Writer(seed)
    forms = [writer.chart, writer.pair_list, writer.routes, writer.orders]
    form = writer.rng.choices(forms, [5, 5, 0, 0] if writer.ending == "txt" else [5, 5, 2, 1])[0]
    page, area = writer.dressed(form(), form in forms[:2])
    places, kind = writer.dressed(writer.places())[0], page.options.pop("kind", "flow")
    options = page.options | {kind: writer.save(page, Path(folder, "flows"))}
    options[places.options["kind"]] = writer.save(places, Path(folder, "places"))
    try:
        for _ in range(4):
            try:
                instance = qapbb.read_tables(**options, note=lambda _: None)
                break
            except qapbb.InputError as error:
                options = advised(error, options, kind, page, area)
        names = instance.facility_names
        flows = {(names[i], names[k]): instance.A[i, k] for i, k in zip(*instance.A.nonzero())}
        if kind == "orders":
            flows = {tuple(sorted(pair)): x for pair, x in flows.items()}
        assert flows == {(str(i), str(k)): x for (i, k), x in writer.flows.items()}
        assert set(names) == {str(name) for pair in writer.flows for name in pair}
        order = [instance.location_names.index(room) for room in writer.rooms]
        assert instance.B[order][:, order].tolist() == writer.distances
        assert len(order) == len(instance.B)
        if writer.ending != "txt":
            plan = writer.dressed(writer.plan(names))[0]
            path = writer.save(plan, Path(folder, "plan"))
            (solution,) = read_solutions(path, instance, lambda _: None)
            assert solution.objective == instance.objective(writer.today)
    except BaseException as error:
        error.add_note(f"seed {seed}: {form.__name__}, {', '.join(writer.habits)}")
        raise
    return len(options) == 2 and "another table" not in writer.habits


if __name__ == "__main__":
    count, first = int(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 0
    plain = sum(map(check, range(first, first + count)))
    print(f"{count} jobs are read rightly, {plain / count:.1%} with no flag")
