"""What the solver writes, the verifier accepts, and it is what enumeration finds."""

import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

import qapbb
from qapbb.api import bound_job
from qapbb.api.session import Session
from qapbb.bounds.dnn.call import Call
from qapbb.certificates.prover import Prover
from qapbb.certificates.root import RootCertificate
from qapbb.presolve.problem import Problem
from qapbb.runs.folder import RunFolder
from qapbb.search import coordinator
from qapbb.search.limits import Limits
from qapbb.verifier.exact import Exact
from support import (
    KINDS,
    QAPLIB,
    ROOT,
    assert_optimal,
    command,
    enumerate_all,
    hypercube,
    layout,
    make,
    needs_qaplib,
    optimum,
)  # fmt: skip

WHOLE_KINDS = [kind for kind in KINDS if kind not in ("tiny", "fractions", "past_2_53")]


@pytest.fixture
def proof(tmp_path):
    return tmp_path / "proof"


def assert_verifies(instance, proof, result):
    verdict = qapbb.verify(instance, proof)
    assert verdict.valid, verdict.reason
    assert (verdict.optimal, verdict.objective) == (result.status == "optimal", result.objective)
    assert (verdict.lower_bound, verdict.upper_bound) == (result.lower_bound, result.upper_bound)
    return verdict


@pytest.mark.parametrize("bound", ["auto", "GLB"])
@pytest.mark.parametrize("kind", WHOLE_KINDS)
def test_small_instances(kind, bound, proof):
    for n in (1, 2, 5, 7, 8):
        instance = make(kind, n)
        result = qapbb.solve(instance, bound, heuristic=n == 7, certificate=proof)
        assert_optimal(instance, result)
        assert_verifies(instance, proof, result)


@pytest.mark.parametrize("kind", WHOLE_KINDS)
def test_the_verifiers_step_is_true_and_no_finer_than_the_solvers(kind):
    for n in range(1, 7):
        exact, costs = Exact(make(kind, n), False), enumerate_all(make(kind, n))[1]
        assert not ((costs - exact.origin) % exact.step).any()
        assert exact.step % Problem(make(kind, n)).step == 0


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize(
    "instance",
    [
        layout(13),
        qapbb.Instance(layout(12).B, layout(12).A),
        qapbb.Instance(layout(10).A > 3, hypercube(16)),
    ],
    ids=["regions", "transposed", "symmetric"],
)
def test_trees_with_cuts_and_symmetry(instance, workers, proof):
    result = qapbb.solve(instance, workers=workers, heuristic=workers == 1, certificate=proof)
    assert result.objective == qapbb.solve(instance).objective
    assert assert_verifies(instance, proof, result).optimal


@pytest.mark.parametrize(
    "question",
    [
        {"maximize": True, "fixed": {0: 3}, "forbidden": [(1, 2)]},
        {"cutoff": optimum(make("signed", 8))},
        {"fixed": {0: 1, 2: 1}},
        {"forbidden": [(i, j) for i in range(3) for j in range(2, 8)]},
        {"fixed": dict(enumerate(range(8)))},
        {"node_limit": 0},
    ],
)
def test_the_question_is_part_of_the_statement(question, proof):
    instance = make("signed", 8)
    result = qapbb.solve(instance, certificate=proof, **question)
    verdict = assert_verifies(instance, proof, result)
    assert verdict.infeasible == (result.status == "infeasible")
    if "maximize" in question:
        assert (verdict.fixed, verdict.forbidden) == (((0, 3),), ((1, 2),))


def test_every_stop_certifies_its_bound(proof, tmp_path):
    instance, run = layout(15), tmp_path / "run"
    result = qapbb.solve(instance, heuristic=False, certificate=proof, run_dir=run, time_limit=0.05)
    for limit in ({"node_limit": 2}, {"time_limit": 0.03}, {"time_limit": 0.1}, {}):
        assert_verifies(instance, proof, result)
        result = qapbb.resume(run, **limit)
    assert assert_verifies(instance, proof, result).optimal


