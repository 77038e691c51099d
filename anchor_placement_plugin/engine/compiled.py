"""The settings that all compiled kernels share, and a clock that stops while they compile."""

import functools
import logging
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the result on disk. Division by zero gives infinity."""
    return _compiled(function)


def inner_kernel(function: Function) -> Function:
    """A kernel that neither allocates nor returns an array, and so need not count references."""
    return _compiled(function, _nrt=False)


def inlined_kernel(function: Function) -> Function:
    """An inner kernel of the hottest loops, where a call would cost as much as its work."""
    return _compiled(function, _nrt=False, forceinline=True)


class _Cache(FunctionCache):
    """Loads a kernel without numba's whole compiler, whose import takes most of a second."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)  # compiled code needs only the runtime
        with suppress(Exception):  # a cache that cannot be read is compiled anew
            return self._load_overload(signature, context)
        return None


def _compiled(function: Function, **settings: Any) -> Function:
    compiled = njit(error_model="numpy", nogil=True, **settings)(function)
    try:
        compiled._cache = _Cache(function)
    except RuntimeError:  # numba found no folder that it may write to
        _warn_of_no_cache()
    return cast(Function, compiled)


@functools.cache
def _warn_of_no_cache() -> None:
    logging.getLogger("anchor_placement").warning(
        "The compiled solver cannot be kept, as its folder and the home folder are read-only. "
        "Each run compiles it again, in about a minute. Set NUMBA_CACHE_DIR to a writable folder."
    )


class _Clock(event.Listener):
    """Stops while numba compiles: the first plan after an install must be as good as any other."""

    def __init__(self) -> None:
        self._depth, self._began, self._stood_s = 0, 0.0, 0.0

    def __call__(self) -> float:
        return (self._began if self._depth else time.monotonic()) - self._stood_s

    def on_start(self, _: event.Event) -> None:
        if not self._depth:
            self._began = time.monotonic()
        self._depth += 1

    def on_end(self, _: event.Event) -> None:
        if self._depth == 1:
            self._stood_s += time.monotonic() - self._began
        self._depth -= 1


class _CountingClock(threading.local):
    """Moves by one step each time that a thread reads it, however busy the machine is."""

    def __init__(self, step_s: float) -> None:
        self._step_s, self._readings = step_s, 0

    def __call__(self) -> float:
        self._readings += 1
        return self._readings * self._step_s


# Seconds, for time limits. Tests set the variable, so that a search always gets equally far.
clock: Callable[[], float]
if step_s := os.environ.get("ANCHOR_PLACEMENT_CLOCK_STEP_S"):
    clock = _CountingClock(float(step_s))
else:
    clock = _Clock()
    event.register("numba:compiler_lock", clock)
