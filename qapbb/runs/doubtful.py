"""Keeps a proof that release 0.1.0 may have got wrong from being shown as one."""

from collections.abc import Callable

from qapbb.runs.envelope import Contents


def without_doubtful_proof(contents: Contents, name: str, warn: Callable[[str], None]) -> Contents:
    """The search as `resume` would take it up. Only one from release 0.1.0 loads the solver."""
    if "release" in contents.header:
        return contents
    from qapbb.runs import checkpoint

    if not checkpoint.must_search_again(contents, state := checkpoint.restore(contents)):
        return contents
    checkpoint.warn_of_search_again(name, warn)
    header, arrays = checkpoint.snapshot(state, "interrupted")
    return Contents(header | {"written": contents.header["written"]}, arrays)
