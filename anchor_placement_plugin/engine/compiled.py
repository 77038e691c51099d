"""The settings that all compiled kernels share."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])
_SETTINGS: dict[str, Any] = {"cache": True, "error_model": "numpy", "nogil": True}


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the result on disk. Division by zero gives infinity."""
    return cast(Function, njit(**_SETTINGS)(function))


def inner_kernel(function: Function) -> Function:
    """A kernel that neither allocates nor returns an array, and so need not count references."""
    settings: dict[str, Any] = {**_SETTINGS, "_nrt": False}
    return cast(Function, njit(**settings)(function))
