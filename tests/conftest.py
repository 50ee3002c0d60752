import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


WARM_UPS = (
    "import abm; [abm.run_ensemble(abm.Scenario(nodes=99, dt=dt), 1) for dt in (None, 1)]",
    "import abm, theory; [theory.predict(abm.Scenario(), m, until=1) for m in theory.available()]",
)


@pytest.hookimpl(tryfirst=True)
def pytest_sessionstart(session):
    """Compile the kernels once, in two halves, and not in every worker."""
    if getattr(session.config.option, "numprocesses", None):
        for process in [subprocess.Popen([sys.executable, "-c", code]) for code in WARM_UPS]:
            process.wait()


@pytest.fixture(scope="session")
def shared():
    """The folder of real networks and reference tables, which is not part of the project."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "networks").is_dir():
        pytest.skip("the folder ../shared, with the real networks, is absent")
    return folder
