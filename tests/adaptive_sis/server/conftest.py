import pytest

from adaptive_sis.server.settings import Settings
from adaptive_sis.server.tab import Tab


@pytest.fixture
def open_tab():
    """Makes tabs without a browser, from a command's options, and ends their solves afterwards."""
    tabs = []

    def make(**options):
        tabs.append(Tab(Settings.from_options({"seed": 1, "until": 20} | options), lambda: None))
        return tabs[-1]

    yield make
    for tab in tabs:
        tab.close()
        tab.forecast.thread.join()


@pytest.fixture
def ring_file(tmp_path):
    """An edge list in which the file and two nodes have names that look like markup."""
    names = ["<img src=x onerror=alert(1)>", "$x^2$ {{1+1}} & co", *(f"n{i}" for i in range(10))]
    rows = [f"{a},{b}\n" for a, b in zip(names, [*names[1:], names[0]], strict=True)]
    path = tmp_path / "<b>ring {{2+2}}.csv"
    path.write_text("source,target\n" + "".join(rows) + f"{names[0]},n5\n{names[1]},n7\n")
    return path
