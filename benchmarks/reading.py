"""Time and memory of reading a large edge list, against pandas.read_csv on the same file.

Run with ``python -m benchmarks.reading``. Each measurement has a process of its own, so that its
peak memory is its own. Times are CPU seconds, after a small file has loaded the compiled code.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from abm import Network, read_network

SIZES = (1_000_000, 10_000_000)
KINDS = ("numbers", "sparse numbers", "weighted", "names")
REPEATS = 2


def write_edge_list(path: Path, links: int, kind: str) -> None:
    """Random links in random order, at a mean degree of 10."""
    rng = np.random.default_rng(1)
    nodes = links // 5
    ids = rng.integers(10**12, size=nodes) if kind == "sparse numbers" else np.arange(nodes)
    row = {"weighted": "{} {} {:.4f}\n", "names": "n{} n{}\n"}.get(kind, "{} {}\n")
    with path.open("w") as stream:
        for start in range(0, links, 100_000):
            count = min(100_000, links - start)
            a, b = ids[rng.integers(nodes, size=(2, count))].tolist()
            stream.write("".join(map(row.format, a, b, rng.random(count).tolist())))


def _peak_megabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def _links(path: Path, ours: bool) -> int:
    if not ours:
        return len(pd.read_csv(path, sep=" ", header=None))
    network = read_network(path)
    assert isinstance(network, Network)
    return len(network.links)


def measure(path: Path, small: Path, links: int, ours: bool) -> tuple[float, float]:
    """The least CPU time of a reading, and the megabytes that it adds at its peak."""
    _links(small, ours)
    before, seconds, peaks = _peak_megabytes(), [], []
    for _ in range(REPEATS):
        start = time.process_time()
        found = _links(path, ours)
        seconds.append(time.process_time() - start)
        peaks.append(_peak_megabytes() - before)
        assert 0.999 * links < found <= links, "only chance repeats and self-loops may be lost"
    return min(seconds), peaks[0]


def main() -> None:
    """Print one row for each kind of list and each size."""
    print("list                 links  ours s  pandas s  ratio     MB  pandas MB")
    context = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool,
    ):
        small, path = Path(folder, "small.txt"), Path(folder, "large.txt")
        for kind in KINDS:
            write_edge_list(small, 1000, kind)
            pool.submit(_links, small, True).result()  # Compiling would raise the baseline.
            for links in SIZES:
                # A child inherits its parent's peak, so the parent must stay small.
                pool.submit(write_edge_list, path, links, kind).result()
                (ours, memory), (theirs, their_memory) = (
                    pool.submit(measure, path, small, links, side).result()
                    for side in (True, False)
                )
                print(
                    f"{kind:15}{links:11,}{ours:8.2f}{theirs:10.2f}{ours / theirs:7.2f}"
                    f"{memory:7.0f}{their_memory:11.0f}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
