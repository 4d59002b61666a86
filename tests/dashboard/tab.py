"""A browser tab on the dashboard, which notes everything that goes wrong in it."""

import json
from pathlib import Path

from playwright.sync_api import expect

from tests.harness import wait_for

PATIENCE_MS = 60_000
WIDE, NARROW = {"width": 1280, "height": 800}, {"width": 360, "height": 740}

# Markup for a page, for Plotly and for its templates, and quotes for a shell.
MARKUP = "<b>a</b><img src=x> &amp; %{x} '$b' \"c\""


class Tab:
    def __init__(self, browser, url):
        self.url = url.rstrip("/")
        self.page = browser.new_page(viewport=WIDE, reduced_motion="reduce")
        self.page.set_default_timeout(PATIENCE_MS)
        self.complaints, self.requested = [], []
        self.page.on("console", lambda message: message.type == "error" and self.complaints.append(message.text))
        self.page.on("pageerror", lambda error: self.complaints.append(str(error)))
        self.page.on("request", self._note)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.page.close()

    def _note(self, request):
        self.requested.append(request.url)
        if not request.url.startswith((f"{self.url}/", "data:", "blob:")):
            self.complaints.append(f"a request to {request.url}")

    def reset(self):
        self.open("/nowhere")
        expect(self.page.get_by_role("heading", name="Not found")).to_be_visible()
        self.page.set_viewport_size(WIDE)
        self.page.emulate_media(color_scheme="light", reduced_motion="reduce")
        self.complaints.clear()
        self.requested.clear()

    def open(self, path):
        self.page.goto(f"{self.url}/#{path}")

    def allow(self, text):
        """A browser logs every answer of 400 or more, also one that the page asked for and handled."""
        self.complaints[:] = [complaint for complaint in self.complaints if text not in complaint]

    def click(self, name):
        self.page.get_by_role("button", name=name, exact=True).last.click()

    def field(self, label):
        return self.page.get_by_label(label, exact=True).locator("visible=true")

    def card(self, title):
        return self.page.get_by_role("region", name=title, exact=True)

    def expect_status(self, status):
        expect(self.page.locator(".heading .status")).to_have_text(status)

    @property
    def record_id(self):
        self.page.locator(".heading .status").wait_for()
        return self.page.url.rpartition("/")[2]

    def plotted(self, title):
        """The traces and the layout that the card's chart was given."""
        plot = self.card(title).locator(".js-plotly-plot")
        return json.loads(plot.evaluate("plot => JSON.stringify([plot.data, plot.layout])"))

    def expect_plotted(self, title, matches):
        """A chart follows the page's status a moment later."""
        wait_for(lambda: matches(self.plotted(title)[0]), PATIENCE_MS / 1000, f"the right traces in {title}")

    def download(self, name):
        with self.page.expect_download() as started:
            self.click(name)
        return Path(started.value.path()).read_bytes()

    def expect_to_fit_a_phone(self):
        self.page.set_viewport_size(NARROW)
        self.page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")