def test_kill_move_and_resume(proof, tmp_path, dat):
    instance, run = layout(17), tmp_path / "run"
    words = [
        "solve",
        dat(instance),
        "--certificate",
        proof,
        "--run-dir",
        run,
        "--no-heuristic",
        "-q",
    ]
    with subprocess.Popen(
        command(*words, "--checkpoint-every", 0.3), stdout=subprocess.DEVNULL
    ) as process:
        while process.poll() is None and not (
            run.exists() and RunFolder(run).read(print).header["result"]["nodes"]
        ):
            time.sleep(0.02)
        time.sleep(0.15)
        process.kill()
    assert "cut short" in qapbb.verify(instance, proof).reason
    moved = shutil.move(proof, tmp_path / "moved")
    with pytest.raises(qapbb.InputError, match="if it has moved"):
        qapbb.resume(run)
    assert assert_verifies(instance, moved, qapbb.resume(run, certificate=moved)).optimal


@pytest.mark.parametrize("instance", [layout(14), make("forbidden", 8), make("signed", 1)])
def test_a_root_bound(instance, proof):
    bound = qapbb.lower_bound(instance, "DNN", max_iterations=150, certificate=proof)
    verdict = qapbb.verify(instance, proof)
    assert (verdict.valid, verdict.optimal, verdict.objective) == (True, False, None)
    assert bound.value - 0.1 <= verdict.lower_bound <= qapbb.solve(instance).objective


def slowly(function):
    def late(*arguments, **options):
        time.sleep(0.3)
        return function(*arguments, **options)

    return late


def test_a_stopped_bound_waits_for_its_certificate(proof, monkeypatch):
    monkeypatch.setattr(bound_job, "_GRACE", 0)
    monkeypatch.setattr(RootCertificate, "certify", slowly(RootCertificate.certify))
    instance, settings = layout(30), qapbb.RelaxationSettings()
    session = Session(Limits(), watchers=[lambda job: job.heard[0] > 60])
    bound = bound_job.compute_bound(session, instance, "DNN", settings, None, proof)
    assert qapbb.verify(instance, proof).lower_bound >= bound.value - 0.5
    assert bound.value > qapbb.lower_bound(instance, "GLB").value + 2


def test_a_bound_that_diverges_certifies_its_best(proof, monkeypatch):
    instance, advance = layout(14), Call.advance

    def failing(solver, limit):
        if solver.iterations > 60:
            raise FloatingPointError
        return advance(solver, limit)

    monkeypatch.setattr(Call, "advance", failing)
    bound = qapbb.lower_bound(instance, "DNN", certificate=proof)
    assert bound.source == "DNN" and qapbb.verify(instance, proof).lower_bound >= bound.value - 0.5


def test_a_certificate_that_cannot_hold_the_multipliers_names_glb(proof, monkeypatch):
    def overflowing(*_):
        raise FloatingPointError

    monkeypatch.setattr(Prover, "dnn_bound", overflowing)
    bound = qapbb.lower_bound(instance := layout(8), "DNN", certificate=proof)
    assert bound.source == "GLB" and "too large for a certificate" in bound.reason
    assert bound.value == qapbb.verify(instance, proof).lower_bound < optimum(instance)


def test_a_stopped_search_waits_for_the_record_of_its_root(proof, monkeypatch):
    monkeypatch.setattr(coordinator, "_GRACE", 0)
    monkeypatch.setattr(coordinator, "_PROOF_GRACE_SHARE", 1000)
    instance, iterated, advance = layout(30), [], Call.advance

    def counted(solver, limit):
        iterated.append(solver.iterations)
        return advance(solver, limit)

    monkeypatch.setattr(Call, "advance", counted)
    monkeypatch.setattr(Prover, "dnn_bound", slowly(Prover.dnn_bound))
    qapbb.solve(instance, certificate=proof, callback=lambda _: max(iterated, default=0) > 60)
    assert qapbb.verify(instance, proof).lower_bound > qapbb.lower_bound(instance, "GLB").value + 2


@pytest.mark.parametrize(
    ("instance", "bound", "cause"),
    [
        (make("tiny", 4), "auto", "integer data"),
        (layout(5), "MLX", "not MLX"),
        (make("past_2_53", 8), "DNN", r"2\^53"),
    ],
)
def test_what_cannot_be_certified_is_refused_before_starting(instance, bound, cause, proof):
    for function in (qapbb.solve, qapbb.lower_bound):
        with pytest.raises(qapbb.InputError, match=cause):
            function(instance, bound.replace("auto", "DNN"), certificate=proof)
    assert not proof.exists()


