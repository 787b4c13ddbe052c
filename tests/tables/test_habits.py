"""Generated mixes of habits, and the flags that say what a sheet means."""

import openpyxl
import pandas as pd
import pytest
from openpyxl.workbook.defined_name import DefinedName
from openpyxl.worksheet.table import Table

import qapbb
import sheets

pytestmark = pytest.mark.filterwarnings("ignore::qapbb.TableWarning")
LIST = "From,To,Trips\nSaw,Mill,7\nMill,Pack,9\nSaw,Pack,1\n"
CHART = ",Saw,Mill,Pack\nSaw,,7,1\nMill,,,9\nPack,,,\n"
FLOWS = [[0, 7, 1], [0, 0, 9], [0, 0, 0]]
POINTS = "Bay,x,y\nP,0,0\nQ,1,1\nR,5,5\n"


@pytest.fixture
def read(tmp_path):
    def from_text(**options):
        for key, text in options.items():
            if isinstance(text, str) and "\n" in text:
                options[key] = tmp_path / key
                options[key].write_text(text, "utf-8")
        places = options.keys() & {"distance", "coordinates", "links", "grid"}
        return qapbb.read_tables(**options, **({} if places else {"grid": "2x2"}))

    return from_text


def test_rare_mixes():
    assert [sheets.check(seed) for seed in (3699, 4805, 7710, 6035)] == [True] * 3 + [False]


@pytest.mark.parametrize("first", range(0, 400, 100))
def test_generated_jobs_are_read_rightly_and_mostly_with_no_flag(first):
    assert sum(map(sheets.check, range(first, first + 100))) >= 90


@pytest.mark.parametrize(
    "tables",
    [
        {"flow": CHART + "Area m2,10,20,30\n"},
        {"flow": ",1,2,3\n" + CHART},
        {"flow": ",1,2,3\n1. Saw,,7,1\n2. Mill,,,9\n3. Pack,,,\n"},
        {"flow": ",Goods,Final,Pack\n,in,assembly,\nGoods in,,7,1\nFinal assembly,,,9\nPack,,,\n"},
        {"flow": ",Saw,Mill,Pack,\nSaw,,7,1,8\nMill,,,9,9\nPack,,,,0\n,0,7,10,17\n"},
        {"flow": ",Rent,Saw,Mill,Pack\nSaw,100,0,7,1\nMill,200,0,0,9\nPack,150,0,0,0\n"},
        {"flow": ",A,B,AB total,C,Osuus\nA,0,7,7,1,0.47\nB,0,0,0,9,0.53\nC,0,0,0,0,0\n"},
        {"flow": "3 3\n0 7 1\n0 0 9\n0 0 0\n"},
        {"flow": "From,To,,By,Trips\nSaw,Mill,,we,7\nMill,Pack,,we,9\nSaw,Pack,,he,1\n,,,,17\n"},
        {"flow": LIST + "\n" + POINTS},
        {"flow": "%%MatrixMarket matrix array real general\n3 3\n0\n0\n0\n7\n0\n0\n1\n9\n0\n"},
        {"flow": "A,B,4,7\nB,C,5,9\nA,C,2,1\n", "flow_columns": "A,B,D"},
        {"flow": CHART.replace(",,,9", ",none,,9"), "empty": ["None"]},
        {"flow": pd.DataFrame(FLOWS, list("abc"), list("abc"))},
        {"flow": pd.DataFrame({"from": [1, 2, 1], "to": [2, 3, 3], "n": [7, 9, 1.0]}, [5, 2, 9])},
        {"routes": "P-1,Saw-Mill-Pack,7\nP-2,Saw-Pack,1\nP-3,Mill-Pack,2\n"},
        {"routes": "Plan,,Week\nPart,Route,Qty\nP1,A-B-C,7\nP2,A-C,1\nP3,B-C,2\n"},
        {"routes": "Saw,Mill,Pack,7\nSaw,Pack,1\nMill,Pack,2\n"},
        {"routes": "Part,Qty,Saw,Mill,Pack\nP1,7,1,2,3\nP2,1,1,,2\nP3,2,,1,2\n"},
    ],
)
def test_the_same_flows(read, tables):
    assert read(**tables).A.tolist() == FLOWS


