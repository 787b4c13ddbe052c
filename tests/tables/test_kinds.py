"""Lists, letters, coordinates, links, workbooks and DataFrames."""

import io
import warnings
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import qapbb

CASES = Path(__file__).parents[1] / "formats" / "cases"
pytestmark = pytest.mark.filterwarnings("ignore::qapbb.TableWarning")
FLOWS = [[0, 7, 1], [2, 0, 9], [0, 3, 0]]
LIST = "from,to,trips\nSaw,Mill,7\nSaw,Pack,1\nMill,Saw,2\nMill,Pack,9\nPack,Mill,3\n"
CHART = ",Saw,Mill,Pack\nSaw,0,7,1\nMill,2,0,9\nPack,0,3,0\n"


@pytest.fixture
def read(tmp_path):
    def from_text(flow, **tables):
        for key in tables.keys() & {"distance", "coordinates", "links"}:
            (tmp_path / key).write_text(tables[key], "utf-8")
            tables[key] = tmp_path / key
        (tmp_path / "flow").write_text(flow, "utf-8")
        places = tables.keys() & {"distance", "coordinates", "links", "grid"}
        return qapbb.read_tables(tmp_path / "flow", **tables, **({} if places else {"grid": "3x3"}))

    return from_text


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    ("flow", "best"),
    [
        *((name, 50) for name in ("flow4", "pairs", "numbered-header", "x-diagonal")),
        *((name, 50) for name in ("keys-case", "keys-space")),
        ("pairs3", 22), ("rel", 12), ("source-sink", 39), ("source-sink-numbered", 39),
        ("total-trips", 2800),
    ],
)  # fmt: skip
def test_cases(cli, flow, best):
    places = CASES / ("rooms8.csv" if flow == "total-trips" else "line4.csv")
    done = cli("solve", "--flow", CASES / f"{flow}.csv", "--distance", places, "--json")
    assert (done.json["status"], done.json["objective"]) == ("optimal", best)
    assert done.err.count("qapbb: read:") == 2


def test_files(cli):
    for name in ("three-number-header.qap", "trailing-optimum.dat", "words-after-n.dat"):
        assert cli("solve", CASES / name, "--json").json["objective"] == 50
    assert "MiniZinc" in cli("solve", CASES / "model.dzn").err
    first, two, none = (
        cli("check", CASES / "plain4.dat", CASES / f"{name}.sln")
        for name in ("value-first", "two-solutions", "value-only")
    )
    assert (first.out.count("cost         50"), two.out.count("cost         50")) == (1, 2)
    assert "which is right" in first.out and "no permutation" in none.err


@pytest.mark.parametrize(
    "flow",
    [
        LIST,
        LIST.partition("\n")[2],
        LIST.replace("from,to,trips", "Start;Ziel;Menge").replace(",", ";"),
        LIST.replace("from,to,trips", "mittente,ricevente,viaggi"),
        LIST.replace("Saw,Mill,7", "Saw,Mill,4.5\nSaw,Mill,2.5"),
        "Moves in May\n\n" + LIST + "\nTotal,,22\nSource: the log\n",
        "".join(f"{k or ''},{line}\n" for k, line in enumerate(LIST.splitlines())),
        "trips,to,from,note\n7,Mill,Saw,\n1,Pack,Saw,rare\n2,Saw,Mill,\n9,Pack,Mill,\n3,Mill,Pack,\n",
        CHART.replace("Saw,0", "Saw,n/a").replace("2,0", "2,N/A").replace("3,0", "3,n/a"),
        ",Saw,Mill,Pack,Yhteensä\nSaw,0,7,1,8\nMill,2,0,9,11\nPack,0,3,0,3\nYhteensä,2,10,10,22\n",
        ",Saw,Mill,Pack,Out\nSaw,0,7,1,8\nMill,2,0,9,11\nPack,0,3,0,3\nIn,2,10,10,\n",
        ",Saw,Mill,Pack,Σ\nSaw,0,7,1,8\nMill,2,0,9,11\nPack,0,3,0,3\n",
        ",Razem,Saw,Mill,Pack\nRazem,22,2,10,10\nSaw,8,0,7,1\nMill,11,2,0,9\nPack,3,0,3,0\n",
    ],
)
def test_the_same_flows_in_any_form(read, flow):
    instance = read(flow)
    assert (instance.A.tolist(), instance.facility_names) == (FLOWS, ("Saw", "Mill", "Pack"))


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"flow": LIST + "Saw,,4\n"}, "line 7: a name is missing"),
        ({"flow": LIST + "Saw,Mill,\n"}, "line 7: .* has no amount"),
        ({"flow": LIST + "Saw,Mill,1,5\n"}, "line 7: more cells"),
        ({"flow": "from,to,May,June\na,b,1,2\nb,c,3,4\n"}, "'May', 'June' could each be"),
        ({"flow": "1,2,7\n2,3,9\n3,4,6\n"}, "a list or a matrix"),
        ({"flow": ",a,b\na,-,Q\nb,A,-\n"}, "'Q' is not on the scale"),
        ({"flow": CHART, "distance": LIST.replace("Saw,Pack,1\n", "")}, "use --links"),
        ({"flow": CHART, "distance": "site,x,y\nP,0,0\nQ,1,0\nR,2,0\n"}, "--coordinates"),
        ({"flow": CHART, "coordinates": "site,x,y\nP,0,0\nQ,1,\nR,2,0\n"}, "line 3: a coordinate"),
        ({"flow": CHART, "coordinates": "site,lat,lon\nP,0,0\nQ,1,1\n"}, "no lengths"),
        ({"flow": CHART, "links": "from,to\nP,Q\nR,S\n"}, "no path leads from 'P' to 'R'"),
        ({"flow": CHART, "grid": "3by3"}, "ROWSxCOLUMNS"),
        ({"flow": CHART, "grid": "1x2"}, "exchange the two"),
    ],
)
def test_refusals_name_the_cause(read, tables, cause):
    with pytest.raises(qapbb.InputError, match=cause):
        read(**tables)


