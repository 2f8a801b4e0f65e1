"""How kernels are compiled, cached and timed."""

import hashlib
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event
from numba.extending import is_jitted
from numpy.typing import NDArray
from platformdirs import user_cache_dir

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
F = TypeVar("F", bound=Callable[..., Any])


def cache_folder() -> Path:
    """Where compiled code and fetched data are kept."""
    return Path(os.environ.get("RIDELAB_CACHE") or user_cache_dir("ridelab", appauthor=False))


@cache
def _fingerprint(module: str) -> str:
    """A hash of a module's source and of every module whose kernels it imports.

    Numba watches only a kernel's own file, and would go on running an old copy of what that calls.
    """
    names = vars(sys.modules[module])
    digest = hashlib.sha256(Path(names["__file__"]).read_bytes() + numba.__version__.encode())
    for other in sorted({value.__module__ for value in names.values() if is_jitted(value)} - {module}):
        digest.update(_fingerprint(other).encode())
    return digest.hexdigest()[:16]


def _compile(function: F, **options: Any) -> F:
    options |= {"no_cfunc_wrapper": True, "error_model": "numpy", "nogil": True}
    config: Any = numba.config
    usual = config.CACHE_DIR
    config.CACHE_DIR = str(cache_folder() / "kernels" / _fingerprint(function.__module__))
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder is writable
        return numba.njit(**options)(function)
    finally:
        config.CACHE_DIR = usual


def kernel(function: F) -> F:
    """Compile a function on first use, and keep the machine code between runs."""
    return _compile(function)


def leaf(function: F) -> F:
    """A kernel that neither makes nor returns arrays, so that it can skip reference counting."""
    return _compile(function, _nrt=False, forceinline=True)


def fast_leaf(function: F) -> F:
    """A leaf whose sums may be reordered, so that they vectorise. It must meet no infinity and no NaN."""
    return _compile(function, _nrt=False, forceinline=True, fastmath=True)


def direct(function: Callable[..., Any], *example: Any) -> Callable[..., Any]:
    """The compiled entry for arguments like `example`. It skips Numba's dispatch, most of a short call's cost."""
    return function.compile(tuple(map(numba.typeof, example)))  # type: ignore[attr-defined]


class Stopwatch(event.Listener):
    """This thread's CPU time, less what Numba spends compiling or loading kernels."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._depth = 0

    def on_start(self, _: Any) -> None:
        if not self._depth:
            self.seconds += time.thread_time()
        self._depth += 1

    def on_end(self, _: Any) -> None:
        self._depth -= 1
        if not self._depth:
            self.seconds -= time.thread_time()

    @contextmanager
    def running(self) -> Iterator[None]:
        with event.install_listener("numba:compiler_lock", self):
            self.seconds -= time.thread_time()
            yield
            self.seconds += time.thread_time()


@contextmanager
def on_first_compile(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once if a kernel has to be compiled inside the block."""
    pending = [announce]

    class Listener(event.Listener):
        def on_start(self, started: Any) -> None:
            if pending and started.data["dispatcher"].stats.cache_path:
                pending.pop()()

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
