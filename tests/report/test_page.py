"""What the page says, and the moves."""

import html
import re
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import qapbb
from qapbb.model.moving import ordered_moves
from support import ROOT, grid, layout

BOOK = ROOT / "tests/tables/cases/hospital.xlsx"
HOSPITAL = [
    word
    for flag, sheet in (("flow", "From-to"), ("distance", "Walking"), ("coordinates", "Rooms"))
    for word in (f"--{flag}", f"{BOOK}:{sheet}")
]


def text_of(path):
    body = Path(path).read_text("utf-8").partition("<body>")[2]
    return html.unescape(re.sub(r"\s*(?:<[^>]*>\s*)+", "|", body))


def test_the_page_answers_in_order_also_from_a_folder(cli):
    asked = "--initial", f"{BOOK}:Today", "--near", "A&E:X-ray:15", "--max-moves", 3
    done = cli("solve", *HOSPITAL, *asked, "--solutions", 2, "--run-dir", "run", "--json")
    cli("report", "run", "-o", "page.html")
    text, saved = text_of("page.html"), 134557 - done.json["objective"]
    parts = [
        f"saves {saved:,} trips per day \u00d7 m", "No better plan exists under these rules",
        "Who moves where", "|Today|Floor 2|Floor 1|Floor 0|", "|Proposed|Floor 2|",
        "gain and lose most", "Today's plan breaks 1 rule.",
        "A&E and X-ray are at most 15 m apart|broken: 95 apart|kept: 12 apart", "Alternatives",
        "|hospital.xlsx:Walking: a distance chart", "'Total in' sums up", "The search's figures",
    ]  # fmt: skip
    places = [text.index(part) for part in parts]
    assert places == sorted(places)


def test_a_plan_is_called_best_only_where_that_is_proved(cli, dat):
    path = dat(layout(14))
    for words, sentence in [
        (["--node-limit", 0], "A better plan may exist, since the search stopped"),
        (["--node-limit", 0, "--maximize"], "but none can score more than"),
        (["--cutoff", 5], "No plan better than 5 exists"),
        (["--apart", "1:2:99"], "No plan keeps all the rules|This is proved"),
    ]:
        cli("solve", path, *words, "--report", "page.html")
        assert sentence in text_of("page.html") and "No better plan" not in text_of("page.html")


def test_rules_that_cost_more_than_today_are_no_saving(cli, dat):
    path = dat(qapbb.Instance([[0, 5, 0], [0, 0, 0], [0, 0, 0]], grid(3, 3)))
    Path("today.sln").write_text("3 5\n1 2 3\n")
    cli("solve", path, "--initial", "today.sln", "--apart", "1:2:2", "--report", "page.html")
    assert "The proposal costs 5 more than today (100.0%)" in text_of("page.html")


def test_with_the_distances_first_the_table_and_the_picture_agree(cli, dat):
    plain = layout(8)
    path = dat(qapbb.Instance(plain.B, plain.A))
    order = cli("solve", path, "--report", "page.html", "--json").json["permutation"]
    text = text_of("page.html")
    for place, thing in enumerate(order):
        assert f"|{thing + 1}, at {place + 1}" in text
    listed = re.search(r"facility\|location\|([\d|]+)", text)[1].split("|")[1::2]
    assert [int(place) - 1 for place in listed] == np.argsort(order).tolist()


@pytest.mark.parametrize("seed", range(60))
def test_the_moves_can_be_carried_out(seed):
    rng = np.random.default_rng(seed)
    room = rng.integers(seed % 2 == 0, 2 + seed % 3, 9) + np.eye(9, dtype=int)[0] * (seed % 2)
    seats = np.repeat(np.arange(9), room)
    count = max(len(seats) - seed % 4, 1)
    today, plan = (rng.permutation(seats)[:count] for _ in range(2))
    today = rng.integers(0, 9, count) if seed % 5 == 0 else today  # past the capacities
    now, moves = today.tolist(), ordered_moves(today, plan, room)
    for facility, source, target in moves:
        assert now[facility] == source and now.count(target) < (
            1 if target is None else room[target]
        )
        now[facility] = target
    assert now == plan.tolist() and {move.facility for move in moves} == set(
        (today != plan).nonzero()[0]
    )


def test_the_workbook_lists_the_moves_and_reads_back(cli):
    words = "--initial", f"{BOOK}:Today", "--max-moves", 2, "--table", "plan.xlsx", "--json"
    result = cli("solve", *HOSPITAL, *words).json
    header, *rows = openpyxl.load_workbook("plan.xlsx")["moves"].values
    assert header == ("step", "who moves", "from", "to") and len({row[1] for row in rows}) == 2
    assert rows[-1][3] == result["assignment"][rows[-1][1]]
    assert f"cost         {result['objective']}" in cli("check", *HOSPITAL, "plan.xlsx").out


def test_a_sum_has_no_unit_and_a_change_of_sign_no_share(cli):
    tables = {
        "flow": "from,to,trips a day\nA,B,5\n", "bays": "bay,x (m),y (m)\nP,0,0\nQ,1,0\nR,9,0\n",
        "today": "facility,location\nA,P\nB,R\n", "costs": ",P,Q,R\nA,-20,0,0\n",
    }  # fmt: skip
    for name, text in tables.items():
        Path(name).write_text(text)
    words = "solve", "--flow", "flow", "--coordinates", "bays", "--initial", "today", "--report"
    cli(*words, "plain.html")
    cli(*words, "sum.html", "--linear", "costs")
    assert "saves 40 trips a day \u00d7 m (88.9%)|" in text_of("plain.html")
    assert "The proposal saves 40|" in text_of("sum.html")


def test_of_mirror_images_the_nearest_to_today_is_proposed():
    chain = qapbb.Instance(np.eye(5, k=1, dtype=int), grid(5, 5))
    for today in [0, 1, 2, 4, 3], [4, 3, 2, 0, 1]:
        assert qapbb.solve(chain, initial=today).moves == 2
    couples = qapbb.Instance(np.kron(np.eye(9), [[0, 1], [0, 0]]), 1 - np.eye(9), capacity=2)
    today = np.repeat([3, 1, 4, 0, 5, 8, 2, 6, 7], 2)
    today[[1, 2]] = today[[2, 1]]
    assert qapbb.solve(couples, initial=today).moves == 2
