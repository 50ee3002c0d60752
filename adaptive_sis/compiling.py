"""The first command after an install: saying what is compiled, and compiling on another core.

numba compiles under one lock for the whole process. So while a command compiles the simulation,
``python -m adaptive_sis.compiling THEORY…`` fills the cache on disk with the theories' kernels.
"""

import gc
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import IO, Any, cast

from numba.core import event

from adaptive_sis.starting import COLLECT_AFTER, launch

Wait = Callable[[str], object]
PARTS = {
    "abm.engine": "the simulation",
    "abm.networks": "the making of networks",
    "abm.formats": "the reading of files",
    "theory": "the theories",
}


class _Listener(event.Listener):
    """Calls a function with each of our parts when its first kernel has to be compiled."""

    def __init__(self, notify: Callable[[str], object]) -> None:
        self._notify, self._seen = notify, set[str]()

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        for package, part in PARTS.items():
            if f"{module}.".startswith(f"{package}.") and part not in self._seen:
                self._seen.add(part)
                self._notify(part)

    def on_end(self, _: Any) -> None:
        pass


@contextmanager
def announcing(say: Callable[[str], object]) -> Iterator[None]:
    """Account for the wait, part by part."""
    reasons = iter([" This is done once, and kept for next time."])
    listener = _Listener(lambda part: say(f"Compiling {part}.{next(reasons, '')}"))
    with event.install_listener("numba:compile", listener):
        yield


@contextmanager
def alongside(methods: Sequence[str], say: Callable[[str], object]) -> Iterator[Wait]:
    """Compile these theories in another process, if the simulation turns out to need compiling.

    It gives a function that waits for one of them. If the process fails, a solve compiles as usual.
    """
    processes: list[subprocess.Popen[bytes]] = []
    parts: list[str] = []
    compiled, reading = set[str](), threading.Lock()

    def start(part: str) -> None:
        parts.append(part)
        is_needed = part in (PARTS["abm.engine"], PARTS["abm.networks"])
        if processes or not (methods and is_needed) or PARTS["theory"] in parts:
            return
        say(f"Compiling these theories meanwhile: {', '.join(methods)}.")
        if process := launch(__name__, *methods):
            processes.append(process)

    def wait(method: str) -> None:
        while processes and method in methods and method not in compiled:
            with reading:
                if method not in compiled:
                    name = cast(IO[bytes], processes[0].stdout).readline().decode().strip()
                    compiled.update([name] if name else methods)

    try:
        with event.install_listener("numba:compile", _Listener(start)):
            yield wait
    finally:
        for process in processes:
            process.terminate()
            process.communicate()


def _compile(methods: Sequence[str]) -> None:
    """The kernels are the same for every scenario, so a small one with triangles will do."""
    import abm
    import theory

    for method in methods:
        theory.predict(abm.Scenario(network="households:size=3,outside=0.1"), method, until=10)
        print(method, flush=True)


if __name__ == "__main__":
    gc.set_threshold(COLLECT_AFTER)
    _compile(sys.argv[1:])
    gc.freeze()
