import pytest

from tests.support.mortal import mortals
from tests.support.servers import web_server


@pytest.fixture
def web(tmp_path):
    (tmp_path / "web").mkdir()
    with web_server(tmp_path / "web") as server:
        yield server


@pytest.fixture(scope="session")
def mortal():
    with mortals() as run:
        yield run
