"""How the kernels are compiled.

Numba renews a cached kernel only when its own file changes. After editing a kernel that another
file calls, delete the `__pycache__` beside it.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _compile(function: _Function, fastmath: set[str]) -> _Function:
    options: dict[str, Any] = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": fastmath,
        "no_cfunc_wrapper": True,
    }
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        # Neither the install folder nor the user's cache folder can be written.
        return cast(_Function, numba.njit(**options)(function))


def kernel(function: _Function) -> _Function:
    """Compile with the order of operations as written."""
    return _compile(function, {"contract"})


def vector_kernel(function: _Function) -> _Function:
    """Compile with freedom to reorder sums, which SIMD needs. NaN and infinity still work."""
    return _compile(function, {"contract", "reassoc", "nsz"})
