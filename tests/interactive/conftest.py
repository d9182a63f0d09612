import pytest

from tests.interactive.browser import launched


@pytest.fixture(scope="module")
def _browser(request):
    with launched(request.config.getoption("--firefox")) as started:
        yield started


@pytest.fixture
def browser(_browser):
    yield _browser
    for context in _browser.contexts:
        context.close()
