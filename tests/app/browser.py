"""Fixtures that drive the page in a real Chromium. Test modules load them as a plugin."""

import os
import shutil
from urllib.parse import parse_qsl, urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]

expect.set_options(timeout=30_000)


class Tab:
    """A page in a zone far from the data's, and a record of what it should never do."""

    def __init__(self, browser, origins, width):
        self.origins, self.faults, self.refusals = origins, [], []
        context = browser.new_context(
            timezone_id="Asia/Tokyo", viewport={"width": width, "height": 1000}
        )
        self.page = context.new_page()
        self.page.on("pageerror", lambda error: self.faults.append(error.stack))
        self.page.on("console", self._on_message)
        self.page.on("request", self._on_request)

    def _on_message(self, message):
        if message.text.startswith("Failed to load resource"):
            self.refusals.append(message.text)
        elif message.type in ("error", "warning"):
            self.faults.append(message.text)

    def _on_request(self, request):
        if not request.url.removeprefix("blob:").startswith((*self.origins, "data:")):
            self.faults.append(f"a request to {request.url}")

    def __call__(self, selector):
        return self.page.locator(selector)

    @property
    def link(self):
        return dict(parse_qsl(urlsplit(self.page.evaluate("location.href")).fragment))

    def drawn(self):
        expect(self("#result[aria-busy=false] #chart canvas")).to_be_visible()

    def choose(self, field, content, name="upload"):
        file = {"name": name, "mimeType": "application/octet-stream", "buffer": content}
        self(f"#field-{field}").set_input_files(file)

    def unfold_filters(self):
        self("#more-filters summary").click()

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)

    def download(self, title):
        self("#downloads summary").click()
        with self.page.expect_download() as download:
            self("#downloads button").filter(has_text=title).first.click()
        return download.value.path()


@pytest.fixture(scope="module")
def chromium():
    """For a module only: Playwright keeps an event loop running, which other tests cannot share."""
    path = os.environ.get("CHROMIUM") or shutil.which("chromium")
    if not path:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "no Chromium: put `chromium` on PATH, or its path in CHROMIUM"
        )
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=_QUIET)


@pytest.fixture
def visit(chromium, serve):  # With `serve`, so that tabs close before their services do.
    """Opens a tab. It may ask only the service and ``also``, and not fail unless ``refused``."""
    tabs = []

    def open_tab(service, path, *, width=1440, refused=False, also=None):
        tab = Tab(chromium, [f"{url}/" for url in (service.url, also) if url], width)
        tabs.append((tab, refused))
        tab.page.goto(service.url + path)
        return tab

    yield open_tab
    for tab, _ in tabs:
        tab.page.context.close()
    for tab, refused in tabs:
        assert tab.faults == []
        assert refused or tab.refusals == []