def test_locations(read):
    points = "y,area,room,x\n0,9,P,0.1\n0.4,9,Q,0.4\n0,8,R,1\n"
    assert read(CHART, coordinates=points).B[0].tolist() == [0, 0.7, 0.9]
    assert read(CHART, coordinates=points, metric="euclidean").B[0, 1] == 0.5
    assert read(CHART, coordinates="P,0,0,0\nQ,1,0,3\nR,1,1,0\n").B[0].tolist() == [0, 4, 2]
    cells = read(CHART, grid=(2, 3))
    assert cells.location_names[2:4] == ("A3", "B1") and cells.B[2, 3] == 3
    paths = read(CHART, links="from,to,m\nP,Q,0.1\nQ,R,0.2\nR,Q,5\nR,S,0\n").B
    assert (paths[0, 3], paths[3, 0]) == (0.3, 5.1)
    assert read(CHART, links="1,2\n2,3\n3,10\n").B[0].tolist() == [0, 1, 2, 3]


def test_letters(read):
    chart = ",A,E,X\nA,,e,X/2\nE,,,I\nX,,,\n"
    assert read(chart).A.tolist() == [[0, 3, -1], [0, 0, 2], [0, 0, 0]]
    assert read(chart, rel_scale="E=9,I=3,X=-9.5").A[0].tolist() == [0, 9, -9.5]


def test_workbooks(tmp_path):
    rows = [["Trips"], [], [None, "Saw", "Mill"], ["Saw", None, 1.234], ["Mill", 0.1 + 0.2]]
    path = workbook(tmp_path / "plant.xlsx", Flows=rows, Bays=[[101, 0, 0], [102, 5, 0]])
    instance = qapbb.read_tables(f"{path}:flows", coordinates=f"{path}:Bays")
    assert (instance.A.tolist(), instance.location_names) == (
        [[0, 1.234], [0.3, 0]],
        ("101", "102"),
    )
    for source, cause in ((path, "sheets 'Flows', 'Bays'"), (f"{path}:Flow", "no sheet 'Flow'")):
        with pytest.raises(qapbb.InputError, match=cause):
            qapbb.read_tables(source, grid="2x2")
    rows[3][2] = "=1+1"
    with pytest.raises(qapbb.InputError, match=r"C4 .* no stored value"):
        qapbb.read_tables(workbook(path, Flows=rows), grid="2x2")


def test_a_workbook_that_unpacks_too_far_is_refused(tmp_path):
    path = workbook(tmp_path / "book.xlsx", Flows=[[0]])
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sharedStrings2.xml", bytes(2**27 + 1))
    with pytest.raises(qapbb.InputError, match="limit of 128 MB"):
        qapbb.read_tables(path, grid="2x2")


def test_frames_follow_the_same_rules():
    moves = pd.DataFrame(
        {"src": [0, 0, 0, 1, 1, 2], "dst": [1, 2, 3, 2, 3, 3], "n": [7, 1, 4, 9, 2, 6]}
    )
    pivot, line = (
        moves.pivot(index="src", columns="dst", values="n"),
        abs(np.arange(4)[:, None] - range(4)),
    )
    frames = pivot, pivot.fillna(0), moves, pd.read_csv(io.StringIO(pivot.to_csv()), index_col=0)
    totals = moves.pivot_table("n", "src", "dst", "sum", margins=True, margins_name="Insgesamt")
    with warnings.catch_warnings(action="ignore"):
        assert {qapbb.solve(qapbb.Instance(f, line)).objective for f in (*frames, totals)} == {40}
    with pytest.warns(UserWarning, match="hold both ways"):
        assert (line == qapbb.Instance(line, pd.DataFrame(line).where(np.tri(4) > 0)).B).all()


