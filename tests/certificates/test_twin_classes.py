"""A bound alone merges twins, and its certificate names their classes."""

from pathlib import Path

import numpy as np
import pytest

import qapbb
from qapbb.certificates.encoding import as_record
from qapbb.verifier.exact import Exact
from qapbb.verifier.records import RejectedError
from qapbb.verifier.steps import pair_bounds
from support import best_with_each_pair, grid, hypercube, layout, optimum, symmetric


def with_twins(classes, seed=0, habit="plain"):
    rng, classes = np.random.default_rng(seed), np.array(classes)
    n, count = len(classes), classes.max() + 1
    flows = rng.integers(-4, 9, (count, count))
    a = (flows if habit == "asymmetric" else symmetric(flows))[classes][:, classes]
    size = n + 2 * (habit == "spare")
    b = rng.integers(-3, 9, (n, n)) if habit == "asymmetric" else grid(size, 3)
    if habit == "transposed":
        a, b = b, a
    c = rng.integers(-9, 9, (count, size))[classes] * (habit == "linear")
    banned = [(0, 1), (1, 1), (n - 1, 0)] if habit == "forbidden" else []
    return qapbb.Instance(a * (10**5 if habit == "large" else 1), b, c, forbidden=banned)


def any_step(rng, classes, allowed, size):
    rows, n = classes.max() + 1, len(classes)
    count = sum(allowed[classes == row].any(0).sum() for row in range(rows))
    draw = lambda *shape: rng.integers(-size, size + 1, shape)  # noqa: E731
    return {
        "kind": "dnn", "transposed": False, "classes": classes, "weight": 1 + size % 3,
        "t_unit": 2, "g": draw(count, 2), "t": draw(rows + n, count), "u": draw(rows, count),
        "regions": rng.random((2, n)) < 0.5, "cuts": np.array([[1, 2, 1, 0, rng.integers(4)]]),
        "mu": abs(draw(1)) * 30, "v": draw(n), "matching": rng.permutation(n),
    }  # fmt: skip


@pytest.mark.parametrize("habit", ["plain", "asymmetric", "linear", "forbidden"])
@pytest.mark.parametrize("classes", [[0, 0, 1, 2, 1, 0], [2, 2, 1, 1, 0, 0], [0, 1, 2, 3, 3, 3]])
def test_any_multipliers_give_true_bounds(classes, habit):
    instance, rng = with_twins(classes, 1, habit), np.random.default_rng(0)
    best = best_with_each_pair(instance)
    allowed = np.array(best < np.inf, bool)
    node = Exact(instance, False).reduce(np.ones((6, 6), bool))
    for trial in range(60):
        step = any_step(rng, np.array(classes), allowed, trial % 12)
        assert (pair_bounds(as_record(step), node, allowed).astype(object) <= best).all()


@pytest.mark.parametrize(
    ("claimed", "reason"),
    [([0, 1, 1, 2, 1, 0], "different flows"), ([0, 0, 3, 2, 3, 0], "a class is empty")],
)
def test_false_classes_are_rejected(claimed, reason):
    allowed = np.ones((6, 6), bool)
    node = Exact(with_twins([0, 0, 1, 2, 1, 0]), False).reduce(allowed)
    step = any_step(np.random.default_rng(0), np.array(claimed), allowed, 1)
    with pytest.raises(RejectedError, match=reason):
        pair_bounds(as_record(step), node, allowed)


@pytest.mark.parametrize(
    "habit", ["plain", "asymmetric", "transposed", "spare", "linear", "forbidden", "large"]
)
@pytest.mark.parametrize("seed", range(3))
def test_a_merged_bound_verifies(habit, seed, tmp_path):
    instance, proof = (
        with_twins([0, 0, 1, 2, 1, 0, 3][: 7 - (habit == "spare")], seed, habit),
        tmp_path / "proof",
    )
    bound = qapbb.lower_bound(instance, "DNN", certificate=proof)
    verdict = qapbb.verify(instance, proof)
    assert verdict.valid, verdict.reason
    assert bound.value - 1e-4 * abs(bound.value) - 0.1 <= verdict.lower_bound <= optimum(instance)
    assert bound.value >= qapbb.lower_bound(instance, "DNN").value - 0.01 * abs(bound.value) - 1


def test_cuts_on_classes_keep_their_strength(tmp_path):
    base, classes = layout(9), np.repeat(np.arange(9), 2)[:16]
    instance = qapbb.Instance(base.A[classes][:, classes], hypercube(16))
    plain = qapbb.lower_bound(instance, "DNN").value
    qapbb.lower_bound(instance, "DNN", certificate=tmp_path / "proof")
    verified = qapbb.verify(instance, tmp_path / "proof").lower_bound
    assert 0.998 * plain <= verified <= qapbb.solve(instance).objective


def test_version_2_still_verifies():
    samples = Path(__file__).parent / "samples"
    instance = qapbb.read(samples / "version2.dat")
    assert (samples / "version2.proof").read_bytes().startswith(b"qapbb certificate 2")
    assert qapbb.verify(instance, samples / "version2.proof").lower_bound == optimum(instance)
