import csv
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qapbb

pytestmark = pytest.mark.filterwarnings("ignore::qapbb.TableWarning")
FLOW = ",Saw,Drill,Paint\nSaw,0,5,1.5\nDrill,0,0,3\nPaint,2,0,0\n"
DISTANCE = ",N,S,W\nN,0,4,7\nS,4,0,2\nW,7,2,0\n"
A, B = [[0, 5, 1.5], [0, 0, 3], [2, 0, 0]], [[0, 4, 7], [4, 0, 2], [7, 2, 0]]
NAMES = ("Saw", "Drill", "Paint")


@pytest.fixture
def read(tmp_path):
    def from_text(flow=FLOW, distance=DISTANCE, linear=None, encoding="utf-8", note=None):
        paths = [tmp_path / f"{k}.csv" for k in ("flow", "distance", "linear")[: 2 + bool(linear)]]
        for path, text in zip(paths, (flow, distance, linear)):
            path.write_bytes(text.encode(encoding))
        return qapbb.read_tables(*paths, note=note)

    return from_text


@pytest.mark.parametrize(
    "flow",
    [
        FLOW,
        "From/To" + FLOW,
        FLOW.replace(",", ";").replace(".", ","),
        "sep=;\r\n" + FLOW.replace(",", ";").replace("\n", "\r\n"),
        FLOW.replace(",", "\t").replace(".", ","),
        FLOW.replace("1.5", '"1,5"'),
        FLOW.replace(",", " , "),
        FLOW.replace(",0", ","),
        FLOW.replace(",0", ",-"),
        "Trips per day,,,\n,,,\n" + FLOW + ",,,\nSource: the 2024 survey,,,\n",
        "Trips per day, week 12\n\n" + FLOW,
        "# exported\n" + "".join(f",{line},,\n" for line in FLOW.splitlines()),
        FLOW[1:],
        FLOW + "Total,2,5,4.5\n",
        FLOW.replace("Paint\n", "Paint\nunit,trips,trips,trips\n"),
        "Saw,Drill,Paint,From,Notes\n0,5,1.5,Saw,loud\n0,0,3,Drill,\n2,0,0,Paint,wet\n",
        "Saw,Drill,Paint\n0,5,1.5\n0,0,3\n2,0,0\n",
        "Saw,0,5,1.5\nDrill,0,0,3\nPaint,2,0,0\n",
        "Trips\nSaw,,5,1.5\nDrill,,,3\nPaint,2,,\n",
        ",paint,Saw,Drill\nSaw,1.5,0,5\nDrill,3,0,0\nPaint,0,2,0\n",
        ",Saw,Drill,Paint,Total\nSaw,0,5,1.5,6.5\nDrill,0,0,3,3\nPaint,2,0,0,2\nTotal,2,5,4.5,11.5\n",
    ],
)
def test_flow_tables_with_names(read, flow):
    instance = read(flow)
    assert (instance.A.tolist(), instance.B.tolist()) == (A, B)
    assert (instance.facility_names, instance.location_names) == (NAMES, ("N", "S", "W"))


@pytest.mark.parametrize(
    ("flow", "expected"),
    [
        ("0,5,1.5\n0,0,3\n2,0,0\n", A),
        ("Trips\n\n0 5 1.5\n0  0 3\n2 0 0\n", A),
        ("0;5;1,5;;\n0;0;3;;\n2;0;0;;\n;;;;\n", A),
        (",5,1\n,,3\n,,\n", [[0, 5, 1], [0, 0, 3], [0, 0, 0]]),
        (",,\n5,,\n1,3,\n", [[0, 0, 0], [5, 0, 0], [1, 3, 0]]),
        (",0,1,2\n0,0,5,1.5\n1,0,0,3\n2,2,0,0\n", A),
        ("room,101,102,107\n101,,5,1.5\n102,,,3\n107,2,,\n", A),
        ("0;1.234,5\n1 000;0\n", [[0, 1234.5], [1000, 0]]),
        ('0,"1,234"\n0.5,"1,234,567"\n', [[0, 1234], [0.5, 1234567]]),
        ("0;1,250\n0,5;0\n", [[0, 1.25], [0.5, 0]]),
        (",a,b,c\na,,,\nb,4,,\nc,,,\n", [[0, 0, 0], [4, 0, 0], [0, 0, 0]]),
    ],
)
def test_other_flow_tables(read, flow, expected):
    assert read(flow).A.tolist() == expected


