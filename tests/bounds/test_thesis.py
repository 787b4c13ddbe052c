"""The thesis's theorems, and that no constraint or cut excludes a permutation."""

from functools import cache

import numpy as np
import pytest

import qapbb
from qapbb import RelaxationSettings
from qapbb.api import bound_job
from qapbb.bounds.registry import BOUNDS
from qapbb.bounds.sdp.certify import lifted_point, violation
from qapbb.bounds.sdp.clusters import cluster_centres
from qapbb.bounds.sdp.frame import make_frame
from qapbb.bounds.sdp.frameworks import FRAMEWORKS
from qapbb.bounds.sdp.relaxation import ascending_basis, build
from qapbb.presolve.problem import Problem
from support import QAPLIB, enumerate_all, layout, make, needs_qaplib, optimum

REFORMULATIONS = ["none", "frobenius", "trace", "shift", "mixed", "one-sided"]
EVERY_CUT = {"glb_cuts": "xia-yuan", "block_cuts": True}


def assert_permutations_are_feasible(instance, name, swapped=False, basis_seed=None, **options):
    """Each lifted permutation meets every constraint, and costs no more than it truly does."""
    settings, problem = RelaxationSettings(**options), Problem(instance, shift=False)
    frame = make_frame(problem.root(), settings, swapped, 60.0)
    guide = np.random.default_rng(basis_seed).normal(size=frame.a.shape)
    basis = ascending_basis(frame, -frame.a if basis_seed is None else guide + guide.T)
    relaxation = build(name, frame, settings, basis)
    permutations, costs = enumerate_all(instance)
    for permutation, cost in zip(permutations, costs):
        lifted = permutation.argsort() if swapped else permutation
        point = lifted_point(relaxation.model, relaxation.program, lifted)
        assert violation(relaxation.program, point) < 1e-10 * relaxation.model.magnitude
        relaxed = frame.unit * (relaxation.program.c @ point) + relaxation.shift
        assert relaxed <= cost + frame.error
        assert problem.asymmetric or relaxed >= cost - 1e-3 * np.ptp(costs)


@pytest.mark.parametrize("name", FRAMEWORKS)
@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("symmetric", EVERY_CUT),
        ("forbidden", {**EVERY_CUT, "threshold": 0.4, "swapped": True, "reformulation": "trace"}),
        ("sparse", {"glb_cuts": "plain", "basis_seed": 1, "minimal_face": False}),
        ("rings", {**EVERY_CUT, "reformulation": "none", "scaling": False}),
        ("fractions", {"threshold": 1, "reformulation": "one-sided", "norm_cuts": "linear"}),
    ],
)
def test_every_constraint_and_cut_holds_for_every_permutation(name, kind, options):
    assert_permutations_are_feasible(make(kind, 5), name, **options)


@pytest.mark.parametrize("seed", range(3))
def test_eigenvalue_cuts_at_the_size_where_the_printed_ones_fail(seed):
    options = {"level": 1, "eigenvalue_cuts": "strong", "reformulation": "frobenius"}
    assert_permutations_are_feasible(make("symmetric", 7, seed), "MS" if seed else "ML", **options)


@pytest.mark.parametrize("method", REFORMULATIONS)
@pytest.mark.parametrize("exponent", [1, 10])
def test_reformulations_keep_every_cost(method, exponent):
    base = make("signed", 6)
    instance = qapbb.Instance(base.A + base.A.T, base.B, base.C)
    settings = RelaxationSettings(reformulation=method, weight_exponent=exponent, tolerance=0)
    frame = make_frame(Problem(instance, shift=False).root(), settings, False, 60.0)
    p, costs = enumerate_all(instance)
    quadratic = (frame.a * frame.b[p[:, :, None], p[:, None, :]]).sum((1, 2))
    np.testing.assert_allclose(
        frame.unit * quadratic + frame.c[np.arange(6), p].sum(1), costs, atol=1e-7
    )
    if method == "one-sided":
        assert min(frame.values.max(), -frame.values.min()) < 1e-4


@cache
def value(instance, name, level, **options):
    pytest.importorskip("clarabel", exc_type=ImportError)  # Wine 8 lacks a library that it needs
    options = {"orientation": "ab", "accuracy": 1e-5, "solver": "clarabel", **options}
    return qapbb.lower_bound(instance, name, level=level, **options).value


def at_least(first, second):
    return first >= second - 1e-3 * abs(second)


@pytest.mark.parametrize("instance", [make("symmetric", 6), layout(6)])
def test_theorem_3_2(instance):
    vl, es, ml, ms = (value(instance, name, 0) for name in ("VL", "ES", "ML", "MS"))
    assert optimum(instance) >= vl and at_least(vl, es) and at_least(es, max(ml, ms))
    assert vl > min(ml, ms) + 1


@pytest.mark.parametrize("instance", [make("symmetric", 7), layout(8)])
def test_corollary_5_4(instance):
    es, esc, mlx, ml, ms, iims = (
        value(instance, n, 1) for n in ("ES", "ESC", "MLX", "ML", "MS", "IIMS")
    )
    assert at_least(es, max(ml, mlx, ms, iims))
    assert at_least(mlx, ml)
    assert at_least(es, esc) and at_least(esc, max(ml, ms, iims))
    assert es > ms + 1


def reformulated(instance, change_b):
    """Definition 4.2, with symmetric sum matrices."""
    rng, ones = np.random.default_rng(0), np.ones(instance.n, int)
    d_a, v_a, d_b, v_b = rng.integers(-6, 6, (4, instance.n)) * [[1], [1], [change_b], [change_b]]
    a = instance.A + np.diag(d_a) + np.add.outer(v_a, v_a)
    b = instance.B + np.diag(d_b) + np.add.outer(v_b, v_b)
    c = (
        -np.outer(a.diagonal(), d_b)
        - 2 * np.outer(a @ ones, v_b)
        - 2 * np.outer(v_a, instance.B @ ones)
    )
    other = qapbb.Instance(a, b, c)
    assert (enumerate_all(other)[1] == enumerate_all(instance)[1]).all()
    return other


