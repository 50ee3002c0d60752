"""Starting a process: a helper of this one, and the heavy imports of either."""

import gc
import os
import subprocess
import sys

COLLECT_AFTER = 100_000  # new objects


def launch(module: str, *arguments: str) -> subprocess.Popen[bytes] | None:
    """A silent process with pipes in and out, and this one's path; None if it cannot start."""
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", module, *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )
    except OSError:
        return None


def preload(*modules: str) -> None:
    """Import modules, and never search their many lasting objects for cycles."""
    if sys.modules.keys() >= set(modules):
        return
    threshold = gc.get_threshold()
    gc.set_threshold(0)
    try:
        for name in modules:
            __import__(name)
    finally:
        gc.freeze()
        gc.set_threshold(*threshold)
