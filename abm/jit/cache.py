"""Keeping compiled kernels on disk, so that the code that is loaded is the code that was meant.

numba's own cache falls short in three ways. It notices a change to a kernel's own file only, and
not to what the kernel calls. It numbers a kernel's variants without a lock, so two processes can
mix them up. And it trusts a damaged file. But it names its files after the function, so here each
variant is compiled under a name that holds a hash of its whole key, and gets a checksum.
"""

import functools
import hashlib
import json
import sys
import threading
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from numbers import Number
from pathlib import Path
from types import ModuleType
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core import event

OURS = ("abm", "theory")
LONGEST_WAIT = 60  # seconds, for another process, which may have been suspended
compiled_functions: dict[int, Any] = {}  # by id, all that kernels can call; the decorators fill it
_one_at_a_time = threading.RLock()


def _hash(*parts: bytes) -> str:
    return hashlib.sha256(b"".join(parts)).hexdigest()[:20]


def _ingredient(value: Any) -> str:
    """What a kernel takes from a global name, as numba freezes it into the compiled code."""
    if isinstance(value, Number | str | np.dtype):
        return repr(value)
    if isinstance(value, np.ndarray):
        return repr(value.tolist())
    if isinstance(value, tuple):
        return repr([_ingredient(item) for item in value])
    if isinstance(value, ModuleType):
        if value.__name__ in OURS:  # As in `import abm.x`: any of the package may be meant.
            return _hash(*map(Path.read_bytes, sorted(Path(value.__path__[0]).rglob("*.py"))))
        return _finished(value.__name__) if value.__name__.partition(".")[0] in OURS else ""
    if id(value) in compiled_functions:
        return _finished(value.__module__)
    if isinstance(value, type):  # An enum, a named tuple or a type of number.
        return repr((value, getattr(value, "_fields", None), getattr(value, "__members__", None)))
    return ""


def source_hash(module: str) -> str:
    """A hash of a module's source, and of every constant and function that it has taken in."""
    names = vars(sys.modules[module])
    taken = (
        _ingredient(value)
        for name, value in names.items()
        if not name.startswith("__")
        and not (callable(value) and getattr(value, "__module__", None) == module)
    )
    return _hash(_machinery(), Path(names["__file__"]).read_bytes(), "".join(taken).encode())


_finished = functools.cache(source_hash)  # For modules that are fully imported.


@functools.cache
def _machinery() -> bytes:
    """This folder's source, and the compiler and the processor that the code is made by and for."""
    config: Any = numba.config
    processor = config.CPU_NAME or llvm.get_host_cpu_name()
    with suppress(RuntimeError):  # Not every system tells.
        processor += config.CPU_FEATURES or llvm.get_host_cpu_features().flatten()
    sources = map(Path.read_bytes, sorted(Path(__file__).parent.glob("[!.]*.py")))
    return b"".join(sources) + repr((numba.__version__, np.__version__, processor)).encode()


def keep_on_disk(dispatcher: Any, options: dict[str, Any]) -> None:
    """Have each variant of a numba function cached. Where that fails, it still runs."""
    function, compile_variant = dispatcher.py_func, dispatcher.compile
    name, source = function.__qualname__, source_hash(function.__module__)
    settings = json.dumps(options, sort_keys=True, default=sorted)

    def compile_or_load(signature: Any) -> Any:
        key = _hash(repr((name, source, settings, signature)).encode())
        with _one_at_a_time, ExitStack() as stack:
            function.__qualname__ = f"{name}_{key}"
            try:
                dispatcher.enable_caching()
            except RuntimeError:  # No folder can be written to.
                return compile_variant(signature)
            files = _Files(Path(dispatcher.stats.cache_path), key)
            if not files.intact():
                files.claim(stack)
            try:
                entry = compile_variant(signature)
                if not files.intact():
                    files.seal()
            except OSError:  # The disk is full. The variant was compiled, and is found in memory.
                files.remove()
                return compile_variant(signature)
            return entry

    dispatcher.compile = compile_or_load


class _Files:
    """numba's index and machine code for one key, and our checksum of the two: the seal."""

    def __init__(self, folder: Path, key: str) -> None:
        self._folder, self._key, self._seal = folder, key, folder / f"{key}.sum"

    def _checksum(self) -> str:
        return _hash(*map(Path.read_bytes, sorted(self._folder.glob(f"*{self._key}*.nb[ic]"))))

    def intact(self) -> bool:
        try:
            return self._seal.read_bytes() == self._checksum().encode()
        except OSError:
            return False

    def seal(self) -> None:
        self._seal.write_text(self._checksum())

    def claim(self, stack: ExitStack) -> None:
        """Wait for any process that is compiling this key. Then clear away what is not sound."""
        from filelock import FileLock

        stack.callback(self.remove, ["lock"])
        # Clocks that leave compiling out leave this wait out too. Without a lock, work is doubled.
        with event.trigger_event("numba:compiler_lock"), suppress(OSError, NotImplementedError):
            stack.enter_context(FileLock(self._seal.with_suffix(".lock"), LONGEST_WAIT))
        if not self.intact():
            self.remove()

    def remove(self, extensions: Iterable[str] = ("sum", "nbi", "nbc")) -> None:
        for path in [p for end in extensions for p in self._folder.glob(f"*{self._key}*.{end}")]:
            with suppress(OSError):
                path.unlink()
