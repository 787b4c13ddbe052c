"""Rules, terms, capacities and moves, on the command line."""

import shlex
import shutil
from pathlib import Path

import pytest

from support import layout, run_process

APART = "--flow apart.csv --grid 2x3"
HALLS = "--flow capacity-flow.csv --distance capacity-halls.csv"
MOVES = "--flow moves.csv --grid 2x3 --initial moves-today.csv"
PEOPLE = "--flow layers-people-flow.csv --distance layers-people-distance.csv"
CARTS = "--add layers-carts-flow.csv layers-carts-distance.csv"


@pytest.fixture
def run(cli, tmp_path):
    shutil.copytree(Path(__file__).parent / "cases", tmp_path, dirs_exist_ok=True)
    Path("rules.csv").write_text("Ana,apart,Ben,2\nDi,apart,Ed,2\n")
    Path("only.csv").write_text("Scan,A3,A4\nLab,A2,A3,A4\nWard,A1,A2\n")
    Path("seats.csv").write_text("hall,seats\nH3,2\nH1,2\nH2,2\n")
    return lambda line: cli(*shlex.split(line))


@pytest.mark.parametrize(
    ("question", "best"),
    [
        ("--flow allowed-flow.csv --grid 1x4 --linear allowed.csv", 34),
        ("--flow allowed-flow.csv --grid 1x4 --allowed only.csv", 34),
        (f"{APART} --apart Ana:Ben:2 --apart Di:Ed:2", 43),
        (f"{APART} --rules rules.csv", 43),
        (f"{HALLS} --capacity 2", 70),
        (f"{HALLS} --capacity seats.csv", 70),
        (f"{PEOPLE} {CARTS}", 786),
        (f"{MOVES} --max-moves 2", 55),
        (f"{MOVES} --move-cost 1000", 69),
    ],
)
def test_a_question_is_solved_checked_resumed_and_certified(run, question, best):
    proof = "" if "--max-moves" in question else "--certificate proof"
    run(f"solve {question} --run-dir run --node-limit 0 {proof}")
    done = run("resume run --json -o plan.sln --table plan.csv --report plan.html")
    assert (done.status, done.json["status"], done.json["objective"]) == (0, "optimal", best)
    for plan in "plan.sln", "plan.csv":
        checked = run(f"check {question} {plan}")
        assert checked.status == 0 and f"cost         {best}\n" in checked.out
    assert not proof or run(f"verify {question} proof --strict --json").json["optimal"]


def test_a_plan_may_come_through_a_pipe(dat):
    path = dat(instance := layout(4))
    done = run_process("check", path, "-", input="2 1 4 3\n")
    assert (done.returncode, done.stdout.split()) == (
        0,
        ["cost", str(instance.objective([1, 0, 3, 2]))],
    )


def test_check_lists_what_a_plan_breaks(run):
    Path("plan.csv").write_text("facility,location\nP,H1\nQ,H1\nR,H1\nS,H2\nT,H2\nV,H3\n")
    done = run(f"check {HALLS} --capacity 2 --apart S:T:1 --near P:V:7 --forbid V:H3 plan.csv")
    assert done.status == 1 and done.out.count("broken") == 3
    assert "3 at 'H1', which holds 2" in done.out and "'S' and 'T' at least 1 apart" in done.out
    today = run(f"solve {HALLS} --capacity 2 --initial plan.csv --json")
    assert today.json["objective"] == 70 and "breaks the rules" in today.err


def test_a_file_takes_capacities_terms_and_rules(run, dat):
    path = dat(layout(4))
    Path("flows.txt").write_text("0 1 0 0\n0 0 0 0\n0 0 0 0\n0 0 0 0\n")
    Path("ways.txt").write_text("0 5 5 5\n5 0 5 5\n5 5 0 5\n5 5 5 0\n")
    plain = run(f"solve '{path}' --json").json["objective"]
    assert run(f"solve '{path}' --add flows.txt ways.txt --json").json["objective"] == plain + 5
    assert run(f"solve '{path}' --capacity 4 --json").json["objective"] == 0
    assert run(f"solve '{path}' --near 1:2:0 --json").json["status"] == "infeasible"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"solve {APART} --apart Ana:Ben", "FACILITY:FACILITY:DISTANCE"),
        (f"solve {APART} --apart Ana:Bem:2", "did you mean 'Ben'"),
        (f"solve {APART} --near Ana:Ben:far", "not a number"),
        (f"solve {APART} --max-moves 2", "--initial"),
        (f"solve {APART} --rules rules.csv --table rules.csv", "rules.csv"),
        (f"solve {HALLS}", "--capacity"),
        (f"solve {HALLS} --capacity 1", "do not fit"),
        (f"solve {HALLS} --capacity 2.5", "whole number"),
        (f"solve {MOVES} --max-moves 2 --certificate proof", "limit on the moves"),
        (f"solve {APART} {CARTS}", "qapbb: "),
    ],
)
def test_refusals(run, line, cause):
    done = run(line)
    assert done.status == 2 and cause in done.err and not done.out


def test_verify_prints_the_rules_and_compares_them(run):
    run(f"solve {APART} --rules rules.csv --certificate proof")
    assert "with 2 pairs kept apart, 43 is optimal" in run(f"verify {APART} proof").out
    assert run(f"verify {APART} proof --apart Ben:Ana:1.5 --apart Ed:Di:2").status == 0
    for other in "--strict", "--apart Ana:Ben:2", "--rules rules.csv --near Ana:Di:1":
        assert "other rules" in run(f"verify {APART} proof {other}").out
