"""The other processes of a command, for work that threads cannot share.

Runs and solves release the GIL, so they are on threads. But matplotlib holds the GIL, and numba
compiles one kernel at a time in a process. So figures are drawn, and the theories compiled, in
a pool of processes. That only saves time: what the pool fails to do, the command does itself.
"""

import gc
import multiprocessing
import os
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from importlib import import_module
from multiprocessing import forkserver

from abm.inputs.limits import cores

# Compiling makes millions of objects that last. Python's usual search for cycles among them would
# take a quarter of the time.
GC_THRESHOLDS = 100_000, 3, 3
READY_TO_DRAW = "adaptive_sis.ready_to_draw"


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _prepare() -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    import_module(READY_TO_DRAW)
    gc.set_threshold(*GC_THRESHOLDS)


def _started_pool() -> ProcessPoolExecutor:
    """Two processes. What drawing needs is imported for them while the command imports Mesa."""
    if sys.platform == "linux":  # There one process can import it, and be copied safely.
        multiprocessing.set_forkserver_preload([READY_TO_DRAW])
        forkserver.ensure_running()
        return ProcessPoolExecutor(2, multiprocessing.get_context("forkserver"), _prepare)
    pool = ProcessPoolExecutor(2, multiprocessing.get_context("spawn"), _prepare)
    for _ in range(2):
        pool.submit(os.getpid)  # Any job starts a process.
    return pool


@contextmanager
def process_pool(workers: int | None) -> Iterator[Executor | None]:
    """The command's pool, which ends with the block. There is none for one worker."""
    pool, earlier = None, set(multiprocessing.active_children())
    if (workers or cores()) > 1:
        # Some systems have no semaphores.
        with suppress(OSError, NotImplementedError, BrokenExecutor):
            pool = _started_pool()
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
