"""Checks on the numbers that callers pass as settings."""

import math
import numbers
from typing import Any

from qapbb.errors import InputError


def check_number(
    value: Any, name: str, least: float = -math.inf, most: float = math.inf, *,
    whole: bool = False, optional: bool = True,
) -> None:  # fmt: skip
    if value is None and optional:
        return
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and least <= value <= most and (not whole or value % 1 == 0)):
        span = f" of at least {least:g}" if least > -math.inf else ""
        span = f" from {least:g} to {most:g}" if most < math.inf else span
        raise InputError(f"{name} must be a {'whole ' * whole}number{span}, not {value!r}")


def as_seed(seed: Any, name: str = "seed") -> int:
    """A whole number is itself. From None or a NumPy generator, one is drawn."""
    if isinstance(seed, numbers.Number | str):
        check_number(seed, name, 0, whole=True)
        return int(seed)  # type: ignore[arg-type]
    import numpy as np

    if isinstance(seed, np.random.RandomState) or seed is np.random:
        return int(seed.randint(2**31))
    try:
        return int(np.random.default_rng(seed).integers(2**31))
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be a whole number, a NumPy Generator or None, not {seed!r}"
        ) from None
