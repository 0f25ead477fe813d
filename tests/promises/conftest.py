import pytest

from tests.promises.schema import build_declared, definitions


@pytest.fixture(scope="session")
def declared(databases):
    """The definitions of a database that is built from `archive/schema` alone."""
    with databases.fresh("template0") as url:
        build_declared(url)
        return definitions(url)
