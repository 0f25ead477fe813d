import os

# Tests run side by side, one per core.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

# Variables outrank the settings file. A developer's own would send tests that restore or remove to a real archive.
_FOR_TESTS = ("ALL_FLIGHTS", "ALLOW_SKIPS", "CACHE", "CHROMIUM", "SHARED", "TEST_DEMO")
for variable in list(os.environ):
    if variable.upper().startswith("SONDEMATCH_") and variable.removeprefix("SONDEMATCH_") not in _FOR_TESTS:
        del os.environ[variable]

import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")

pytest_plugins = [
    "tests.support.browser",
    "tests.support.database",
    "tests.support.demo",
    "tests.support.network",
    "tests.support.user",
]

_SERVER_FIXTURES = {"chromium", "databases", "demo_home", "mortal"}


@pytest.fixture(scope="session", autouse=True)
def _one_fork_server_for_all_commands():
    """Commands that run in this process share it, so it loads the forward model even if the first has only one file."""
    from sondematch.ingest.parallel import fork_server

    start_early = fork_server.start_early
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fork_server, "start_early", lambda **_: start_early())
        yield


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A test that starts a server without one of these fixtures carries the mark itself."""
    for item in items:
        if _SERVER_FIXTURES.intersection(item.fixturenames):
            item.add_marker("servers")
