"""The decorator for hot loops: compiled by Numba, free of the GIL, cached on disk."""

import hashlib
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from qapbb.compiled.cache import LISTENERS, KernelCache
from qapbb.errors import KernelError, warn_caller

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything in "fast math" but the assumption of finite values: infinity marks a forbidden pair.
# Every rounding allowance in the project holds for any order of summation.
_FLOAT_FREEDOMS = {"contract", "nsz", "reassoc"}

KERNELS: list[KernelCache] = []  # of the modules imported so far
_thread, _underway = threading.local(), list[str]()


def kernel(function: Function) -> Function:
    """Compile `function` on first use. Of other files' constants it may use numbers only.

    It cannot create arrays. In return it counts no references to them, which would cost small
    kernels much of their running time and of their compile time.
    """
    return _compile(function, allocates=False)


def inner_kernel(function: Function) -> Function:
    """Like a `kernel` with a private name, but for other files' kernels. Python cannot call it."""
    return _compile(function, allocates=False, inner=True)


def inlined_kernel(function: Function) -> Function:
    """For a step so short that passing its arguments would take much of its time."""
    return _compile(function, allocates=False, inner=True, forceinline=True)


def allocating_kernel(function: Function) -> Function:
    """Like `kernel`, but it may create arrays for its own use."""
    return _compile(function, allocates=True)


def is_ready(function: Any) -> bool:
    """Whether a call of this kernel would go without a compilation."""
    with suppress(Exception):
        return bool(function.signatures) or function._cache.is_filled()
    return False


def _compile(function: Function, allocates: bool, inner: bool = False, **more: bool) -> Function:
    """Each use of Numba's private parts only saves time, and is left out where it fails."""
    # The cache is filed under the qualified name, which so changes with the kernel and its callees.
    function.__qualname__ += "_" + _fingerprint(function.__module__)
    public = {"nogil": True, "fastmath": _FLOAT_FREEDOMS, "error_model": "numpy"}
    # Entry points take long to compile. A kernel with a private name has none: only other kernels
    # may call it.
    inner = inner or function.__name__.startswith("_")
    private = {"_nrt": allocates, "no_cfunc_wrapper": True, "no_cpython_wrapper": inner, **more}
    try:
        from numba.core.cpu import CPUTargetOptions

        known = {name: value for name, value in private.items() if hasattr(CPUTargetOptions, name)}
        dispatcher = numba.njit(**public, **known)(function)
    except Exception:
        dispatcher = numba.njit(**public)(function)
    with suppress(Exception):
        if _fits(dispatcher._cache):
            dispatcher._cache = KernelCache(function, dispatcher.targetctx)
            KERNELS.append(dispatcher._cache)
    with suppress(AttributeError):
        dispatcher._compile_for_args = _guarded(dispatcher._compile_for_args, function.__name__)
    with suppress(AttributeError):
        dispatcher.get_call_template = _without_constants(dispatcher.get_call_template)
    return cast(Function, dispatcher)


def _fits(numbas_cache: Any) -> bool:
    """Whether Numba asks of a cache no more than ours can do."""
    expected = {"cache_path", "disable", "enable", "flush", "load_overload", "save_overload"}
    return {name for name in dir(numbas_cache) if not name.startswith("_")} == expected


def _without_constants(template_for: Callable[..., Any]) -> Callable[..., Any]:
    """Or Numba compiles a kernel anew for each constant that another kernel passes to it."""
    plain = numba.types.unliteral
    return lambda kinds, *more, **named: template_for(tuple(map(plain, kinds)), *more, **named)


@contextmanager
def on_compiling(act: Callable[[], None]) -> Iterator[None]:
    """Calls `act` when a kernel is first found to be in no cache, in the thread that needs it."""
    waiting, lock = [act], threading.Lock()

    def once() -> None:
        with lock:
            if waiting:
                waiting.pop()()

    LISTENERS.append(once)
    try:
        yield
    finally:
        LISTENERS.remove(once)
        with lock:
            waiting.clear()


def is_compiling() -> bool:
    """Then it is no use to wait a moment for a thread that has been told to stop."""
    return bool(_underway)


def working_seconds() -> float:
    """A clock that stands still while this thread compiles or loads a kernel, or waits to."""
    return time.perf_counter() - getattr(_thread, "compiling", 0.0)


def _guarded(compile_for: Callable[..., Any], name: str) -> Callable[..., Any]:
    """Takes a compilation off the clock, and tries none again that has failed."""
    failures: list[str] = []

    def attempt(*arguments: Any) -> Any:
        before = working_seconds()
        _underway.append(name)
        try:
            if not failures:
                return compile_for(*arguments)
        except MemoryError:
            raise
        except Exception as error:
            failures.append(f"Numba {numba.__version__} cannot compile the kernel {name}")
            warn_caller(f"{failures[0]}, so qapbb is slower; an older Numba may do: {error!r:.300}")
        finally:
            _underway.remove(name)
            _thread.compiling = time.perf_counter() - before
        raise KernelError(failures[0])

    return attempt


@cache
def _fingerprint(module_name: str) -> str:
    """A hash of a module's source, of the numbers that it imports, and of the modules that it
    takes kernels or named tuples from."""
    module = sys.modules[module_name]
    digest = hashlib.sha256(Path(module.__file__ or "").read_bytes() + Path(__file__).read_bytes())
    constants = (item for item in sorted(vars(module).items()) if item[0].isupper())
    digest.update(repr([item for item in constants if isinstance(item[1], int | float)]).encode())
    layouts = (v for v in vars(module).values() if isinstance(v, type) and issubclass(v, tuple))
    homes = {getattr(value, "__module__", None) or "" for value in vars(module).values()}
    homes = {home for home in homes if home.startswith("qapbb.") and _holds_kernels(home)}
    for home in sorted((homes | {layout.__module__ for layout in layouts}) - {module_name}):
        digest.update(_fingerprint(home).encode())
    return digest.hexdigest()[:12]


def _holds_kernels(module_name: str) -> bool:
    names = vars(sys.modules[module_name])
    return not names.keys().isdisjoint({"kernel", "inner_kernel", "allocating_kernel"})
