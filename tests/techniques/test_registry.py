"""Any technique can be ruled out, keeps what it claims, and is one file and one line."""

import inspect
import re
import sys

import numpy as np
import pytest

import hostile
import qapbb
import qapbb.techniques
import questions
from qapbb.nodes.technique import Need
from qapbb.nodes.tuning import CascadeTuning
from qapbb.techniques.registry import TECHNIQUES, technique
from support import (
    KINDS,
    ROOT,
    assert_optimal,
    grid,
    layout,
    make,
    mirrored,
    optimum,
    plan_of,
    solve_with,
    symmetric,
    two_sites,
)


@pytest.mark.parametrize("without", [*TECHNIQUES, ",".join(TECHNIQUES)])
def test_every_kind_is_exact_without(without):
    for k, kind in enumerate(KINDS):
        instance = make(kind, 6 - k % 2, 1)
        result = qapbb.solve(instance, without=without, heuristic=k % 3 == 0, workers=1)
        assert_optimal(instance, result)
        assert not set(without.split(",")) & set(result.techniques)


def examples():
    """Between them they give every technique something to do."""
    rng = np.random.default_rng(0)
    for _ in range(3):
        sites = grid(6, 3) + 200 * (np.arange(6)[:, None] // 3 != np.arange(6) // 3)
        yield qapbb.Instance(symmetric(rng.integers(0, 9, (6, 6))), sites)
    yield from (make(kind, 6) for kind in ("twins", "symmetric", "past_2_53", "sparse"))


def weak_plan(name, bounds=("DNN",)):
    """With bounds so weak that the tree has to branch, and no heuristic but the technique's own."""
    bounds = ("GLB", "QPB") if name in ("strong_branching", "subtrees") else bounds
    bounds = ("GLB", "FORI") if name in ("hubs", "diving") else bounds
    return plan_of(
        bounds, (), ("GLB",) * (name == "subtrees"), name in ("rounding", "diving"), 4,
        CascadeTuning(split_work=100), bundles={"first_rise": 10, "quantile": 1, "distinct": 0},
        cycles={} if name == "cycles" else None,
    )  # fmt: skip


def check_list(name, _folder):
    for instance in examples():
        result = solve_with(instance, weak_plan(name), solutions=4)
        hostile.Truth(instance, 1, {}).check_list(result, 4, np.inf)
        yield result


def check_certificate(name, folder):
    plan = plan_of(("GLB",), (), probing={"delay": 0, "share": 1})
    plan = plan if name in ("probing", "isomorphs") else weak_plan(name, ("GLB", "DNN"))
    for instance in [two_sites(k) for k in range(4)] + [mirrored(k) for k in range(4)]:
        result = solve_with(instance, plan, certificate=folder / "proof")
        verdict = qapbb.verify(instance, folder / "proof")
        assert verdict.optimal and verdict.objective == optimum(instance)
        yield result


def check_question(name, needs, folder):
    """The rules break some of the twins and symmetries, and the optimum without them."""
    halls = qapbb.Instance(make("twins", 8).A + make("sparse", 8).A, grid(4, 2), capacity=2)
    for instance in [*examples(), make("twins", 8), halls]:
        if Need.CERTIFICATE in needs and instance.A.max() > 10**6:
            continue
        terms, asked, best = [instance], {}, qapbb.solve(instance).permutation
        if Need.TERMS in needs and not instance.A.max() > 10**6:
            far = np.median(instance.B) < instance.B
            terms.append(qapbb.Instance(instance.A**2, far, capacity=instance.capacity))
        if Need.RULES in needs:
            distance = instance.B[best[0], best[1]].item()
            asked["near"] = [(0, 1, distance - 1)] * int(distance > instance.B[0, 1:].min())
            asked["apart"] = [(0, 1, distance + 1)] * (not asked["near"])
        if Need.MOVES in needs:
            asked |= {"initial": np.arange(instance.n) % len(instance.B), "max_moves": 4}
        question, count = questions.Question.of(terms, **asked), 3 if Need.LIST in needs else None
        with questions.undecided():
            if Need.CERTIFICATE in needs:
                result = qapbb.solve(instance, heuristic=False, certificate=folder / "p", **asked)
                assert qapbb.verify(instance, folder / "p", **asked).valid
            else:
                result = solve_with(question.instance, weak_plan(name), solutions=count, **asked)
        question.check(result)
        if count and instance.n < 7 and result.solutions:
            question.check_list(result, count, np.inf)
        yield from [result] * (question.best < np.inf)


CHECKS = {Need.LIST: check_list, Need.CERTIFICATE: check_certificate}
ONLY_WITH = {"pricing": Need.MOVES, "cycles": Need.MOVES, "fail_first": Need.RULES}


@pytest.mark.parametrize(
    ("name", "need"), [(name, need) for name in TECHNIQUES for need in technique(name).safe_with]
)
def test_every_claim_against_enumeration(name, need, tmp_path):
    if need in CHECKS and name not in ONLY_WITH:
        results = list(CHECKS[need](name, tmp_path))
    else:
        results = list(check_question(name, {need, ONLY_WITH.get(name)}, tmp_path))
    assert all(result.status == "optimal" for result in results)
    assert any(name in result.techniques for result in results)


def test_a_technique_stays_out_of_what_it_has_not_claimed(tmp_path):
    instance = make("twins", 8)
    used = qapbb.solve(instance, certificate=tmp_path / "proof", heuristic=False).techniques
    assert used and all(Need.CERTIFICATE in technique(name).safe_with for name in used)


def test_the_technique_in_contributing_is_one_file_and_one_line(tmp_path, monkeypatch):
    text = (ROOT / "CONTRIBUTING.md").read_text("utf-8")
    (tmp_path / "small_nodes.py").write_text(re.search(r"```python\n(.*?)```", text, re.S)[1])
    monkeypatch.setattr(qapbb.techniques, "__path__", [*qapbb.techniques.__path__, str(tmp_path)])
    TECHNIQUES.insert(0, "small_nodes")
    try:
        instance = make("signed", 4)
        assert_optimal(instance, result := qapbb.solve(instance, heuristic=False))
        assert result.techniques["small_nodes"]["pruned"] == 1
        for ruled_out in {"without": ["small_nodes"]}, {"solutions": 2}:
            assert "small_nodes" not in qapbb.solve(instance, **ruled_out).techniques
    finally:
        TECHNIQUES.remove("small_nodes")
        sys.modules.pop("qapbb.techniques.small_nodes", None)


def test_the_core_names_no_bound_and_imports_no_technique():
    names = "|".join(qapbb.bounds.registry.BOUNDS)
    for folder in ("nodes", "search", "progress"):
        for path in (ROOT / "qapbb" / folder).glob("*.py"):
            assert not re.search(rf'"({names})"|qapbb\.techniques', path.read_text("utf-8")), path


def test_the_command_line_and_a_resumed_run(cli, dat):
    assert all(name in cli("solve", "--help").out for name in TECHNIQUES)
    assert "unknown technique 'magic'" in cli("solve", dat(layout(5)), "--without", "magic").err
    words = "--no-heuristic", "--node-limit", 1, "--run-dir", "run"
    cli("solve", dat(layout(9)), "--bound", "GLB", "--without", "Subtrees,twins", *words)
    kept = cli("resume", "run", "--node-limit", 2, "--json").json
    assert "subtrees" not in kept["techniques"] and "symmetry" in kept["techniques"]
    assert cli("status", "run", "--json").json["techniques"] == kept["techniques"]
    assert "subtrees" in cli("resume", "run", "--without", "twins", "--json").json["techniques"]


def test_every_type_that_is_returned_is_public():
    result = qapbb.solve(layout(4), solutions=2)
    assert (type(result.status), type(result.solutions[0])) == (qapbb.Status, qapbb.Listed)
    assert result.status == "optimal" and repr([result.status]) == "['optimal']"
    for function in filter(inspect.isfunction, (getattr(qapbb, name) for name in qapbb.__all__)):
        kind = inspect.signature(function).return_annotation
        assert kind in (None, float | None, "Axes") or kind.__name__ in (
            *qapbb.__all__,
            "OptimizeResult",
        )
