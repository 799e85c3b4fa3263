"""How the kernels are compiled and cached."""

from collections.abc import Callable
from typing import Any

import numba

_FLAGS: dict[str, Any] = {"fastmath": True, "error_model": "numpy"}
_INNER: dict[str, Any] = {"no_cpython_wrapper": False, "no_cfunc_wrapper": True, **_FLAGS}


def inlined(function: Callable[..., Any]) -> Any:
    """A piece of a compiled loop, for floats or dual numbers."""
    return numba.njit(function, forceinline=True, **_INNER)


def called(function: Callable[..., Any]) -> Any:
    """A piece of a compiled loop that is too long to copy into its callers."""
    return numba.njit(function, **_INNER)


def cached(function: Callable[..., Any]) -> Any:
    """A loop that Python calls, kept on disk.

    Call it with one signature only: workers that save different signatures at once can mix up numba's
    index. Numba watches the loop's own file alone, so delete `__pycache__` after editing what it calls.
    """
    try:
        return numba.njit(function, cache=True, **_FLAGS)
    except RuntimeError:  # Neither the installation nor the user's cache folder can be written.
        return numba.njit(function, **_FLAGS)
