"""How kernels are compiled, cached and timed. A kernel is a function that Numba turns into machine code."""

import hashlib
import inspect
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
from numba import types
from numba.core import event
from numba.extending import is_jitted, register_jitable
from numpy.typing import NDArray
from platformdirs import user_cache_dir

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
F = TypeVar("F", bound=Callable[..., Any])


def read_only(array: np.ndarray) -> np.ndarray:
    """A view of an array through which it cannot be changed."""
    shown = array.view()
    shown.flags.writeable = False
    return shown


def cache_folder() -> Path:
    """Where compiled code and fetched data are kept."""
    return Path(os.environ.get("RIDELAB_CACHE") or user_cache_dir("ridelab", appauthor=False))


@cache
def _fingerprint(module: str) -> str:
    """A hash of a module's source, and of every module from which it imports a kernel or a function of Ridelab.

    Numba watches only a kernel's own file, and would go on running an old copy of what that calls.
    """
    names = vars(sys.modules[module])
    digest = hashlib.sha256(Path(names["__file__"]).read_bytes() + numba.__version__.encode())
    imported_from = {
        value.__module__
        for value in names.values()
        if is_jitted(value) or (inspect.isfunction(value) and value.__module__.startswith("ridelab."))
    }
    for other in sorted(imported_from - {module}):
        digest.update(_fingerprint(other).encode())
    return digest.hexdigest()[:16]


def _compile(function: F, **options: Any) -> F:
    options |= {"no_cfunc_wrapper": True, "error_model": "numpy", "nogil": True}
    config: Any = numba.config
    usual_folder = config.CACHE_DIR
    config.CACHE_DIR = str(cache_folder() / "kernels" / _fingerprint(function.__module__))
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder is writable
        return numba.njit(**options)(function)
    finally:
        config.CACHE_DIR = usual_folder


def kernel(function: F) -> F:
    """Compile a function on first use, and keep the machine code between runs."""
    return _compile(function)


def inlined(function: F) -> F:
    """A small kernel whose code is copied into its callers, so that calling it costs nothing."""
    return _compile(function, forceinline=True)


def leaf(function: F) -> F:
    """An inlined kernel that counts no references. It may not make or return arrays, or read a struct's fields."""
    return _compile(function, _nrt=False, forceinline=True)


def lean(function: F) -> F:
    """Like a leaf, but too long to be copied into each of its callers."""
    return _compile(function, _nrt=False)


def fast_leaf(function: F) -> F:
    """A leaf whose sums may be reordered, so that they vectorise. It must meet no infinity and no NaN."""
    return _compile(function, _nrt=False, forceinline=True, fastmath=True)


def plain_or_inlined(function: F) -> F:
    """A tiny function that stays plain Python when Python calls it, and is inlined when a kernel does."""
    return register_jitable(forceinline=True)(function)


def direct(function: Callable[..., Any], *example: Any) -> Callable[..., Any]:
    """The compiled entry for arguments like `example`.

    It skips Numba's look at the arguments' types, which is most of a short call's cost. So it must always be given
    the same types.
    """
    return function.compile(tuple(_for_any_length(numba.typeof(value)) for value in example))  # type: ignore[attr-defined]


def _for_any_length(kind: Any) -> Any:
    """The view's read-only columns look contiguous while they have one row, but are not. Never rely on that."""
    if isinstance(kind, types.Array) and not kind.mutable:
        return kind.copy(layout="A")
    if isinstance(kind, types.NamedTuple):
        return types.NamedTuple([_for_any_length(field) for field in kind], kind.instance_class)
    return kind


class Shortcut:
    """Calls a kernel through `direct`, with its first call as the example."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._entry: Callable[..., Any] | None = None

    def __call__(self, *arguments: Any) -> Any:
        if self._entry is None:
            self._entry = direct(self._function, *arguments)
        return self._entry(*arguments)


class StructType(types.StructRef):
    """The base for Numba's type of a mutable object with named fields."""

    def preprocess_fields(self, fields: Any) -> Any:
        # Otherwise a field that starts at 1 would have the type "the constant 1".
        return tuple((name, types.unliteral(kind)) for name, kind in fields)


class Stopwatch(event.Listener):
    """This thread's CPU time, less what Numba spends compiling or loading kernels."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._compilations = 0  # under way, one inside another

    def on_start(self, _: Any) -> None:
        if self._compilations == 0:
            self.seconds += time.thread_time()
        self._compilations += 1

    def on_end(self, _: Any) -> None:
        self._compilations -= 1
        if self._compilations == 0:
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

    class Listener(event.Listener):
        announced = False

        def on_start(self, started: Any) -> None:
            is_ours = started.data["dispatcher"].stats.cache_path
            if is_ours and not self.announced:
                self.announced = True
                announce()

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