def test_numbers_as_names():
    names = {"facility_names": [2, 1, 0], "location_names": ["7", "8", "9"]}
    instance = qapbb.Instance(FLOWS, FLOWS, **names)
    with pytest.warns(UserWarning, match='write "0" to mean the name'):
        assert qapbb.solve(instance, fixed={0: 0}).assignment[2] == "7"
    assert qapbb.solve(instance, fixed={"0": "7"}).assignment[0] == "7"


@pytest.mark.parametrize(
    "flow",
    [
        LIST.replace("trips\n", "trips\n-,-,-\n"),
        LIST + "Totaal,Totaal,22\n",
        CHART.replace("Pack\nSaw", "Pack\n,-,-,-\nSaw"),
        ",Saw,Razem,Mill,Pack\nSaw,0,8,7,1\nRazem,2,22,10,10\nMill,2,11,0,9\nPack,0,3,3,0\n",
        ",Saw,Razem,Mill,Pack\nSaw,0,8,7,1\nMill,2,11,0,9\nPack,0,3,3,0\n",
        "from,to,n\n1.0,2,7\n1E+00,3,1\n2,\uff11,2\n2,3,9\n3,2.0,3\n",
    ],
)
def test_units_totals_and_spellings_add_no_facility(read, flow):
    assert read(flow).A.tolist()[:3] == np.pad(FLOWS, (0, len(read(flow).A) - 3)).tolist()[:3]
    assert len(read(flow).facility_names) == 3


@pytest.mark.parametrize("slip", ["saw", "Saw.", "S aw"])
def test_names_that_look_alike_get_a_note(read, slip):
    notes = []
    read(LIST.replace("Mill,Saw", f"Mill,{slip}"), note=notes.append)
    assert len(notes) == 1 and repr(slip) in notes[0]


@pytest.mark.parametrize(
    "letters",
    [
        ",SAW,MILL,PACK\nSaw,-,A,X\nMill,A,-,I\nPack,X,I,-\n",
        "Mill,,Pack,Saw\nA,Saw,X,-\n-,Mill,I,A\nI,Pack,-,X\n",
        "Saw,Mill,Pack\n-,A,X\nA,-,I\nX,I,-\n",
    ],
)
def test_letters_in_other_habits(read, letters):
    assert read(letters).A[:3, :3].tolist() == [[0, 4, -1], [4, 0, 2], [-1, 2, 0]]


def test_no_point_is_lost_or_invented(read):
    points = "site,x,y\nP,1,0\nQ,2,0\nR,2,5\n"
    for text in (points.replace("y\n", "y\n,-,-\n"), points.replace("y\n", "y\n,m,m\n"),
                 points + "Total,5,5\n"):  # fmt: skip
        assert read(CHART, coordinates=text).location_names == ("P", "Q", "R")
    square = "site,x,y\nP,0,0\nQ,1,0\nR,0,1\nS,1,1\n"
    assert len(read(CHART, coordinates=square).location_names) == 4
    for text, cause in (
        (points + "Razem,5,5\n", "line 5: .*sum of the others"),
        (square.replace("P,0,0", "P,n/a,0"), "line 2: a coordinate is missing"),
        (square.replace("P,0,0", "P,,"), "line 2: a coordinate is missing"),
        (square.replace("P,0,0", ",0,0"), "line 2: the name '' is empty"),
    ):
        with pytest.raises(qapbb.InputError, match=cause):
            read(CHART, coordinates=text)


def test_a_sheet_of_remarks_is_no_second_table(tmp_path):
    rows = [line.split(",") for line in LIST.split()]
    workbook(tmp_path / "book.xlsx", About=[["Counted in May"], ["by the night shift"]], Trips=rows)
    assert qapbb.read_tables(tmp_path / "book.xlsx", grid="1x3").A.tolist() == FLOWS


