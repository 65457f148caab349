import shutil

import pytest

from tests.optimize.report.browser import Browser


@pytest.fixture(scope="session")
def chromium(tmp_path_factory):
    program = shutil.which("chromium") or pytest.skip("chromium is not installed")
    browser = Browser(program, tmp_path_factory.mktemp("profile"))
    yield browser
    browser.close()


@pytest.fixture
def browser(chromium):
    """No page may raise an error, or ask for anything but itself."""
    yield chromium
    assert chromium.complaints == []
    asked = [sent["request"]["url"] for sent in chromium.seen("Network.requestWillBeSent")]
    assert [url.rpartition(".")[2] for url in asked if not url.startswith("data:")] == ["html"]
