"""A real Chromium: the one that BFO_TEST_BROWSER names, or else the first on PATH."""

import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.dashboard.tab import PATIENCE_MS, Tab

NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome")
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]

expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture(scope="module")  # while Playwright runs, its event loop keeps other tests from starting one
def browser():
    named = os.environ.get("BFO_TEST_BROWSER")
    path = next(filter(None, map(shutil.which, [named] if named else NAMES)), None)
    if path is None:
        reason = "no Chromium was found; install it, or set BFO_TEST_BROWSER to its path"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture(scope="module")
def shared_tab(browser, service):
    """Tests share a tab, because each new one would spend a second on loading Plotly."""
    with Tab(browser, service.url) as opened:
        yield opened


@pytest.fixture
def tab(shared_tab):
    """Fails the test on a console error, a violation of the security policy, or a request to another host."""
    shared_tab.reset()
    yield shared_tab
    assert shared_tab.complaints == []


@pytest.fixture
def page(tab):
    return tab.page
