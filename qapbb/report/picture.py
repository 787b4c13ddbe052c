"""A plan drawn by matplotlib: `qapbb.plot`, and the pictures of `--report`."""

import importlib.util
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from qapbb.arrays import Ints
from qapbb.errors import InputError, warn_caller
from qapbb.model.instance import Instance, allowed_pairs, check_instance, instance_permutation
from qapbb.model.statement import Statement
from qapbb.report.scene import MOST_PLACES, Scene
from qapbb.report.viewpoint import Viewpoint
from qapbb.runs.envelope import Contents

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PIXELS = 90  # of the scene, in an inch
_LARGEST = 40  # inches


def plot(instance: Instance, result: Any, ax: "Axes | None" = None) -> "Axes":
    """Draw a solution: each place with what stands there, and the heaviest flows.

    Args:
        instance: The instance. Without coordinates, the places are drawn from their distances.
        result: A `Result` or anything else with a `permutation`, a permutation, or an assignment.
        ax: matplotlib's Axes to draw on. By default those of a new figure.

    Raises:
        InputError: If there is no solution, matplotlib is missing, or the places are over 1,500.
    """
    check_instance(instance)
    if importlib.util.find_spec("matplotlib") is None:
        raise InputError("plot needs matplotlib: install qapbb with its extra `plot`")
    if (permutation := getattr(result, "permutation", getattr(result, "col_ind", result))) is None:
        raise InputError("the result has no solution to draw")
    permutation = instance_permutation(instance, permutation, "the result", may_crowd=True)
    scene, plan = _scene(Statement(instance, allowed_pairs(instance)), permutation)

    from qapbb.report.painting import paint

    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=_inches(scene), layout="constrained")[1]
    paint(ax, scene, plan, warn_caller)
    return ax


def picture(contents: Contents, kind: str, note: Callable[[str], None]) -> bytes:
    """As "png", "pdf" or "svg"."""
    from qapbb.report.figures import image
    from qapbb.report.painting import paint
    from qapbb.runs.stored import stored_statement

    if not (permutation := contents.header["result"]["permutation"]):
        raise InputError("there is no solution to draw")
    scene, plan = _scene(stored_statement(contents), np.array(permutation))
    painter = partial(paint, scene=scene, plan=plan, note=None if kind == "svg" else note)
    return image(kind, painter, _inches(scene))


def _scene(statement: Statement, permutation: Ints) -> tuple[Scene, Ints]:
    if not 0 < (count := statement.instance.shape[1]) <= MOST_PLACES:
        raise InputError(f"a drawing has from 1 to {MOST_PLACES:,} locations, not {count:,}")
    view = Viewpoint(statement)
    return Scene(view, [plan := view.plan(permutation)]), plan


def _inches(scene: Scene) -> tuple[float, float]:
    scale = min(1 / _PIXELS, _LARGEST / max(scene.width, scene.height))
    return scene.width * scale + 0.2, scene.height * scale + 0.2
