"""The page in a real browser."""

import csv
import os
import random
import shutil
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from support import ROOT

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
OFFICE, HOSPITAL = (ROOT / "tests/tables/cases" / f"{name}.xlsx" for name in ("office", "hospital"))
HOSTILE = [
    "<script>alert(1)</script>", "<img src=x onerror=alert(1)>", '"><svg onload=alert(1)>',
    "</style></title><b>", "&amp; {x}", "W" * 90, "\u5c71\u7530\u82b1\u5b50" * 5, "\ufdfd" * 4,
    "\u0645\u0633\u062a\u0634\u0641\u0649 \u0627\u0644\u0645\u062f\u064a\u0646\u0629",
    "\U0001f3e5" * 9,
]  # fmt: skip
_LABELS = """() => [...document.querySelectorAll('.plan text')].map(label => {
    const box = label.getBoundingClientRect();
    return [box.left, box.top, box.right, box.bottom];
})"""

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="no chromium on the PATH")


@pytest.fixture(scope="module")
def browser():
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def show(cli, browser):
    """Solves and opens the report, which must make no request, error or dialog."""
    page, events = browser.new_page(viewport={"width": 1366, "height": 900}), []
    for kind in "request", "console", "pageerror", "dialog":
        page.on(kind, lambda event: events.append(event))

    def report(*words):
        done = cli("solve", *words, "--node-limit", 0, "--report", "page.html")
        assert done.status == 0, done.err
        page.goto(Path(os.path.abspath("page.html")).as_uri())
        return page

    yield report
    page.close()
    assert [getattr(event, "url", event) for event in events] == [page.url]


def write(name, rows):
    with open(name, "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)
    return name


def assert_legible(page, least):
    left, top, right, bottom = np.array(page.evaluate(_LABELS)).T
    overlaps = (np.minimum.outer(right, right) > np.maximum.outer(left, left) + 0.01) & (
        np.minimum.outer(bottom, bottom) > np.maximum.outer(top, top) + 0.01
    )
    assert len(left) >= least and overlaps.sum() == len(left)
    assert (bottom - top).min() >= 7


def test_the_office_is_legible_side_by_side_and_shows_flows(show):
    page = show(
        "--flow", f"{OFFICE}:Kontakte", "--coordinates", f"{OFFICE}:Pl\u00e4tze",
        "--initial", f"{OFFICE}:Sitzplan heute",
    )  # fmt: skip
    assert_legible(page, 2 * (60 + 54))
    today, proposed = (plan.bounding_box() for plan in page.locator(".plan").all())
    assert today["y"] == proposed["y"] and abs(today["width"] - proposed["width"]) < 0.1
    assert not page.locator(".flows:visible").count()
    page.locator(".t0").first.hover()
    assert page.locator(".flows:visible").count() == page.locator(".f0:visible").count() == 2
    assert page.locator(".f0 path").count() > 2 and not page.locator("details[open]").count()
    page.emulate_media(media="print")
    assert page.pdf().startswith(b"%PDF")


@pytest.mark.parametrize("kind", ["grid", "scattered", "floors"])
def test_500_places_are_legible(show, kind):
    rng = random.Random(0)
    names = [f"{rng.choice(['Cell', 'Final assembly', 'QA'])} {k}" for k in range(470)]
    flows = [("from", "to", "trips"), *((a, b, 2) for a, b in zip(names, names[1:] + names[:1]))]
    points = [
        (f"P-{k}", rng.gauss(0, 5) + 90 * (k % 3), rng.random() ** 3, k % 4 * (kind == "floors"))
        for k in range(500)
    ]
    places = ["--coordinates", write("places.csv", [("name", *"xyz"), *points])]
    today = write("today.csv", [("facility", "location"), *zip(names, (p[0] for p in points))])
    words = ["--grid", "20x25"] if kind == "grid" else [*places, "--initial", today]
    assert_legible(show("--flow", write("flow.csv", flows), *words), 970)


@pytest.mark.parametrize("capacity", [1, 4])
def test_hostile_names_stay_text(show, capacity):
    flows = [("from", "to", "<i>trips</i>"), *((a, b, 3) for a, b in pairwise(HOSTILE))]
    points = [(name, k % 4, k // 4, k % 2, HOSTILE[k % 2]) for k, name in enumerate(HOSTILE)]
    today = write("today.csv", [("facility", "location"), *zip(HOSTILE, HOSTILE[::-1])])
    page = show(
        "--flow", write("flow.csv", flows), "--initial", today, "--capacity", capacity,
        "--coordinates", write("places.csv", [("name", *"xyz", "Floor"), *points]),
        "--apart", "1:2:2", "--solutions", 2,
    )  # fmt: skip
    assert_legible(page, 40)
    assert not page.locator("script, img, b, i, [onload], [onerror]").count()
    assert all(name in page.locator("body").text_content() for name in HOSTILE)
