"""From tables to a plan: `--table`, `--report`, pins, and the tutorial."""

import csv
import re
import shlex
import shutil

import matplotlib
import numpy as np
import openpyxl
import pytest

from qapbb.report.placing import direct_links
from support import ROOT

NAMES = ["=1+1", "<script>alert(1)</script>", "-x", "Säge, groß"]


@pytest.fixture
def tables(tmp_path):
    with open(tmp_path / "flow.csv", "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([("from", "to", "trips"), *zip(NAMES, NAMES[1:], (5, 3, 2))])
    return "--flow", tmp_path / "flow.csv", "--grid", "2x3"


@pytest.mark.parametrize("name", ["plan.csv", "plan.xlsx"])
def test_a_table_keeps_names_as_text_and_is_read_back(cli, tables, tmp_path, name):
    assert cli("solve", *tables, "--table", name, "--report", "plan.html").status == 0
    assert "cost         10" in cli("check", *tables, name).out
    if name.endswith("xlsx"):
        cell = openpyxl.load_workbook(tmp_path / name).active["A2"]
        assert (cell.value, cell.data_type) == ("=1+1", "s")
    else:
        assert "\n'=1+1," in (tmp_path / name).read_text()
    page = (tmp_path / "plan.html").read_text()
    assert "<script" not in page and "&lt;script&gt;" in page
    assert page.index("<h2>Layout") < page.index("cost most") < page.index("Bounds over time")
    assert "input of this command" in cli("solve", *tables, "--initial", name, "--table", name).err


def test_an_ending_gets_its_format_or_a_refusal(cli, tables, tmp_path):
    assert cli("solve", *tables, "--report", "plan.png", "--run-dir", "run").status == 0
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")
    assert cli("report", "run", "-o", "plan.pdf").status == 0
    assert (tmp_path / "plan.pdf").read_bytes().startswith(b"%PDF")
    for flag, name in (("--report", "a.xlsx"), ("--table", "a.png"), ("-o", "a.html")):
        assert cli("solve", *tables, flag, name).status == 2 and not (tmp_path / name).exists()


def test_pins_and_gaps_are_explained(cli, tables):
    assert "did you mean 'Säge, groß'" in cli("solve", *tables, "--fix", "Sage, gros:A1").err
    clash = cli("solve", *tables, "--fix", "=1+1:A1", "--fix", "3:A1", "--json").json
    assert clash["reason"] == "'=1+1' and '-x' are both fixed at 'A1'"
    banned = [word for cell in ["A2", "A3", "B1", "B2", "B3"] for word in ("--forbid", f"3:{cell}")]
    assert "no location for '-x'" in cli("solve", *tables, "--fix", "1:A1", *banned).out
    assert "100%" in cli("solve", *tables, "--gap", 1).err
    assert cli("solve", *tables, "--gap", "1%").status == 0


def test_a_number_that_is_also_a_name(cli, tmp_path):
    (tmp_path / "flow.csv").write_text("from,to,trips\n2,3,5\n3,4,1\n")
    words = "solve", "--flow", "flow.csv", "--grid", "1x3", "--json", "--fix"
    by_name, plain, by_number = (cli(*words, f"{w}:A3") for w in ("2", "name=2", "number=2"))
    assert "name=2" in by_name.err and "warning" not in plain.err
    assert by_name.json["assignment"]["2"] == plain.json["assignment"]["2"] == "A3"
    assert by_number.json["assignment"]["3"] == "A3"


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md", "docs/graphs.md"])
def test_the_examples_run_and_print_what_the_page_shows(cli, capsys, tmp_path, page):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    blocks, printed = re.findall(r"```(\w+)\n(.*?)```", (ROOT / page).read_text(), re.DOTALL), ""
    names = {}
    matplotlib.use("agg")
    for kind, text in blocks:
        if kind == "python":
            exec(text, names)
            printed += capsys.readouterr().out
        for line in text.replace("\\\n", " ").splitlines():
            if kind == "sh" and "qapbb " in line:
                done = cli(*shlex.split(line[line.index("qapbb ") + 6 :], comments=True))
                assert done.status == ("broken" in done.out), (line, done.err)
                printed += done.err + done.out
            elif kind == "text" and line != "...":
                assert line in printed
    assert "optimal" in printed


def test_the_links_of_a_grid_are_found_and_those_of_scattered_points_are_not():
    cells = np.indices((3, 4)).reshape(2, -1).T
    assert len(direct_links(abs(cells[:, None] - cells).sum(2))) == 17
    points = np.random.default_rng(0).random((12, 2))
    assert len(direct_links(np.linalg.norm(points[:, None] - points, axis=2))) == 0


def test_today_s_layout_is_costed_though_a_pin_moves_it(cli, tables):
    cli("solve", *tables, "--fix", "1:A1", "--table", "today.csv")
    done = cli("solve", *tables, "--fix", "1:A2", "--initial", "today.csv")
    assert done.status == 0 and "saving" in done.out and "'=1+1' at 'A1'" in done.err


@pytest.mark.filterwarnings("error")
def test_numbered_locations_get_no_advice_for_python(cli, tables, tmp_path):
    (tmp_path / "bays.csv").write_text("bay,x,y\n101,0,0\n102,1,0\n3,2,0\n2,3,0\n")
    done = cli("solve", *tables[:2], "--coordinates", "bays.csv", "--fix", "1:3", "--json")
    assert done.json["assignment"]["=1+1"] == "3"
