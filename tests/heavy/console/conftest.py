import pytest
from heavy.console.browsing import Console, chromium


# Playwright holds an event loop in this thread, which must be gone before other tests run.
@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture
def visit(browser):
    """Open a page. The test fails if that page raises an error or breaks its Content-Security-Policy."""
    consoles = []

    def start(url, **options):
        consoles.append(Console(browser, url, **options))
        return consoles[-1]

    yield start
    for console in consoles:
        console.close()
    assert [fault for console in consoles for fault in console.faults] == []
