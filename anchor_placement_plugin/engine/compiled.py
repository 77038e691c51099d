"""The settings that all compiled kernels share, and a clock that stands while they compile."""

import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])
_SETTINGS: dict[str, Any] = {"cache": True, "error_model": "numpy", "nogil": True}


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the result on disk. Division by zero gives infinity."""
    return cast(Function, njit(**_SETTINGS)(function))


def inner_kernel(function: Function) -> Function:
    """A kernel that neither allocates nor returns an array, and so need not count references."""
    settings: dict[str, Any] = {**_SETTINGS, "_nrt": False}
    return cast(Function, njit(**settings)(function))


def inlined_kernel(function: Function) -> Function:
    """An inner kernel of the hottest loops, where a call would cost as much as its work."""
    settings: dict[str, Any] = {**_SETTINGS, "_nrt": False, "forceinline": True}
    return cast(Function, njit(**settings)(function))


class _Clock(event.Listener):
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


# Seconds, for time limits: the first plan after an install must be as good as any other.
clock = _Clock()
event.register("numba:compiler_lock", clock)
