import pytest

from tests.support import nightly
from tests.support.user import User


@pytest.fixture(scope="session")
def published(tmp_path_factory):
    root = tmp_path_factory.mktemp("published")
    nightly.publish_real_files(root)
    return root


@pytest.fixture
def world(published):
    with nightly.serving(published) as served:
        yield served


@pytest.fixture(scope="session")
def undisturbed(published, databases, mortal, tmp_path_factory):
    """The contents after one cycle in which nothing goes wrong, and the number of moments in that cycle."""
    with nightly.serving(published) as served, databases.fresh() as url:
        user = User(tmp_path_factory.mktemp("undisturbed"), url)
        served.configure(user)
        outcome = mortal(user, "run")
        assert outcome["status"] == 0, outcome
        compared = "SELECT source, count(*) FROM report.comparisons GROUP BY 1 ORDER BY 1"
        assert user.rows(compared) == [("era5", 6), ("gfs", 1)]
        return nightly.contents(user), outcome["moments"]
