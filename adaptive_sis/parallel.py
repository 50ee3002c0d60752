"""The other processes of a command, for work that threads cannot share.

Runs and solves release the GIL, so they are on threads. But matplotlib holds the GIL, and numba
compiles one kernel at a time in a process. So figures are drawn, and the theories compiled, in
a pool of processes. That only saves time: what the pool fails to do, the command does itself.
"""

import gc
import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from importlib import import_module

from abm.inputs.limits import cores

# Compiling makes millions of objects that last. Python's usual search for cycles among them would
# take a quarter of the time.
GC_THRESHOLDS = 100_000, 3, 3


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _prepare() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The command handles Ctrl-C.
    threading.Thread(target=_end_with_parent, daemon=True).start()
    gc.set_threshold(*GC_THRESHOLDS)
    import_module("analysis.panels")
    import_module("matplotlib.backends.backend_pdf")


@contextmanager
def process_pool(workers: int | None) -> Iterator[Executor | None]:
    """Two processes, which import matplotlib while the command imports Mesa; None on one core."""
    pool, earlier = None, set(multiprocessing.active_children())
    if (workers or cores()) > 1:
        # Some systems have no semaphores.
        with suppress(OSError, NotImplementedError, BrokenExecutor):
            pool = ProcessPoolExecutor(2, multiprocessing.get_context("spawn"), _prepare)
            for _ in range(2):
                pool.submit(os.getpid)  # Any job starts a process.
    try:
        yield pool
    finally:
        for process in set(multiprocessing.active_children()) - earlier:
            process.kill()
        if pool:
            pool.shutdown()


def compile_theories(methods: list[str]) -> None:
    """Put the theories' kernels in the cache on disk, by solving a small scenario with each."""
    import abm
    import theory

    for method in methods:
        law = "households:size=3,outside=0.1" if method == "link-clustered" else "regular:k=2"
        theory.predict(abm.Scenario(network=law), method, until=10)
