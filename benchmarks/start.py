"""What a user waits for, beside the release. It needs an idle machine, as it reads the clock."""

import statistics
import tempfile
from pathlib import Path

from benchmarks import release

MAIN_JOB = "compare --assortativity 0.3 --runs 1000 --seed 1"
SMALLEST = "simulate --runs 2 --until 10"


def show(what: str, pairs: list[list[release.Outcome]], name: str) -> None:
    """The quickest of each side, and how the rounds' own ratios spread."""
    ours, peer = (min(side, key=lambda one: one.wall) for side in zip(*pairs, strict=True))
    ratios = [a.wall / b.wall for a, b in pairs]
    print(
        f"{what}: {ours.wall:.1f} s ({ours.cpu:.1f} s of CPU); {name} {peer.wall:.1f} s "
        f"({peer.cpu:.1f} s); ratio {ours.wall / peer.wall:.2f}; by round "
        f"{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})",
        flush=True,
    )


def main(folder: Path) -> None:
    def command(tree: Path, line: str) -> release.Outcome:
        cache = {"NUMBA_CACHE_DIR": str(folder / tree.name)}
        out = ["--out", tempfile.mkdtemp(dir=folder)] if line == MAIN_JOB else []
        return release.run(tree, "-m", "adaptive_sis", *line.split(), *out, env=cache)

    trees = release.PRESENT, release.released()
    for what, rounds in (("The main job, with an empty cache", 1), ("The main job, later", 7)):
        pairs = [[command(tree, MAIN_JOB) for tree in trees] for _ in range(rounds)]
        show(what, pairs, "the release")
    pairs = [
        [command(trees[0], SMALLEST), release.run(trees[0], "-c", "import mesa, numba")]
        for _ in range(5)
    ]
    show(SMALLEST, pairs, "importing mesa and numba")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