def test_the_command_line(cli, dat):
    source = dat(layout(9))
    solved = cli("solve", source, "--certificate", "proof", "--json").json
    assert cli("verify", source, "proof", "--json").json == {
        "valid": True, "optimal": True, "objective": solved["objective"],
        "lower_bound": solved["objective"],
    }  # fmt: skip
    cli("solve", source, "--certificate", "proof", "--fix", "1:2")
    assert "with 1 fixed pair (1:2)" in cli("verify", source, "proof").out.splitlines()[0]
    wrong = cli("verify", dat(layout(9, seed=1)), "proof")
    assert wrong.status == 1 and "another instance" in wrong.out
    assert cli("verify", source, "missing").status == 2


@pytest.mark.parametrize(
    ("flags", "status"),
    [
        ("", 0),
        ("--strict", 1),
        ("--strict --fix 1:2 --forbid 3:3", 1),
        ("--strict --fix 1:2 --maximize", 1),
        ("--strict --fix 1:2 --forbid 3:3 --maximize", 0),
        ("--strict --fix 1:2 --forbid 3:3 --forbid 1:5 --maximize", 0),
        ("--fix 1:3 --forbid 3:3 --maximize", 1),
    ],
)
def test_strict_accepts_only_the_question_asked(cli, dat, flags, status):
    source = dat(layout(6))
    cli("solve", source, "--certificate", "proof", "--fix", "1:2", "--forbid", "3:3", "--maximize")
    assert cli("verify", source, "proof", *flags.split()).status == status


def test_a_verdict_is_true_only_if_it_is_valid(proof):
    qapbb.solve(layout(6), certificate=proof, fixed=dict(enumerate(range(6))))
    assert qapbb.verify(layout(6), proof)
    assert not qapbb.verify(layout(6), proof, strict=True)
    assert not qapbb.verify(layout(6, seed=1), proof)


def test_short_decimals_are_certified(proof):
    whole = layout(10)
    instance = qapbb.Instance(whole.A / 10, whole.B / 4)
    result = qapbb.solve(instance, certificate=proof)
    assert assert_verifies(instance, proof, result).objective == qapbb.solve(whole).objective / 40
    bound = qapbb.lower_bound(instance, "DNN", max_iterations=100, certificate=proof)
    assert bound.value - 0.01 <= qapbb.verify(instance, proof).lower_bound <= result.objective


def test_the_verifier_is_short_and_loads_none_of_the_solver():
    script = "import sys, qapbb.verifier.verify; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    solver = (
        "qapbb.bounds",
        "qapbb.branching",
        "qapbb.search",
        "qapbb.certificates",
        "numba",
        "scipy",
    )
    assert not [name for name in loaded if name.startswith(solver)]
    lines = [
        line
        for p in (ROOT / "qapbb" / "verifier").glob("*.py")
        for line in p.read_text().splitlines()
    ]
    assert sum(map(bool, lines)) < 850


def test_version_1_still_verifies():
    samples = Path(__file__).parent / "samples"
    verdict = qapbb.verify(qapbb.read(samples / "version1.dat"), samples / "version1.proof")
    assert (
        verdict.optimal
        and verdict.objective == qapbb.solve(qapbb.read(samples / "version1.dat")).objective
    )


@needs_qaplib
@pytest.mark.parametrize("name", ["nug15", "esc16a", "chr15a"])
def test_qaplib(name, proof):
    instance = qapbb.read(QAPLIB / f"{name}.dat")
    verdict = assert_verifies(instance, proof, qapbb.solve(instance, certificate=proof))
    assert verdict.lower_bound == qapbb.read_solution(QAPLIB / f"{name}.sln", instance).stated


def test_an_older_certificate_that_is_resumed_says_its_new_version(proof, tmp_path, monkeypatch):
    instance, run = layout(13), tmp_path / "run"
    with monkeypatch.context() as patch:
        patch.setattr("qapbb.certificates.log.MAGIC", b"qapbb certificate 1\n")
        qapbb.solve(instance, "GLB", certificate=proof, run_dir=run, node_limit=2)
    shutil.copytree(run, tmp_path / "before")
    assert_verifies(instance, proof, qapbb.resume(run, node_limit=2))
    assert_verifies(instance, proof, qapbb.resume(tmp_path / "before", node_limit=3))
    assert proof.read_bytes().startswith(b"qapbb certificate 3")
