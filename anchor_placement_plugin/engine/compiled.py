"""The settings that all compiled kernels share."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the result on disk. Division by zero gives infinity."""
    return cast(Function, njit(cache=True, error_model="numpy")(function))


def inner_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, and so can skip counting references to its arrays."""
    return cast(Function, njit(cache=True, error_model="numpy", _nrt=False)(function))
