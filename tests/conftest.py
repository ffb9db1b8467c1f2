import pytest

from fom_gym import _terminal


@pytest.fixture(autouse=True, scope="session")
def private_cache(tmp_path_factory):
    """Keep the commands' resumable pieces out of the user's own cache folder."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(autouse=True, scope="session")
def no_progress_lines():
    """Keep what a test reads on standard error the same on a slow machine."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_terminal, "QUIET_SECONDS", float("inf"))
        yield


@pytest.fixture
def short_search(monkeypatch):
    """Cut the worst-case search in this process down to traces of 100 arrivals."""
    monkeypatch.setattr("fom_gym.scenarios.search_space._HORIZONS", (100,))
