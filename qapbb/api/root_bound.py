"""`qapbb.lower_bound`: one bound on a whole instance."""

import dataclasses
from typing import Any

from qapbb.api.bound_job import compute_bound
from qapbb.api.bound_result import BoundResult
from qapbb.api.session import Session
from qapbb.bounds.sdp.settings import RelaxationSettings
from qapbb.errors import InputError
from qapbb.files.reading import Source
from qapbb.model.instance import Instance
from qapbb.search.limits import Limits


def lower_bound(
    instance: Instance,
    bound: str,
    *,
    time_limit: float | None = None,
    max_iterations: int | None = None,
    settings: RelaxationSettings | None = None,
    certificate: Source | None = None,
    workers: int | None = None,
    run_dir: Source | None = None,
    checkpoint_every: float | None = None,
    progress: bool = False,
    **options: Any,
) -> BoundResult:
    """A lower bound on the instance's optimum, valid in floating point.

    Args:
        instance: The instance. Its forbidden pairs are respected.
        bound: A name such as "GLB", "MLX" or "DNN", in any case.
        time_limit: Seconds, after which the best valid bound so far is returned.
        max_iterations: The same, in iterations.
        settings: For the thesis's relaxations.
        certificate: With DNN, a file for a proof that `verify` can check.
        workers: The threads that share a large DNN bound. By default one for each usable core.
        run_dir: With DNN, a folder for checkpoints. If it holds a bound on this instance, that
            goes on; the limits apply to this call alone.
        checkpoint_every: Seconds between checkpoints. By default 30.
        progress: Show a progress bar.
        **options: Fields of `RelaxationSettings`, such as `level=1`. They override `settings`.

    Raises:
        InputError: For a bad setting, or a bound that would not fit in memory.

    >>> instance = Instance([[0, 2, 0], [2, 0, 1], [0, 1, 0]], [[0, 1, 2], [1, 0, 1], [2, 1, 0]])
    >>> round(lower_bound(instance, "GLB").value, 6)
    6.0
    """
    unknown = set(options) - {entry.name for entry in dataclasses.fields(RelaxationSettings)}
    if unknown:
        raise InputError(f"unknown setting {min(unknown)!r}")
    if not isinstance(settings, RelaxationSettings | None):
        raise InputError(f"settings must be a RelaxationSettings, not {type(settings).__name__}")
    settings = dataclasses.replace(settings or RelaxationSettings(), **options)
    limits = Limits(time_limit, workers=workers, checkpoint_every=checkpoint_every)
    session = Session(limits, shows_bar=bool(progress))
    return compute_bound(session, instance, bound, settings, max_iterations, certificate, run_dir)
