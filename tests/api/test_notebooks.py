"""What a notebook's user types and sees."""

import warnings

import matplotlib
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from matplotlib import font_manager
from matplotlib.figure import Figure

import qapbb
from qapbb.report import painting
from qapbb.search.limits import Limits
from support import layout, optimum

matplotlib.use("agg")


def frames(names=("Saw", "Mill", "$5 & $6")):
    flow = pd.DataFrame({"from": names[:-1], "to": names[1:], "trips": [5, 3]})
    points = pd.DataFrame({"bay": list("PQRS"), "x": [0, 1, 2, 9], "y": [0, 0, 0, 0]})
    return {"flow": flow, "coordinates": points}


def test_every_table_may_be_a_frame():
    instance = qapbb.read_tables(
        **frames(),
        rules=pd.DataFrame([["Saw", "apart", "Mill", 2]], columns=["a", "rule", "b", "distance"]),
        allowed=pd.DataFrame({"facility": ["Saw"], "location": ["P"]}),
        capacity=pd.DataFrame({"bay": list("PQRS"), "capacity": [1, 1, 2, 1]}),
    )
    result = qapbb.solve(instance)
    assert (result.objective, list(result.assignment.values())) == (10, ["P", "R", "R"])


def test_plot_keeps_the_labels_apart_on_any_axes():
    result = qapbb.solve(instance := qapbb.read_tables(**frames()))
    own = Figure((2, 1)).subplots()
    assert qapbb.plot(instance, result.assignment, own) is own
    for axes in own, qapbb.plot(instance, result):
        axes.figure.draw_without_rendering()
        assert {"Saw", "Mill", "P", "S"} <= {text.get_text() for text in axes.texts}
        boxes = [text.get_window_extent() for text in axes.texts]
        assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    with pytest.raises(qapbb.InputError, match="no solution"):
        qapbb.plot(instance, qapbb.solve(instance, cutoff=0))


@pytest.mark.parametrize("has_fonts", [True, False])
def test_a_picture_has_no_boxes_for_letters(monkeypatch, has_fonts):
    painting._fonts.cache_clear()
    if not has_fonts:
        monkeypatch.setattr(font_manager, "findSystemFonts", list)
    instance = qapbb.read_tables(**frames(("\u952f\u5e8a", "Mill", "Pack")))
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        (
            axes := qapbb.plot(instance, [0, 1, 2], Figure().subplots())
        ).figure.draw_without_rendering()
    texts, told = {text.get_text() for text in axes.texts}, [str(own.message) for own in heard]
    assert not any("Glyph" in text for text in told)
    assert (
        ("#1" in texts)
        == any("no font here" in text for text in told)
        == ("\u952f\u5e8a" not in texts)
    )
    assert has_fonts or "#1" in texts


def test_every_result_has_a_short_repr(tmp_path):
    instance, seen = layout(9), []
    result = qapbb.solve(instance, certificate=tmp_path / "proof", callback=seen.append)
    qapbb.write_solution(tmp_path / "a.sln", instance, result.permutation)
    listed = qapbb.solve(instance, solutions=3)
    for own in (
        result, seen[0], listed, listed.solutions[0], qapbb.lower_bound(instance, "QPB"),
        qapbb.tabu_search(instance), qapbb.verify(instance, tmp_path / "proof"),
        qapbb.qapreduce(instance, {0: 0}), qapbb.read_solution(tmp_path / "a.sln", instance),
    ):  # fmt: skip
        assert len(repr(own)) < 130 and repr(own).startswith(f"<{type(own).__name__}: ")
    assert f"status='optimal', objective={result.objective}" in repr(result)


def test_a_progress_bar_is_shown_only_on_request(capsys):
    instance, graph = layout(8), nx.path_graph(5)
    qapbb.solve(instance)
    assert capsys.readouterr() == ("", "")
    qapbb.solve(instance, progress=True)
    shown = capsys.readouterr()
    assert "100%" in shown.err and f"best {optimum(instance)}" in shown.err and not shown.out
    qapbb.lower_bound(instance, "DNN", progress=True)
    assert "DNN iterations" in capsys.readouterr().err
    qapbb.match_graphs(graph, graph, progress=True)
    assert "best 0" in capsys.readouterr().err


def test_the_habits_of_scipy_and_scikit_learn(monkeypatch):
    instance = layout(7)
    for seed in None, np.random.default_rng(1), np.random.RandomState(1), np.int64(3):
        assert qapbb.solve(instance, seed=seed, workers=-1).objective == optimum(instance)
        assert qapbb.tabu_search(instance, seed=seed).objective == optimum(instance)
    monkeypatch.setattr("qapbb.search.limits.usable_cores", lambda: 8)
    assert [Limits(workers=k).threads for k in (None, -1, -2, -20, 3)] == [8, 8, 7, 1, 3]
    for asked in {"seed": "1"}, {"seed": -1}, {"seed": object()}, {"workers": 0}:
        with pytest.raises(qapbb.InputError, match=next(iter(asked))):
            qapbb.solve(instance, **asked)


def test_forbidden_takes_lists_and_a_tuple_may_be_a_name():
    a, b = layout(4).A, layout(4).B
    assert qapbb.Instance(a, b, forbidden={0: [1, 2], 1: 3}).forbidden == ((0, 1), (0, 2), (1, 3))
    assert qapbb.solve(qapbb.Instance(a, b), forbidden={0: range(3)}).permutation[0] == 3
    named = qapbb.Instance(a, b, location_names=[(0, 1), "x", "y", "z"], forbidden={2: (0, 1)})
    assert named.forbidden == ((2, 0),)


def test_a_grouped_series_gives_flows_and_a_frame_todays_plan():
    tables = frames()
    tables["flow"] = tables["flow"].groupby(["from", "to"])["trips"].sum()
    today = pd.DataFrame({"who": ["Mill", "Saw", "$5 & $6"], "where": ["P", "S", "Q"]})
    result = qapbb.solve(qapbb.read_tables(**tables), initial=today, max_moves=0)
    assert (result.objective, result.assignment) == (48, dict(today.to_numpy()))