@pytest.mark.parametrize(
    ("tables", "told"),
    [
        ({"flow": LIST + "\n" + CHART}, "flow:A1:C4 .*flow:A6:D9"),
        ({"flow": "3\n\n0 1 2\n1 0 3\n2 3 0\n\n0 5 6\n5 0 7\n6 7 0\n"}, "A3:C5.*A7:C9"),
        ({"flow": "Part,Route,Qty\nP1,Saw-Mill-Pack,7\nP2,Saw-Pack,9\n"}, "--routes"),
        ({"flow": LIST, "flow_columns": "From,Too"}, "did you mean 'To'"),
        ({"routes": "Saw,Mill,Pack\nLaser,Bend,Pack\nPunch,Mill,Bend,Pack\n"}, "first column"),
        ({"flow": LIST, "coordinates": POINTS.replace("x,y", "x (m),y (tiles)")}, "one unit"),
        ({"flow": LIST, "distance": ",0,1,2\n1,4,0,2\n2,5,2,0\n3,6,1,3\n"}, "no column is named"),
        ({"flow": LIST, "linear": ",A1,A2,B1,B2\nSaww,1,2,3,4\nMill,1,1,1,1\n"}, "mean 'Saw'"),
        ({"flow": LIST, "linear": "f,l,cost\nSaww,A1,5\nMill,A2,1\nPack,A2,1\n"}, "mean 'Saw'"),
        ({"flow": LIST, "coordinates": "Desk,x\n1,0\n2,2\n3,5\n"}, "Head them x, y"),
        ({"flow": LIST, "facilities": "Saw\nMil\nPack\n"}, "lacks 'Mill'"),
        ({"flow": LIST, "locations": "A1\nA2\nB7\n"}, "no location is named 'B7'"),
        ({"flow": "%%MatrixMarket matrix coordinate real general\n4 4 3\n2 1 5\n"}, "Market"),
    ],
)
def test_refusals_say_how_to_choose(read, tables, told):
    with pytest.raises(qapbb.InputError, match=told):
        read(**tables)


@pytest.mark.parametrize(
    "tables",
    [
        {"coordinates": "Bay,x_mm,y_m\nP,0,0\nQ,1000,1\nR,5000,5\n"},
        {"coordinates": "Bay,x,y\n,m,cm\nP,0,0\nQ,1,100\nR,5,500\n"},
        {"links": "From,To,Length,Unit\nP,Q,2,m\nQ,R,0.008,km\n"},
        {"distance": ",P,Q,R\nP,0,200 cm,10 m\nQ,2 m,0,8 m\nR,10 m,8 m,0\n"},
    ],
)
def test_units_are_converted(read, tables):
    assert read(flow=LIST, **tables).B[0].tolist() == [0, 2, 10]


@pytest.mark.parametrize(
    "linear", ["Station,Bay,Cost\nSaw,A1,5\nPack,B2,X\n", ",Saw,Pack\nA1,5,\nB2,,x\n"]
)
def test_linear_costs_for_some_pairs(read, linear):
    instance = read(flow=LIST, linear=linear, locations=["B2", "B1", "A1"])
    assert instance.C.tolist() == [[0, 0, 5], [0] * 3, [0] * 3] and instance.forbidden == ((2, 0),)


def test_all_facilities_and_points_for_drawing(read):
    assert read(flow=LIST, facilities="Name\nBreak room\nSaw\nMill\nPack\n").A[1].tolist() == [
        0,
        0,
        7,
        1,
    ]
    instance = read(flow=LIST, links="from,to\nR,Q\nQ,P\n", coordinates=POINTS)
    assert instance.B[0].tolist() == [0, 1, 2] and instance._points[0].tolist() == [5, 5]


def test_named_ranges_tables_and_hidden_columns(tmp_path):
    sheet = (book := openpyxl.Workbook()).active
    for row in (LIST + "Total,,17\n\n" + CHART).splitlines():
        sheet.append([int(cell) if cell.isdecimal() else cell or None for cell in row.split(",")])
    sheet.title = "Plant's flows"
    sheet.add_table(Table(displayName="Moves", ref="A1:C5", totalsRowCount=1))
    book.defined_names["Chart"] = DefinedName("Chart", attr_text="'Plant''s flows'!$A$7:$D$10")
    sheet.column_dimensions["D"].hidden = True
    book.save(path := tmp_path / "book.xlsx")
    assert qapbb.read_tables(f"{path}:moves", grid="2x2").A.tolist() == FLOWS
    with pytest.warns(qapbb.TableWarning, match="column D"):
        assert qapbb.read_tables(f"{path}:Chart", grid="2x2").A.tolist() == FLOWS
    assert qapbb.read_tables(f"{path}:Chart", grid="2x2", skip_hidden=True).A.sum() == 7
    with pytest.raises(qapbb.InputError, match="the ranges 'Chart', 'Moves'"):
        qapbb.read_tables(f"{path}:Move", grid="2x2")


def test_an_idle_facility_gives_up_its_place_only_if_that_is_needed():
    flows, line = [[0, 1, 0, 0], [0] * 4, [0] * 4, [0] * 4], [0, 10, 11, 20, 21, 40]
    instance = qapbb.Instance(flows, [[abs(x - y) for x in line] for y in line])
    for seed in range(6):
        assert qapbb.solve(instance, initial=[0, 5, 1, 2], seed=seed).permutation[2:].tolist() == [
            1,
            2,
        ]
        result = qapbb.solve(instance, initial=[0, 5, 1, 3], seed=seed, heuristic=seed > 2)
        assert result.objective == 1 and (result.permutation[2:] == [1, 3]).sum() == 1
