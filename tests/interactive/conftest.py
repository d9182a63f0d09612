import pytest

from tests.interactive.browser import chromium


@pytest.fixture(scope="module")
def _chromium():
    with chromium() as started:
        yield started


@pytest.fixture
def browser(_chromium):
    yield _chromium
    for context in _chromium.contexts:
        context.close()
