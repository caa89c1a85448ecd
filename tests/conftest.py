import pytest

from tests.servers import Server


def pytest_collection_modifyitems(items):
    """Long files first, so that neither process is left with one at the end while the other idles."""
    items.sort(key=lambda item: item.path.parent.name not in ("deployment", "browser", "service"))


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
