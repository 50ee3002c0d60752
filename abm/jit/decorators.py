"""The decorators that compile this project's functions with numba.

A kernel is called from Python, and is cached on disk. A subroutine is compiled into the kernels
that call it. Called from Python it is the plain function, and ``kernel(it)`` is the compiled one.
"""

import os
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import extending

from abm.errors import InputError
from abm.jit.cache import compiled_functions, keep_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])
Decorator = Callable[[Function], Function]

# The checked mode: every index of every array is tested, and a wrong one raises IndexError.
CHECKED = os.environ.get("ADAPTIVE_SIS_CHECKED", "0") not in ("", "0")

if cast(Any, numba.config).DISABLE_JIT:
    raise InputError(
        "adaptive-sis cannot run with NUMBA_DISABLE_JIT, as its kernels share memory with Python. "
        "Unset it. To debug a kernel, set ADAPTIVE_SIS_CHECKED=1."
    )


def _options(allocates: bool, **more: Any) -> dict[str, Any]:
    # Code that makes no arrays need not count references to them, which would cost more than the
    # work itself. numba's only switch for that is `_nrt`: the docstring of `register_jitable` shows
    # it, but its name is private, so pyproject.toml puts a ceiling on numba.
    usual = {"error_model": "numpy", "no_cfunc_wrapper": True, "boundscheck": CHECKED}
    return {**usual, "_nrt": allocates, **more}


def _known(function: Any) -> Any:
    compiled_functions[id(function)] = function
    return function


def compiler(*, allocates: bool, **more: Any) -> Decorator:
    """A decorator for kernels that run without the GIL, with further options for numba."""
    options = _options(allocates, **{"nogil": True, "forceinline": False, **more})

    def decorate(function: Function) -> Function:
        dispatcher = numba.njit(**options)(function)
        keep_on_disk(dispatcher, options)
        return _known(dispatcher)

    return decorate


def kernel(function: Function) -> Function:
    """A kernel that makes no arrays of its own."""
    return compiler(allocates=False)(function)


def allocating_kernel(function: Function) -> Function:
    """A kernel that may make arrays."""
    return compiler(allocates=True)(function)


def subroutine(function: Function) -> Function:
    """A subroutine, which makes no arrays of its own."""
    return _known(extending.register_jitable(**_options(False, forceinline=False))(function))


def inlined(function: Function) -> Function:
    """A subroutine whose code is always put in the place of the call."""
    return _known(extending.register_jitable(**_options(False, forceinline=True))(function))


def intrinsic(function: Callable[..., Any]) -> Any:
    """A subroutine that writes LLVM instructions itself. Callers leave out its first parameter."""
    return _known(extending.intrinsic(function))


# Casts for kernels. numba makes a float of arithmetic that mixes signed and unsigned 64-bit
# integers, and tests every signed index for being negative.
signed = cast(Callable[[Any], int], np.int64)
unsigned = cast(Callable[[Any], int], np.uint32)
