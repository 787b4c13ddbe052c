import json
import subprocess
import sys

import pytest

import qapbb
from support import ROOT, make, optimum, run_process

INSTANCE = make("signed", 7)


def test_json_has_the_documented_keys(cli, dat):
    done = cli("solve", dat(INSTANCE), "--json", "-q", "--bound", "dnn", "--no-heuristic")
    assert (done.status, done.err) == (0, "")
    assert list(done.json) == [
        "status", "objective", "permutation", "lower_bound", "gap", "nodes", "seconds", "bounds",
        "techniques",
    ]  # fmt: skip
    assert (
        done.json["objective"] == INSTANCE.objective(done.json["permutation"]) == optimum(INSTANCE)
    )
    assert list(done.json["bounds"]["GLB"]) == ["calls", "pruned", "seconds"]


def test_text_counts_from_one_and_matches_the_solution_file(cli, dat, tmp_path):
    done = cli("solve", dat(INSTANCE), "-o", "best.sln")
    solution = qapbb.read_solution(tmp_path / "best.sln", INSTANCE)
    assert solution.stated == optimum(INSTANCE) and solution.consistent
    assert " ".join(map(str, solution.permutation + 1)) in done.out
    assert "calls  pruned  seconds" in done.out
    assert all(word in done.err for word in ("nodes", "queue", "explored", "incumbent", "gap"))
    assert "\r" not in done.err


def test_bound_command(cli, dat):
    done = cli("bound", dat(INSTANCE), "--bound", "mlx", "--level", "1", "--json")
    assert list(done.json) == ["bound", "value", "estimate", "seconds", "source"]
    assert done.json["bound"] == "MLX" and done.json["value"] <= optimum(INSTANCE)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["solve", "missing.dat"], "no such file"),
        (["solve", "."], "is a directory"),
        (["solve", "empty.dat"], "is empty"),
        (["solve", "cut.dat"], "ends too soon"),
        (["bound", "words.dat", "--bound", "GLB"], "is not a number"),
        (["solve", "instance.dat", "--bound", "XYZ"], "unknown bound"),
        (["solve", "instance.dat", "--time-limit", "soon"], "--time-limit"),
        (["solve", "instance.dat", "-o", "nowhere/best.sln"], "does not exist"),
        (["solve", "instance.dat", "-o", "instance.dat"], "it is an input"),
        (["bound", "instance.dat", "--bound", "MLX", "--level", "0"], "levels 1 and 2"),
        (["bound", "instance.dat", "--bound", "MLX", "--threshold", "7"], "from 0 to 1"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(cli, dat, tmp_path, words, cause):
    (tmp_path / "cut.dat").write_text(dat(INSTANCE).read_text()[:100])
    (tmp_path / "empty.dat").touch()
    (tmp_path / "words.dat").write_text("to be or not to be")
    done = cli(*words)
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert cause in done.err


def test_the_example_in_a_process_of_its_own(tmp_path):
    done = run_process("solve", ROOT / "examples" / "clinic16.dat", "--json", cwd=tmp_path)
    assert done.returncode == 0
    assert json.loads(done.stdout)["status"] == "optimal"
    assert not list(tmp_path.iterdir())


def test_help_loads_nothing_heavy():
    script = "import sys, qapbb.cli.main as m; m._parser(); print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"
