"""The decorators that compile this project's kernels with numba."""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


@functools.cache
def _digest(folder: Path) -> str:
    """A hash of the kernels that one in `folder` may call: its neighbours' and this folder's."""
    paths = sorted({*folder.glob("*.py"), *Path(__file__).parent.glob("*.py")})
    sources = (path.read_bytes() for path in paths)
    return hashlib.sha256(b"".join(s for s in sources if b"abm.compiled" in s)).hexdigest()[:10]


def compiler(**options: Any) -> Callable[[Function], Function]:
    """A decorator that compiles without the GIL and caches on disk, with extra numba options."""

    def decorate(function: Function) -> Function:
        # numba notices a change to a function's own file only. The cache is named after the
        # function, so a hash in the name keeps a stale callee from surviving an upgrade.
        function.__qualname__ += "_" + _digest(Path(function.__code__.co_filename).parent)
        settings = {"nogil": True, "error_model": "numpy", **options}
        try:
            return cast(Function, numba.njit(cache=True, **settings)(function))
        except RuntimeError:  # No folder can be written: compile in every process.
            return cast(Function, numba.njit(**settings)(function))

    return decorate


def _part(**options: Any) -> Callable[[Function], Function]:
    return register_jitable(error_model="numpy", **options)


# A kernel is called from Python. A part is compiled only into the kernels that call it, which is
# several times quicker. `bare` kernels and their parts allocate nothing, so numba can drop the
# reference counts of their arrays, which would cost more than the work itself.
kernel = compiler()
part = _part()
bare = compiler(_nrt=False)
inlined = _part(_nrt=False, forceinline=True)

# Casts for kernels. numba makes a float of arithmetic that mixes signed and unsigned 64-bit
# integers, and tests every signed index for being negative.
signed = cast(Callable[[Any], int], np.int64)
unsigned = cast(Callable[[Any], int], np.uint32)
