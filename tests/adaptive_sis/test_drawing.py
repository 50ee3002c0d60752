import subprocess
import sys

import pytest

import abm
import theory
from adaptive_sis import drawing, starting
from analysis.reports.report import Report
from tests.commands import contents


@pytest.fixture(scope="module")
def results():
    scenario = abm.Scenario(process="sir", network="regular:k=3", nodes=200)
    runs = abm.run_ensemble(scenario, 5, until=50, seed=1)
    return runs, [theory.predict(scenario, "pair", until=50)]


@pytest.fixture
def helper(monkeypatch):
    """The process of a studio, and the function that saves through it."""
    started = []
    monkeypatch.setattr(
        drawing, "launch", lambda name: started.append(starting.launch(name)) or started[0]
    )
    with monkeypatch.context() as hidden:
        hidden.delitem(sys.modules, "matplotlib")
        with drawing.studio(2) as save:
            hidden.undo()
            yield started[0], save
    assert started[0].poll() is not None


def write(folder, results, *how):
    folder.mkdir()
    Report(folder, results[0], 2, lambda method: None, *how).write(results[1], None, [])
    return contents(folder)


def test_the_helper_draws_the_files_that_this_process_would(tmp_path, results, helper, monkeypatch):
    here = write(tmp_path / "here", results)
    monkeypatch.setattr("analysis.style.save", None)
    assert write(tmp_path / "there", results, helper[1]) == here
    assert {"states.png", "degrees.pdf"} < here.keys()


def test_a_dead_helper_loses_no_figure(tmp_path, results, helper):
    process, save = helper
    process.kill()
    process.wait()
    assert write(tmp_path / "out", results, save)["links.pdf"].startswith(b"%PDF")


def test_the_helpers_error_is_raised_here(tmp_path, results, helper):
    (tmp_path / "links.png").mkdir()
    with pytest.raises((OSError, abm.InputError), match=r"links\.png"):
        Report(tmp_path, results[0], 2, save=helper[1]).write(results[1], None, [])


def test_a_helper_ends_with_its_command_and_never_loads_the_engine():
    process = starting.launch("adaptive_sis.drawing")
    assert process.communicate(timeout=120)[0] == b""
    assert process.returncode == 0
    code = (
        f"import sys, {', '.join(drawing.AHEAD)}; print(sys.modules.keys() & {{'mesa', 'numba'}})"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
