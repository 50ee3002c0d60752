"""What a user waits for, beside the release. It needs an idle machine, as it reads the clock."""

import shutil
import statistics
import tempfile
from pathlib import Path

from benchmarks import release

RELEASE = "df62ce0"  # 0.2
MAIN_JOB = "compare --assortativity 0.3 --runs 1000 --seed 1"
SMALLEST = "simulate --runs 2 --until 10"


def show(what: str, pairs: list[list[release.Outcome]], name: str) -> None:
    """The medians of each side, and of the ratios of the turns."""
    ours, peer = (statistics.median(one.wall for one in side) for side in zip(*pairs, strict=True))
    ratios = [a.wall / b.wall for a, b in pairs]
    spread = f"{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"
    print(f"{what}: {ours:.1f} s; {name} {peer:.1f} s; ratio {spread}", flush=True)


def main(folder: Path) -> None:
    def command(tree: Path, line: str, is_first: bool = False) -> release.Outcome:
        if is_first:
            shutil.rmtree(folder / tree.name, ignore_errors=True)
        cache = {"NUMBA_CACHE_DIR": str(folder / tree.name)}
        out = ["--out", tempfile.mkdtemp(dir=folder)] if line == MAIN_JOB else []
        return release.run(tree, "-m", "adaptive_sis", *line.split(), *out, env=cache)

    trees = release.PRESENT, release.released(RELEASE)
    for when, is_first, turns in (("with an empty cache", True, 5), ("later", False, 7)):
        pairs = [[command(tree, MAIN_JOB, is_first) for tree in trees] for _ in range(turns)]
        show(f"The main job, {when}", pairs, "release 0.2")
    pairs = [
        [command(trees[0], SMALLEST), release.run(trees[0], "-c", "import mesa, numba")]
        for _ in range(5)
    ]
    show(SMALLEST, pairs, "importing mesa and numba")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
