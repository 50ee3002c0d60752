"""The command's other processes, and surroundings that must not change a report."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import matplotlib
import numba
import pytest
from numba.core import event

import abm
import analysis
import theory
from adaptive_sis import comparing, console, parallel
from analysis.predictions import requests
from analysis.reports.report import Report
from tests.commands import command, contents, start, wait_for

COMPARE = "compare --nodes 300 --runs 3 --until 30 --seed 1 --theory pair --workers 2 --out"
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc, or needs signals")


@pytest.fixture(scope="module")
def results():
    scenario = abm.Scenario(process="sir", network="regular:k=3", nodes=200)
    runs = abm.run_ensemble(scenario, 5, until=50, seed=1)
    return runs, theory.predict(scenario, "pair", until=50)


def write(folder, results, pool=None):
    Report(folder, results[0], pool=pool).write(results[1:], None, [])
    return contents(folder)


@pytest.fixture(scope="module")
def usual(tmp_path_factory, results):
    return write(tmp_path_factory.mktemp("usual"), results)


@pytest.mark.slow
def test_a_pool_draws_the_files_that_this_process_would(tmp_path, results, usual, monkeypatch):
    monkeypatch.setattr("analysis.style.render", None)
    with parallel.process_pool(2) as pool:
        assert write(tmp_path, results, pool) == usual
        loaded = pool.submit(eval, "[*__import__('sys').modules]").result()
    assert {"states.png", "degrees.pdf"} < usual.keys()
    assert {"matplotlib", "mesa", "numba"} & set(loaded) == {"matplotlib"}


@pytest.mark.slow
def test_a_dead_pool_loses_no_figure(tmp_path, results, usual):
    with parallel.process_pool(2) as pool:
        assert pool.submit(os._exit, 1).exception()
        assert write(tmp_path, results, pool) == usual


@pytest.mark.slow
def test_latex_in_the_users_settings_changes_no_report(tmp_path, results, usual):
    with matplotlib.rc_context({"text.usetex": True, "figure.autolayout": True}):
        assert write(tmp_path, results) == usual


@pytest.mark.slow
def test_two_threads_write_the_report_that_one_would(tmp_path, results, usual):
    folders = [tmp_path / "a", tmp_path / "b"]
    with ThreadPoolExecutor(2) as threads:
        list(threads.map(lambda folder: analysis.write_report(folder, *results), folders))
    assert [contents(folder) == usual for folder in folders] == [True, True]


def compile_as(module):
    def kernel():
        return 1

    kernel.__module__ = module
    numba.njit(kernel)()


@pytest.mark.slow
def test_each_part_is_announced_once_and_the_theories_are_compiled_elsewhere(capsys):
    wanted = requests(abm.Scenario(), ["pair", "node"], 10)
    jobs, pool = [], SimpleNamespace(submit=lambda *job: jobs.append(job))
    listening = event.install_listener("numba:compile", comparing._compiler(wanted, pool))
    with console.narrating(), listening:
        assert not jobs
        compile_as("abm.engine.run")
        compile_as("abm.engine.state")
    [job] = jobs
    with parallel.process_pool(2) as pool:
        assert pool.submit(*job).exception() is None
    assert [line.partition(".")[0] for line in capsys.readouterr().err.splitlines()] == [
        "Compiling the simulation",
        "Compiling these theories meanwhile: node",
    ]


@on_linux
@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, getattr(signal, "SIGKILL", None)])
def test_no_process_outlives_a_stopped_comparison(tmp_path, stop):
    line = COMPARE.replace("--runs 3", "--runs 100000")
    with start(
        line, tmp_path, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        wait_for(lambda: any(tmp_path.glob("runs/*.csv")), process)
        children = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
        process.send_signal(stop)
        # Its children share this pipe, so it closes only when they have all ended.
        assert "Traceback" not in process.communicate(timeout=60)[1]
    assert len(children) >= 2
    assert not list(tmp_path.glob("*.png"))


@on_linux
@pytest.mark.slow
def test_a_comparison_is_the_same_in_awkward_surroundings(tmp_path):
    """SIGCHLD is ignored, the terminal has no Greek, and the user's files have modules' names."""
    for name in ("abm", "theory", "analysis", "pandas", "decimal"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('The user\\'s script was run.')")
    with start(
        COMPARE,
        "there",
        cwd=tmp_path,
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        encoding="cp1252",
        preexec_fn=lambda: signal.signal(signal.SIGCHLD, signal.SIG_IGN),
    ) as process:
        said = process.communicate()[1]
    assert process.returncode == 0, said
    assert "The simulation has rho = 0." in said
    command(COMPARE, tmp_path / "here")
    assert contents(tmp_path / "there") == contents(tmp_path / "here")


@pytest.mark.slow
def test_a_script_without_a_main_guard_runs_once(tmp_path):
    (tmp_path / "script.py").write_text(
        "import abm, analysis\n"
        "print('started')\n"
        "analysis.write_report('out', abm.run_ensemble(abm.Scenario(nodes=99), 2, until=20))\n"
    )
    said = subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path, text=True)
    assert said == "started\n"
    assert (tmp_path / "out/links.pdf").exists()
