"""Kernels: functions that Numba turns into machine code on their first use. This is all that their authors need.

| Decorator | When another kernel calls it | It may |
|---|---|---|
| `kernel` | It is compiled into the caller | Do all that Numba allows |
| `leaf` | Its code is copied in, so that the call costs nothing | Not make or return arrays |
| `lean`, `hot_loop` | Like `kernel` | Not make or return arrays |
| `on_demand` | It is compiled once for all callers, when a run first reaches it | Return only numbers |

`records` and `structs` have their data, `cache` keeps their code on disk, and `compiler` deals with Numba's insides.
With `NUMBA_DISABLE_JIT=1` every kernel stays plain Python, which a debugger can step through.
"""

import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numba
import numpy as np
from numba import types
from numba.core import event
from numpy.typing import NDArray

from ridelab.simulator.support.jit.cache import cache_folder as cache_folder
from ridelab.simulator.support.jit.compiler import COMPILING, Kernel
from ridelab.simulator.support.jit.compiler import IS_OFF as IS_OFF

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
A = TypeVar("A", bound=np.ndarray)
F = TypeVar("F", bound=Callable[..., Any])

if IS_OFF:  # kernels count on numbers that wrap round, and on NaN
    warnings.filterwarnings("ignore", ".* encountered in scalar", RuntimeWarning, r"ridelab\.(simulator|policies)\.")


def read_only(array: A) -> A:
    """A view of an array through which it cannot be changed."""
    shown = array.view()
    shown.setflags(write=False)
    return shown


def _compiled(function: F, **options: bool) -> F:
    return function if IS_OFF else Kernel(function, **options)  # type: ignore[return-value]


def kernel(function: F) -> F:
    """Compile a function on first use, and keep the machine code between runs."""
    return _compiled(function, makes_arrays=True)


def leaf(function: F) -> F:
    """A small kernel. It counts no references to arrays, which is most of what a short call would cost."""
    return _compiled(function, inline=True)


def fast_leaf(function: F) -> F:
    """A leaf whose sums may be reordered, so that they vectorise. It must meet no infinity and no NaN."""
    return _compiled(function, inline=True, fastmath=True)


def lean(function: F) -> F:
    """Like a leaf, but too long to be copied into each of its callers."""
    return _compiled(function)


def hot_loop(function: F) -> F:
    """A lean kernel in which a long search spends its time. It takes longer to compile, and runs a little faster."""
    return _compiled(function, thorough=True)


def on_demand(function: F) -> F:
    """A lean kernel that is large, or that many runs never reach. Its return annotation must be exact."""
    return _compiled(function, on_demand=True)


def plain_or_inlined(function: F) -> F:
    """A tiny function that stays plain Python when Python calls it, and is a leaf when a kernel does."""
    if not IS_OFF:
        Kernel(function, inline=True).stand_in_for(function)
    return function


def later(time_s: Any, other_s: Any) -> Any:
    """`np.maximum` in Python. In a kernel it is `max`, which is quicker since it does not look for NaN."""
    return np.maximum(time_s, other_s)


def _later(time_s: float, other_s: float) -> float:
    return max(time_s, other_s)


if not IS_OFF:
    Kernel(_later, inline=True).stand_in_for(later)


def direct(function: Callable[..., Any], *example: Any) -> Callable[..., Any]:
    """The compiled entry for arguments like `example`.

    It skips Numba's look at the arguments' types, which is most of a short call's cost. So it must always be given
    the same types.
    """
    if not isinstance(function, Kernel):
        return function
    return function.compile(tuple(map(type_of, example)))


def type_of(value: Any) -> Any:
    return _for_any_length(numba.typeof(value))


def _for_any_length(kind: Any) -> Any:
    """The view's read-only columns look contiguous while they have one row, but are not. Never rely on that."""
    if isinstance(kind, types.Array) and not kind.mutable:
        return kind.copy(layout="A")
    if isinstance(kind, types.NamedTuple | types.Tuple):
        return kind.from_types(list(map(_for_any_length, kind.types)), getattr(kind, "instance_class", None))
    return kind


class Shortcut:
    """Calls a kernel through `direct`, with its first call as the example. Only the first argument may also be None."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._entries: dict[bool, Callable[..., Any]] = {}

    def __call__(self, *arguments: Any) -> Any:
        is_none = arguments[0] is None
        if is_none not in self._entries:
            self._entries[is_none] = direct(self._function, *arguments)
        return self._entries[is_none](*arguments)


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
def on_compile(announce: Callable[[], None], once: bool = True) -> Iterator[None]:
    """Call `announce` if a kernel has to be compiled inside the block: at the first, or as each one starts and ends."""

    class Listener(event.Listener):
        has_announced = False

        def on_start(self, _: Any) -> None:
            if not (once and self.has_announced):
                self.has_announced = True
                announce()

        on_end = on_start

    with event.install_listener(COMPILING, Listener()):
        yield
