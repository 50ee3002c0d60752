"""What is loaded from the cache is what was asked for, and a bad cache only costs time."""

import os
import shutil
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from filelock import FileLock

from abm.jit.cache import _Files
from theory.budget import wall_clock

KERNELS = """
import resource, sys, time
from numba.core import event
from abm.jit.structs import Struct, short_kernel, struct

@struct
class Box(Struct):
    size: int

@short_kernel
def size_of(box: Box) -> int:
    return box.size

class Telling(event.Listener):
    def on_start(self, started):
        if started.data["dispatcher"].py_func.__name__ == "size_of":
            print("compiling")
            time.sleep(0.5)

    def on_end(self, _):
        pass

if "tell" in sys.argv:
    event.register("numba:compile", Telling())
if "full" in sys.argv:
    resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))
print([size_of.fixing(size=int(size))(Box()) for size in sys.argv[1].split(",")])
"""


@pytest.fixture
def answers(tmp_path):
    (tmp_path / "kernels.py").write_text(KERNELS)

    def run(*arguments, cache="cache"):
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / cache)}
        command = [sys.executable, "-B", tmp_path / "kernels.py", *arguments]
        return subprocess.check_output(command, env=env, text=True).strip()

    return run


def stamps(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*.*")}


def test_two_first_jobs_cannot_get_each_others_code(answers, tmp_path):
    """Neither job sees the other's files, and they are saved in the worst order."""
    assert (answers("1", cache="first"), answers("2", cache="second")) == ("[1]", "[2]")
    shutil.copytree(tmp_path / "first", tmp_path / "cache")
    shutil.copytree(tmp_path / "second", tmp_path / "cache", dirs_exist_ok=True)
    only_code = shutil.ignore_patterns("*.nbi", "*.sum")
    shutil.copytree(tmp_path / "first", tmp_path / "cache", dirs_exist_ok=True, ignore=only_code)
    before = stamps(tmp_path / "cache")
    assert answers("2,1") == "[2, 1]"
    assert stamps(tmp_path / "cache") == before  # Both were loaded.


def test_damaged_files_are_compiled_again(answers, tmp_path):
    damages = [
        lambda content: content[: len(content) // 2],
        lambda content: b"",
        lambda content: content[:-9] + bytes([content[-9] ^ 1]) + content[-8:],
    ]
    sizes = list(range(3 * len(damages)))
    assert answers(",".join(map(str, sizes))) == str(sizes)
    seals = sorted((tmp_path / "cache").rglob("*.sum"))
    assert len(seals) == len(sizes)
    for number, seal in enumerate(seals):  # Each damage to each of a variant's three files.
        path = sorted(seal.parent.glob(f"*{seal.stem}*"))[number % 3]
        path.write_bytes(damages[number // 3](path.read_bytes()))
    damaged = stamps(tmp_path / "cache")
    assert answers(",".join(map(str, sizes))) == str(sizes)
    mended = stamps(tmp_path / "cache")
    assert all(mended[path] > damaged[path] for path in damaged)


@pytest.mark.skipif(os.name != "posix", reason="it limits the size of files")
def test_a_full_disk_means_running_uncached(answers, tmp_path):
    assert answers("1,2", "full") == "[1, 2]"
    assert stamps(tmp_path / "cache") == {}


def test_a_kernel_that_two_processes_want_at_once_is_compiled_by_one(answers, tmp_path):
    with ThreadPoolExecutor(2) as pool:
        outputs = list(pool.map(lambda _: answers("1,2,3", "tell").splitlines(), range(2)))
    assert [lines[-1] for lines in outputs] == ["[1, 2, 3]"] * 2
    assert sum(lines.count("compiling") for lines in outputs) == 3
    assert not list((tmp_path / "cache").rglob("*.lock"))


def test_a_wait_for_another_process_does_not_make_a_theory_seem_slow(tmp_path):
    held = FileLock(tmp_path / "key.lock", thread_local=False)
    held.acquire()
    before, began = wall_clock(), time.monotonic()
    threading.Timer(0.3, held.release).start()
    with ExitStack() as stack:
        _Files(tmp_path, "key").claim(stack)
    waited = time.monotonic() - began
    assert waited >= 0.3 and wall_clock() - before < waited / 2
