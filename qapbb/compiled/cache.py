"""The kernels' cache on disk. Whatever is wrong with it costs a compilation and nothing more.

It stands in for Numba's own, which fails on a damaged file or a full disk, ignores a folder that it
cannot write to, and watches a kernel's own file but not those of the kernels that it calls.
It needs private parts of Numba, and so is passed over wherever one of them fails.
"""

import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import platformdirs

INSTALLED = Path(__file__).parent / "__pycache__"
LISTENERS: list[Callable[[], None]] = []  # that hear of each kernel that has to be compiled
_CHECKSUM_BYTES = 32


def folders() -> list[Path]:
    """In the order in which they are read. A new kernel goes to the first that takes it."""
    if not (named := getattr(numba.config, "CACHE_DIR", "")):
        return [INSTALLED, platformdirs.user_cache_path("numba", appauthor=False) / "qapbb"]
    chosen = Path(named, "qapbb")
    return [chosen] if os.access(INSTALLED, os.W_OK) else [chosen, INSTALLED]


def announce_missing_kernel() -> None:
    for listener in LISTENERS.copy():
        listener()


class KernelCache:
    """One file for each signature, processor and version of the source and of the compiler."""

    cache_path = None

    def __init__(self, function: Callable[..., Any], context: Any) -> None:
        self._name, self._context = f"{function.__module__}.{function.__qualname__}", context
        self.files: dict[Any, Path | None] = {}  # where each signature is kept, if anywhere

    def is_filled(self) -> bool:
        pattern = f"{self._prefix()}.*.nbc"
        return any(any(folder.glob(pattern)) for folder in folders())

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        for folder in folders():
            with suppress(Exception):
                from numba.core.compiler import CompileResult
                from numba.core.runtime import rtsys

                # Compiled code needs Numba's runtime, but not its compiler, which is slow to load.
                rtsys.initialize(target_context)
                data = (path := folder / self._file_name(sig)).read_bytes()
                checksum, payload = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
                if checksum == hashlib.sha256(payload).digest():
                    compiled = CompileResult._rebuild(target_context, *pickle.loads(payload))
                    self.files[sig] = path
                    return compiled
        announce_missing_kernel()
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        self.files[sig] = None
        with suppress(Exception):
            from numba.core.serialize import dumps

            name, payload = self._file_name(sig), dumps(cres._reduce())
            for folder in () if cres.library.has_dynamic_globals else folders():
                if write_whole(folder / name, hashlib.sha256(payload).digest() + payload):
                    self.files[sig] = folder / name
                    return

    def _prefix(self) -> str:
        tools = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__
        machine = self._context.codegen().magic_tuple()
        return f"{self._name}.{_digest((tools, numba.config.BOUNDSCHECK, machine))}"

    def _file_name(self, signature: Any) -> str:
        return f"{self._prefix()}.{_digest(list(map(str, signature)))}.nbc"


def _digest(key: object) -> str:
    return hashlib.sha256(repr(key).encode()).hexdigest()[:10]


def write_whole(path: Path, data: bytes) -> bool:
    """Other processes may be reading or writing the same file."""
    partial = path.with_name(f"{uuid.uuid4().hex}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(data)
        partial.replace(path)
    except OSError:
        with suppress(OSError):
            partial.unlink()
        return False
    return True
