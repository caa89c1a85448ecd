import os
from collections import Counter, defaultdict

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command has it; NumPy reads it once, when it loads

from arealis.loading import has_loaded
from tests.servers import Server

_STARTED_ONCE = ("deployment", "team_server", "results_folder")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A process takes a whole file, and with it any others that need the same costly fixture.

    Long files go first, so that no process is left with one at the end while the others idle.
    """
    shared = {item.path: name for item in items for name in _STARTED_ONCE if name in item.fixturenames}
    for item in items:
        item.add_marker(pytest.mark.xdist_group(shared.get(item.path, f"{item.path.parent.name}.{item.path.stem}")))
    items.sort(key=lambda item: item.path.parent.name not in ("deployment", "browser", "service"))


def pytest_collection_finish():
    os.nice(19)  # or a worker, which lowers its own priority, would starve beside the other process's tests
    has_loaded()


@pytest.fixture(scope="session")
def kernels():
    """Compiled once into the cache on disk, which every process that the tests start then reads."""
    from arealis.models import compile_kernels

    compile_kernels()


@pytest.fixture(scope="session")
def server(kernels, tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server")) as running:
        yield running


@pytest.fixture(scope="session")
def team_server(kernels, tmp_path_factory):
    with Server(tmp_path_factory.mktemp("team-server"), {"AREALIS_ACCOUNTS": "true"}) as running:
        yield running


def pytest_terminal_summary(terminalreporter):
    """Last of all, so that a green run does not pass for a whole one."""
    by_reason = defaultdict(Counter)
    for report in terminalreporter.stats.get("skipped", []):
        by_reason[report.longrepr[2].removeprefix("Skipped: ")][report.nodeid.partition("::")[0]] += 1
    for reason, files in by_reason.items():
        terminalreporter.write_sep("=", f"{files.total()} skipped: {reason}", yellow=True)
        for name, count in sorted(files.items()):
            terminalreporter.write_line(f"{count:4} in {name}")
