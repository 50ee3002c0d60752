"""A fit on disk: a manifest that names the question, and each wave as soon as it is done."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from abm.errors import tell
from abm.files import atomic
from abm.files.versions import check_version
from abm.storage import folders
from analysis.fitting.problem import Problem
from analysis.fitting.sampling import Keep, Wave

KIND, VERSION = "fit", 1
TABLES = ("summary", "posterior", "predictive", "forecast")
FIGURES = ("data", "parameters", "forecast")
OUTPUTS = (
    *(f"{stem}.csv" for stem in TABLES),
    *(f"{stem}.{kind}" for stem in FIGURES for kind in ("png", "pdf")),
    "report.html",
)


def _question(problem: Problem) -> folders.Manifest:
    data = hashlib.sha256()
    for series in problem.data.series:
        numbers = np.r_[series.outbreak, series.since, series.times, series.counts]
        data.update(series.measure.encode() + numbers.astype("<f8").tobytes())
    plain = ("noise", "reporting", "least_growth", "method", "runs", "seed")
    return {
        "identity": problem.scenario.identity(),
        "data": data.hexdigest()[:16],
        "priors": problem.priors.described(),
        **{key: getattr(problem, key) for key in plain},
    }


@contextmanager
def keeping(folder: Path | None, problem: Problem) -> Iterator[Keep]:
    """Hold the folder for this problem. Without one, nothing is kept."""
    if folder is None:
        yield lambda name, make: make()
        return
    question = _question(problem)

    def check(saved: folders.Manifest) -> None:
        check_version(saved["version"], VERSION, folder / folders.MANIFEST)
        folders.require_same(folder, saved, question)

    def keep(name: str, make: Callable[[], Wave]) -> Wave:
        path = folder / "waves" / f"{name}.npz"
        if path.exists():
            try:
                with open(path, "rb") as saved, np.load(saved, allow_pickle=False) as arrays:
                    return dict(arrays)
            except Exception as error:  # zipfile and zlib have many ways to say so.
                tell(f"{path} is damaged ({error}), and is made again.")
        wave = make()
        with atomic.replacing(path) as stream:
            np.savez_compressed(stream, **wave)  # type: ignore[arg-type]
        return wave

    with folders.holding(folder, KIND, ["waves", *OUTPUTS], check):
        for leftover in folder.glob(f"waves/.*{atomic.PARTIAL}"):
            leftover.unlink()
        if folders.read_manifest(folder) is None:
            folders.write_manifest(folder, KIND, question, VERSION)
        yield keep
