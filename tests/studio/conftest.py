import pytest

from benchmarks.browser import CHROMIUM, chromium, new_page, serving, settle
from talking_face.studio.launch import Launch


@pytest.fixture(scope="module")
def address():
    with serving(Launch()) as address:
        yield address


# Not for the session: while Playwright runs, no other test can start an event loop.
@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip("needs Chromium")
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def tab(browser):
    """One for all the tests, since a new one costs seconds; and what went wrong in it."""
    page, faults = new_page(browser), []
    page.on("pageerror", lambda error: faults.append(error.stack))
    page.on("console", lambda said: "Content Security" in said.text and faults.append(said.text))
    page.on("request", lambda sent: "//127.0.0.1:" in sent.url or faults.append(sent.url))
    return page, faults


@pytest.fixture
def blank_page(tab, address):
    """Fails the test if a script fails, or if anything but the studio is asked for."""
    page, faults = tab
    faults.clear()
    yield page
    page.goto(f"{address}/icon.svg")
    forgetting = {"origin": address, "storageTypes": "indexeddb,local_storage"}
    page.context.new_cdp_session(page).send("Storage.clearDataForOrigin", forgetting)
    assert not faults


@pytest.fixture
def page(blank_page, address):
    blank_page.goto(address)
    settle(blank_page)
    return blank_page
