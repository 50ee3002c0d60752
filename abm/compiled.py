"""The decorators that compile this project's kernels with numba."""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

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


kernel = compiler()

# These two allocate nothing. That lets numba drop the reference counts of the arrays they are
# handed, which would cost more than their work.
bare = compiler(_nrt=False)
inlined = compiler(_nrt=False, forceinline=True)