def test_lemma_4_3():
    instance = make("symmetric", 6)
    other = reformulated(instance, change_b=True)
    assert value(other, "VL", 0) == pytest.approx(value(instance, "VL", 0), rel=1e-3)
    assert value(other, "MS", 0) != pytest.approx(value(instance, "MS", 0), rel=1e-3)


@pytest.mark.parametrize("name", ["ML", "MS", "ES"])
def test_lemma_4_4(name):
    instance = make("symmetric", 6)
    other = reformulated(instance, change_b=False)
    assert value(other, name, 0) == pytest.approx(value(instance, name, 0), rel=1e-3)


@pytest.mark.parametrize(
    "cut",
    [
        {"glb_cuts": "plain"}, {"glb_cuts": "xia-yuan"}, {"eigenvalue_cuts": "plain"},
        {"eigenvalue_cuts": "strong", "eigenvalue_basis": "weighted"}, {"sum_cuts": "symmetric"},
        {"sum_cuts": "skewed"}, {"norm_cuts": "linear"}, {"norm_cuts": "full"},
    ],
)  # fmt: skip
def test_each_cut_raises_the_bound(cut):
    instance = make("symmetric", 7)
    assert value(instance, "MS", 1) + 1 < value(instance, "MS", 1, **cut) <= optimum(instance)


def test_block_cuts_raise_the_bound():
    assert value(layout(8), "MS", 2) + 0.1 < value(layout(8), "MS", 2, block_cuts=True)


@pytest.mark.parametrize("name", ["MS", "MLX", "ES"])
def test_both_solvers_and_the_estimate_agree(name):
    result = qapbb.lower_bound(layout(7), name, orientation="ab", accuracy=1e-5)
    assert result.value == pytest.approx(value(layout(7), name, 2), rel=1e-3)
    assert result.value == pytest.approx(result.estimate, rel=1e-3)


@pytest.mark.parametrize("orientation", ["ab", "ba"])
def test_relaxed_matrices_are_in_the_callers_terms(orientation):
    base = layout(7)
    instance = qapbb.Instance(base.A + np.diag(np.arange(7)), base.B + 3, base.A.T[::-1])
    result = qapbb.lower_bound(instance, "MLX", orientation=orientation)
    np.testing.assert_allclose([result.x.sum(0), result.x.sum(1)], 1, atol=1e-2)
    other = instance.A if result.orientation == "ab" else instance.B
    assert result.orientation == orientation
    assert (other * result.y).sum() + (instance.C * result.x).sum() == pytest.approx(
        result.value, 1e-2
    )


def test_best_orientation_is_the_better_one():
    ab, ba, best = (value(layout(8), "MS", 1, orientation=o) for o in ("ab", "ba", "best"))
    assert ab != ba and best == max(ab, ba)


def test_clusters_are_the_fewest_that_meet_the_threshold():
    values = np.array([-5.0, -4.9, -1.0, 0.0, 0.1, 0.2, 6.0])
    assert cluster_centres(values, 0.2).tolist() == [-5.0, -5.0, -1.0, 0.1, 0.1, 0.1, 6.0]
    assert len(set(cluster_centres(values, 1.2))) == 3
    assert cluster_centres(values, 1e-9).tolist() == values.tolist()


@pytest.mark.parametrize(
    "options",
    [
        {"level": 3},
        {"threshold": -1},
        {"solver": "x"},
        {"scaling": "no"},
        {"weight_exponent": 0},
        {"cuts": 1},
    ],
)
def test_bad_settings_are_named(options):
    with pytest.raises(qapbb.InputError, match=next(iter(options))):
        qapbb.lower_bound(layout(4), "MS", **options)


@pytest.mark.parametrize(("name", "solver"), [("VL", "scs"), ("DNN", "scs"), ("MS", "clarabel")])
def test_what_cannot_fit_is_refused_with_an_alternative(name, solver, monkeypatch):
    monkeypatch.setattr(bound_job, "usable_memory", lambda: 3e9)
    with pytest.raises(
        qapbb.InputError, match=rf"{name} at n = 100 needs .*[GT]B.*; (MLX|MS) needs"
    ):
        qapbb.lower_bound(layout(100), name, solver=solver)


def test_every_framework_is_registered():
    assert set(FRAMEWORKS) == {name for name, spec in BOUNDS.items() if spec.from_thesis}


@needs_qaplib
@pytest.mark.parametrize(
    ("name", "level", "printed"),
    [
        ("ML", 0, 21.24),
        ("MS", 0, 20.26),
        ("ES", 0, 10.50),
        ("ML", 1, 18.21),
        ("MS", 1, 17.80),
        ("MLX", 2, 9.59),
    ],
)
def test_gaps_on_nug12_match_the_thesis(name, level, printed):
    bound = qapbb.lower_bound(
        qapbb.read(QAPLIB / "nug12.dat"), name, level=level, orientation="best"
    )
    assert 100 * (1 - bound.value / 578) == pytest.approx(printed, abs=0.3)


def test_an_scs_that_takes_no_new_limits_gives_the_same_bound(monkeypatch):
    instance = make("symmetric", 7)
    usual = qapbb.lower_bound(instance, "MLX").value
    monkeypatch.setattr("qapbb.bounds.sdp.conic._TAKES_NEW_LIMITS", False)
    assert qapbb.lower_bound(instance, "MLX").value == pytest.approx(usual, rel=2e-3)
