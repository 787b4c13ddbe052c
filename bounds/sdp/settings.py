"""The settings of a thesis relaxation: Table A.2. Light enough for `qapbb --help` to import."""

import numbers
from dataclasses import Field, dataclass, field, fields
from typing import Any

from qapbb.errors import InputError


def _choice(default: Any, choices: tuple[Any, ...], meaning: str) -> Any:
    return field(default=default, metadata={"choices": choices, "help": meaning})


def _number(default: float, least: float, most: float, meaning: str) -> Any:
    return field(default=default, metadata={"range": (least, most), "help": meaning})


def _switch(default: bool, meaning: str) -> Any:
    return field(default=default, metadata={"help": meaning})


@dataclass(frozen=True, kw_only=True)
class RelaxationSettings:
    """How to build and solve one of the thesis's relaxations. "auto" follows the level."""

    level: int = _choice(2, (0, 1, 2), "0 plain, 1 reformulated, 2 with cuts")
    threshold: float = _number(0.0, 0, 1, "approximate the eigenvalues below this share of the top")
    orientation: str = _choice(
        "auto",
        ("auto", "ab", "ba", "best"),
        "ab lifts B, ba lifts A, auto is (4.25), best tries both",
    )
    reformulation: str = _choice(
        "auto",
        ("auto", "none", "frobenius", "trace", "shift", "mixed", "one-sided"),
        "the diagonal of the lifted matrix: none, (4.12), (4.13), (4.15), (4.18), (5.1)",
    )
    weight_exponent: float = _number(4.0, 1, 10, "p of the weights (4.17)")
    tolerance: float = _number(1e-4, 0, 0.1, "eigenvalues this close, relatively, count as equal")
    glb_cuts: str = _choice(
        "none",
        ("none", "plain", "xia-yuan"),
        "plain is (6.8), or (6.9) for VL; xia-yuan adds (6.5)",
    )
    eigenvalue_cuts: str = _choice(
        "auto",
        ("auto", "none", "plain", "strong"),
        "plain is (6.17), or (6.14) for MS; strong (6.45)",
    )
    eigenvalue_basis: str = _choice(
        "plain",
        ("plain", "weighted"),
        "the eigenvectors of the other matrix, or of its form (6.18)",
    )
    sum_cuts: str = _choice(
        "auto", ("auto", "none", "symmetric", "skewed"), "symmetric is (6.31); skewed adds (6.32)"
    )
    norm_cuts: str = _choice(
        "auto", ("auto", "none", "linear", "full"), "linear is (6.40), full is (6.43)"
    )
    block_cuts: bool = _switch(False, "put the sum and norm cuts on each block of Y too")
    scaling: bool = _switch(True, "scale the matrices by (7.22)")
    minimal_face: bool = _switch(True, "drop the dependent rows of each block, (7.20)")
    solver: str = _choice("scs", ("scs", "clarabel"), "clarabel is accurate, and slow past n = 15")
    accuracy: float = _number(1e-3, 1e-9, 0.1, "stop when about this share is left to gain")

    def __post_init__(self) -> None:
        for entry in fields(self):
            value = getattr(self, entry.name)
            object.__setattr__(self, entry.name, _checked(entry, value))

    def chosen(self, name: str) -> str:
        """A setting's value with "auto" resolved."""
        from_level, value = _BY_LEVEL[name]
        if getattr(self, name) != "auto":
            return str(getattr(self, name))
        return value if self.level >= from_level else "none"


_BY_LEVEL = {
    "reformulation": (1, "mixed"),
    "eigenvalue_cuts": (2, "strong"),
    "sum_cuts": (2, "skewed"),
    "norm_cuts": (2, "full"),
}


def _checked(entry: Field, value: Any) -> Any:
    value = value.lower() if isinstance(value, str) else value
    if choices := entry.metadata.get("choices"):
        if value in choices and not isinstance(value, bool):
            return choices[choices.index(value)]
        expected = "one of " + ", ".join(map(str, choices))
    elif span := entry.metadata.get("range"):
        if isinstance(value, numbers.Real) and span[0] <= value <= span[1]:
            return float(value)
        expected = f"a number from {span[0]:g} to {span[1]:g}"
    elif value in (True, False):
        return bool(value)
    else:
        expected = "True or False"
    raise InputError(f"{entry.name} must be {expected}, not {value!r}")
