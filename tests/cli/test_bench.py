import csv

import pytest

import qapbb
from support import enumerate_all, make, optimum

INSTANCE = make("symmetric", 6)


@pytest.fixture
def files(dat, tmp_path):
    permutations, costs = enumerate_all(INSTANCE)
    qapbb.write_solution(tmp_path / "good.sln", INSTANCE, permutations[costs.argmin()])
    (tmp_path / "bad.dat").write_text("3\n1 2")
    return [tmp_path / "bad.dat", dat(INSTANCE, "good.dat"), dat(make("signed", 5), "=alone.dat")]


def read_rows(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def test_bounds_go_on_after_a_bad_file(cli, files):
    done = cli("bench", *files, "--bound", "glb,ms", "--level", "1", "--csv", "out.csv", "-q")
    rows = read_rows("out.csv")
    assert done.status == 0 and "ends too soon" in done.err and "gap_percent" in done.out
    assert [row["status"] for row in rows] == ["error"] * 2 + ["bound"] * 4
    assert float(rows[3]["value"]) == qapbb.lower_bound(INSTANCE, "MS", level=1).value
    assert float(rows[2]["gap_percent"]) == 100 * (1 - float(rows[2]["value"]) / optimum(INSTANCE))
    assert (rows[4]["instance"], rows[4]["gap_percent"]) == ("'=alone", "")


@pytest.mark.parametrize("words", [[], ["--solve", "--bound", "GLB"]])
def test_solves_over_a_folder(cli, files, words):
    assert cli("bench", ".", "--csv", "out.csv", *words).status == 0
    good = read_rows("out.csv")[-1]
    assert (good["status"], good["objective"]) == ("optimal", str(optimum(INSTANCE)))


def test_nothing_but_failures_is_bad_input(cli, files):
    assert cli("bench", files[0], "--bound", "GLB").status == 2
