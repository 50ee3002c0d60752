"""Drawing several figures at once. matplotlib holds the GIL, so that takes processes."""

import os
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress

Job = Callable[[], object]


def side_by_side(jobs: Sequence[Job], workers: int) -> None:
    """Do jobs that only write files, sharing them with forks where that is safe.

    A fork has all imports and data already, where a new process would take longer to start than
    the jobs do. What a fork leaves undone is done here again, so that its error is raised here.
    """
    is_safe = sys.platform == "linux" and threading.active_count() == 1
    count = min(workers, len(jobs)) if is_safe else 1
    own, forks = list(jobs[::count]), {}
    try:
        for share in (jobs[first::count] for first in range(1, count)):
            with suppress(OSError):
                forks[_fork(share)] = share
                continue
            own += share
        for job in own:
            job()
    finally:
        failed = [share for process, share in forks.items() if os.waitpid(process, 0)[1]]
    for share in failed:
        for job in share:
            job()


def _fork(jobs: Sequence[Job]) -> int:
    if process := os.fork():
        return process
    try:
        for job in jobs:
            job()
        os._exit(0)
    finally:
        os._exit(1)
