"""Keeps a proof that an earlier release may have got wrong from being shown as one."""

from collections.abc import Callable

from qapbb.runs.envelope import FAULTY_RELEASES, Contents
from qapbb.search.result import Status


def without_doubtful_proof(contents: Contents, name: str, warn: Callable[[str], None]) -> Contents:
    """The search as `resume` would take it up. Only one from such a release loads the solver."""
    if contents.header.get("release", "0.1.0") not in FAULTY_RELEASES:
        return contents
    from qapbb.runs import checkpoint

    doubts: list[str] = []
    outlook = checkpoint.restore(contents, warn=doubts.append)
    if not doubts:
        return contents
    warn(f"{name} {doubts[0]}")
    header, arrays = checkpoint.snapshot(outlook, Status.INTERRUPTED)
    return Contents(header | {"written": contents.header["written"]}, arrays)