@pytest.mark.parametrize(
    "flow",
    [
        LIST.replace("from,to,trips", "FromDept,ToDept,Loads"),
        "\n".join(f"2024-01-02,{line}" for line in LIST.split()).replace(
            "2024-01-02,from,to", "Start date,Dept from,Dept to"
        ),
        "\n".join(f"{line},50" for line in LIST.split()).replace("trips,50", "Pallets,Distance"),
        "\n".join(f"{line},10231" for line in LIST.split()).replace("trips,10231", "n,Order no"),
        LIST.replace("trips\n", "trips\nAlles,Alles,22\n"),
        LIST + "Saw,Total,8\nMill,Total,11\nPack,Total,3\n",
        LIST.replace("trips", '"trips\na ""week"", or so"'),
    ],
)
def test_the_right_columns_and_rows_of_a_log(read, flow):
    instance = read(flow)
    assert instance.facility_names == ("Saw", "Mill", "Pack")
    assert instance.A[:3, :3].tolist() == FLOWS


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"flow": "Part,1st,2nd,n\nP1,Saw,Mill,9\nP2,Saw,Pack,4\n"}, "Head them from and to"),
        ({"flow": "From,To,Weight (kg),Loads\nSaw,Mill,9,2\nMill,Pack,4,1\n"}, "could each be"),
        ({"flow": LIST.replace("Saw,Pack", '",Pack')}, "line 3: a quotation mark"),
        ({"flow": LIST.replace("Mill,Saw", '"Mill,Saw')}, "line 4: a quotation mark"),
        ({"flow": ",A,B,C,Total,%\nA,0,5,1,7,40\nB,0,0,4,4,27\nC,3,2,0,5,33\n"}, "'Total'"),
        ({"links": "from,to,m\nA,B,-\nA,C,2\nB,C,3\n"}, "line 2: .* has no amount"),
        ({"coordinates": "n,x min,y min,x max,y max\nA,0,0,1,1\nB,2,0,3,1\n"}, "could each be"),
    ],
)
def test_doubts_are_not_settled_in_silence(read, tables, cause):
    with pytest.raises(qapbb.InputError, match=cause):
        read(**{"flow": LIST} | tables)


def test_sizes_are_no_coordinates_and_shared_points_get_a_note(read):
    notes, points = [], "Bay,X,Y,Size X,Size Y\nA,0,0,10,8\nB,10,0,5,8\nC,0,0,5,4\n"
    assert read(LIST, coordinates=points, note=notes.append).B[0].tolist() == [0, 10, 0]
    assert "lines 2, 4 share" in notes[0]


def test_letters_in_a_list_with_reasons(read):
    letters = "From,To,Rating,Reason\nSaw,Mill,A,1\nMill,Pack,X,3\nSaw,Pack,E,2\n"
    assert read(letters).A[:3, :3].tolist() == [[0, 4, 3], [0, 0, -1], [0, 0, 0]]


def frame_of(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


def test_a_matrix_whose_names_sound_like_ends(read):
    text = "start,middle,end\n0,7,1\n2,0,9\n0,3,0\n"
    assert qapbb.Instance(frame_of(text), FLOWS).A.tolist() == FLOWS
    assert read(text).A[:3, :3].tolist() == FLOWS


def test_frame_lists_as_pandas_reads_them():
    def flows(text, **options):
        return qapbb.Instance(frame_of(text, **options), np.ones((3, 3)))

    assert flows("From,To,n\n10,20,7\n20,Ship,9\n").facility_names == (10, "20", "Ship")
    assert flows("from,to,n\n2,0,5\n0,1,6\n").facility_names == (0, 1, 2)
    assert flows("from,to,n\na,b,0.1\na,b,0.2\nb,c,1\n").A[0, 1] == 0.3
    assert flows(CHART.replace(",0,7", ",X,7"), index_col=0).A.tolist() == FLOWS
    with pytest.warns(UserWarning, match="totals"):
        assert flows(LIST + "Total,Total,22\n").A.tolist() == FLOWS
    assert flows("start,end,5\nend,c,2\n", header=None).A.sum() == 7
    assert flows("x,y,2020\na,b,1e30\nb,c,1\n").A[0].tolist() == [0, 1e30, 0]
    with pytest.raises(qapbb.InputError, match="which column holds the amounts"):
        flows("x,y,z\na,b,low\nb,c,high\n")


@pytest.mark.parametrize("limit", [np.inf, np.float32(30)])
def test_scipy_s_call_takes_what_the_solver_takes(limit):
    like_totals = pd.DataFrame([[0, 1, 0, 1], [0, 0, 2, 2], [3, 0, 0, 3], [3, 1, 2, 6]])
    result = qapbb.quadratic_assignment(like_totals, np.eye(4), options={"time_limit": limit})
    assert (result.status, result.fun) == ("optimal", 6)


def test_captions_and_merged_cells(read):
    captions = "Plant 2,,2024,,\n,,To,,\n" + "".join(
        f"{'From' * (k == 1)},{line}\n" for k, line in enumerate(CHART.split())
    )
    assert read(captions).A[:3, :3].tolist() == FLOWS
    with pytest.raises(qapbb.InputError, match="line 3: a name is missing"):
        read("From,To,Trips\nSaw,Mill,7\n,Pack,9\nMill,Pack,2\n")