@pytest.mark.parametrize(
    "distance",
    [
        ",N,S,W\nN,,4,7\nS,,,2\nW,,,\n",
        "0,,\n4,0,\n7,2,0\n",
        ",N,S,W\nN\nS,4\nW,7,2\n",
        "0\n4,0\n7,2,0\n",
    ],
)
def test_one_sided_distances_are_mirrored_and_flows_are_not(read, distance):
    notes = []
    instance = read("0,5,1\n,0,3\n,,0\n", distance, note=notes.append)
    assert (instance.B.tolist(), instance.A[1].tolist()) == (B, [0, 0, 3])
    assert "both ways" in notes[0] and "counts once" in notes[1]


def test_linear_costs_are_matched_by_name(read):
    flow = ",Saw,Drill\nSaw,0,5\nDrill,0,0\n"
    assert read(flow, linear=",W,N,S\nDrill,1,2,\nSaw,4,5,6\n").C.tolist() == [[5, 6, 4], [2, 0, 1]]
    assert read(flow, linear="1,2,3\n4,5,6\n").C.tolist() == [[1, 2, 3], [4, 5, 6]]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_names_in_any_encoding(read, encoding):
    notes = []
    instance = read(FLOW.replace("Saw", "S\xe4ge"), encoding=encoding, note=notes.append)
    assert instance.facility_names[0] == "S\xe4ge" and len(notes) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"flow": FLOW.replace("0,0,3", "x,0,3")}, "line 3: 'x' is not a number"),
        ({"flow": FLOW.replace("0,0,3", "0,NaN,3")}, "line 3: .*finite"),
        ({"flow": FLOW.replace("0,0,3", "0,3")}, "line 3: 2 cells"),
        ({"flow": FLOW.replace("0,0,3", "0,0,3,9")}, "line 3: '9' lies outside"),
        ({"flow": FLOW.replace("\nDrill", "\nDril")}, "no column is named 'Dril'"),
        ({"flow": FLOW.replace("Paint", "Saw")}, "two columns are named 'Saw'"),
        ({"flow": "Saw,Drill,Paint\n0,5,1.5\n0,0,3\n"}, "2 rows, but it has 3 columns"),
        ({"flow": "0;1,250\n3;0\n"}, "line 1: '1,250' could be a decimal or a thousand"),
        ({"flow": "0;1.250\n3;0\n"}, "could be a decimal or a thousand"),
        ({"flow": ",1,2\n1,,5\n2,3,\n"}, "line 1: these could be names or numbers"),
        ({"flow": "0,1,2\n3,4,5\n"}, "rows"),
        ({"flow": "just words\n"}, "only words"),
        ({"flow": "PK\x03\x04"}, "workbook"),
        ({"flow": ",".join("1" * 20000)}, "limit of 10000"),
        ({"distance": DISTANCE.replace("4,0,2", ",0,2")}, "line 3: the distance in column 1"),
        ({"distance": "0,1\n1,0\n"}, "3 facilities, but .* only 2 locations"),
        ({"linear": "1,2,3\n4,5,6\n"}, "2 rows, but there are 3 facilities"),
    ],
)
def test_bad_tables_name_the_cause(read, tables, cause):
    with pytest.raises(qapbb.InputError, match=cause):
        read(**tables)


@settings(max_examples=400)
@given(
    st.integers(0, 10**6), st.integers(2, 5), st.sampled_from(",;\t"), st.booleans(), st.booleans(),
    st.booleans(), st.booleans(), st.booleans(),
)  # fmt: skip
def test_any_mix_of_habits_is_read_right_or_refused(
    read, seed, n, separator, header, side, blanks, commas, title
):
    rng = np.random.default_rng(seed)
    flows = rng.integers(1, 40, (n, n)) * (rng.random((n, n)) < 0.5) * (1 - np.eye(n)) / 2
    rows = [
        ["" if blanks and not x else f"{x:g}".replace(".", ".,"[commas]) for x in row]
        for row in flows
    ]
    names = [f"Bay {k}, east" for k in range(n)]
    rows = [[name, *row] for name, row in zip(names, rows)] if side else rows
    rows = [[""] * side + names, *rows] if header else rows
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows([["Flows"]] * title + rows)
    try:
        instance = read(text.getvalue(), "\n".join([",".join("1" * 6)] * 6))
    except qapbb.InputError:
        assert blanks and not (header and side)
    else:
        assert instance.A.tolist() == flows.tolist()


@given(st.text('01 \n,;."ab-', max_size=30))
def test_any_text_is_read_or_refused(read, text):
    try:
        assert read(text).n >= 1
    except qapbb.InputError as error:
        assert "\n" not in str(error)
