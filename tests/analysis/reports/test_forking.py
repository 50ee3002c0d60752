import os
import sys
import threading

import pytest

from analysis.reports.forking import side_by_side

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="forks on Linux only"),
    pytest.mark.filterwarnings("ignore:.*multi-threaded"),
]


@pytest.mark.parametrize(("threads", "processes"), [(1, 2), (2, 1)])
def test_jobs_are_shared_out_unless_other_threads_run(tmp_path, monkeypatch, threads, processes):
    monkeypatch.setattr(threading, "active_count", lambda: threads)
    paths = [tmp_path / name for name in "abc"]
    side_by_side([lambda path=path: path.write_text(str(os.getpid())) for path in paths], 2)
    assert paths[0].read_text() == str(os.getpid())
    assert len({path.read_text() for path in paths}) == processes


def test_an_error_in_a_fork_is_raised_here(tmp_path, monkeypatch):
    monkeypatch.setattr(threading, "active_count", lambda: 1)
    with pytest.raises(FileNotFoundError):
        side_by_side([list, (tmp_path / "no/such").touch], 2)
