"""Tables that were once misread or refused, and whole jobs, through the command line."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import qapbb
from support import PUBLIC, needs_public

CASES = Path(__file__).parent / "cases"


@pytest.fixture
def run(cli, tmp_path):
    shutil.copytree(CASES, tmp_path, dirs_exist_ok=True)
    return lambda line: cli(*shlex.split(line))


def cost(done):
    assert done.status == 0, done.err
    return float(re.search(r"^(?:cost|objective) +(\S+)", done.out, re.MULTILINE)[1])


@pytest.mark.parametrize(
    ("words", "best"),
    [
        ("--flow word-cells.txt --grid 1x12 --empty INF", 684),
        ("--flow one-by-one.txt --grid 2x3", 50),
        ("--flow group-heads.csv --grid 2x3", 122),
        ("--routes routes.csv --grid 2x3", 26),
        ("--flow size-line.mtx --distance size-line-numa.csv", 2210),
        ("--flow two-charts.xlsx:Input:A1:E5 --grid 3x3", 28),
        ("--flow two-charts.xlsx:A1:E5 --distance two-charts.xlsx:Input!$A$8:$E$12", 150),
        ("--flow count-line.txt --grid 1x5", 36),
        ("--flow stray-mark.txt --grid 2x3", 134),
        ("--flow one-key.tsv --grid 2x3", 150),
        ("--orders orders.csv --grid 2x3", 16),
        ("--flow diagonal-flow.csv --distance diagonal-distance.csv", 384),
        ("--flow doors-flow.csv --distance doors-distance.csv --fix In:In --fix Out:Out", 240),
    ],
)
def test_optima(run, words, best):
    assert cost(run(f"solve {words}")) == best


@pytest.mark.parametrize(
    ("words", "told"),
    [
        ("word-cells.txt --grid 1x12", "'INF'.*--empty INF"),
        ("routes.csv --grid 2x3", "--routes"),
        ("list-routings.xlsx:Flow --grid 2x3", "--routes"),
        ("orders.csv --grid 2x3", "--orders"),
        ("two-charts.xlsx --grid 3x3", "Input:A1:E5.*Input:A8:E12"),
        ("list-second-table-below.xlsx:Flow --grid 3x3", "Flow:A1:C9.*Flow:A12:C20"),
        ("typo.csv --grid 2x2", "'Saw', 'saw'"),
    ],
)
def test_refusals(run, words, told):
    done = run(f"solve --flow {words}")
    assert done.status == 2 and re.search(told, done.err) and "exchange" not in done.err


def test_names_are_what_the_sheet_shows(run):
    for spelling in ("007", "name=7", "7"):
        done = run(
            f"solve --flow flow3.csv --coordinates desks-007.xlsx --fix Ann:{spelling} --json"
        )
        assert done.json["assignment"]["Ann"] == "007"
        assert ("warning" in done.err) == (spelling == "7")
    instance = qapbb.read_tables("flow3.csv", coordinates="rooms-1.10.xlsx")
    assert instance.location_names == ("1.08", "1.09", "1.10")
    assert qapbb.solve(instance, fixed={"Ann": "1.1"}).assignment["Ann"] == "1.10"


def test_doubts_are_told(run):
    done = run("solve --flow flow3.csv --coordinates desks-gap.csv --fix Ann:3 --json")
    assert done.json["assignment"]["Ann"] == "4" and "warning" in done.err
    with pytest.warns(qapbb.TableWarning, match="share their places.*'Etage'") as heard:
        qapbb.read_tables("flow3.csv", coordinates="etage.csv")
    assert heard[0].filename == __file__


def test_only_listed_locations_are_used(run, tmp_path):
    (tmp_path / "rooms.csv").write_text("Room 1\nRoom 2\nRoom 3\n")
    done = run("solve --flow flow3.csv --links corridor.csv --locations rooms.csv --json")
    assert set(done.json["assignment"].values()) == {"Room 1", "Room 2", "Room 3"}
    assert done.json["objective"] == 5 * 12 + 3 * 40


@pytest.mark.parametrize("seed", range(4))
def test_those_without_flows_stay(run, seed):
    done = run(f"solve --flow idle.csv --grid 3x3 --initial idle-today.csv --seed {seed} --json")
    assert (done.json["assignment"]["Cy"], done.json["assignment"]["Di"]) == ("C3", "C2")
    assert done.json["objective"] == 5


@pytest.mark.parametrize(
    ("book", "flags", "today", "told"),
    [
        ("base", "", 4323, ""),
        ("list-filtered-row", "", 15823, "--skip-hidden"),
        ("list-filtered-row", "--skip-hidden", 4323, "hidden line 10"),
        ("list-forklift-and-weight", "", 63500, "'Forklift runs'.*--flow-columns A,B,C"),
        ("list-forklift-and-weight", "--flow-columns A,B,C", 4323, ""),
        ("list-forklift-and-weight", "--flow-columns 'From,To,Forklift runs'", 4323, ""),
        ("pts-mixed-units", "", 4323, "converted to m"),
        ("list-ditto", "", 4323, "among 5 names"),
        ("chart-pivot", "", 4323, "5 by 5"),
        ("chart-area-column", "", 4323, "5 by 5"),
        ("list-idle-station", "", 4323, "'Canteen'"),
        ("list-merged-from", "", 4323, ""),
        ("chart-numbered-heads", "", 4323, ""),
        ("list-routings", "--routes", 4211, ""),
        ("linear-some-rows", "--linear linear-some-rows.xlsx:Lin", 4423, ""),
    ],
)
def test_one_plant_in_many_habits(run, book, flags, today, told):
    flows = "--routes" if flags == "--routes" else f"{flags} --flow"
    done = run(f"check {flows} {book}.xlsx:Flow --coordinates {book}.xlsx:Loc {book}.xlsx:Today")
    assert cost(done) == today and re.search(told, done.err)


@pytest.mark.parametrize("ending", ["xlsx", "ods", "xls"])
@pytest.mark.parametrize(
    "tables",
    [
        "--flow B:From-to --distance B:Walking --coordinates B:Rooms",
        "--flow B:Trips --flow-columns B,C,D --links B:Corridors --locations B:Rooms",
        "--flow B:Trips:B4:D53 --links B:Corridors --coordinates B:Rooms",
    ],
)
def test_the_hospital(run, ending, tables):
    assert cost(run(f"check {tables} B:Today".replace("B:", f"hospital.{ending}:"))) == 134557


def test_the_office(run):
    tables = "--flow office.xlsx:Kontakte --coordinates office.xlsx:Plätze"
    assert cost(run(f"check {tables} 'office.xlsx:Sitzplan heute'")) == 4539.9
    done = run(
        f"solve {tables} --initial 'office.xlsx:Sitzplan heute' --node-limit 0 --table new.csv"
    )
    assert (
        "initial      4539.9" in done.out and len(Path("new.csv").read_bytes().splitlines()) == 55
    )
    assert cost(run(f"check {tables} new.csv")) == cost(done)


@needs_public
@pytest.mark.parametrize(
    ("name", "grid", "best"),
    [
        ("mms.app", "5x5", 652637), ("80211arx.app", "5x5", 12733.35), ("vopd.app", "4x4", 4119),
        ("Graph1.txt", "4x4", 8238), ("Graph12.txt", "5x5", 270), ("Graph4.txt", "4x8", 19184),
    ],
)  # fmt: skip
def test_public_traffic_charts(name, grid, best):
    empty = "INF" if name.startswith("Graph") else None
    instance = qapbb.read_tables(PUBLIC / "noc" / name, grid=grid, empty=empty, note=print)
    assert qapbb.tabu_search(instance, iterations=400_000).objective == best
