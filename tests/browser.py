"""Headless Chromium, with tabs that record every error and every request."""

import os
from contextlib import contextmanager
from dataclasses import replace

import pytest
from playwright.sync_api import expect, sync_playwright

from acdstream.engine.records import Evidence
from acdstream.market.stamps import MINUTE
from tests.servers import DEADLINE_SECONDS, debian_program

HTML_SYMBOL = "</script><img src=x onerror=alert(1)><b>A&amp;B</b>/.."
DESKTOP, PHONE = {"width": 1360, "height": 900}, {"width": 390, "height": 844}

_FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]


# Not for the session: Playwright keeps an event loop running in this thread while it is open.
@pytest.fixture(name="browser", scope="module")
def browser_fixture():
    program = debian_program("chromium")
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    expect.set_options(timeout=DEADLINE_SECONDS * 1000 / 3)
    with sync_playwright() as playwright:
        flags = [*_FLAGS, *(["--no-sandbox"] if as_root else [])]
        yield playwright.chromium.launch(executable_path=program, args=flags)


@contextmanager
def visiting(browser, url, viewport=DESKTOP, refusals=()):
    """A tab in a far-off zone. It must log no error, but for these statuses, and stay at home."""
    faults, home = [], (url.partition("#")[0], "data:", "blob:")

    def logged(message):
        expected = any(f"status of {status}" in message.text for status in refusals)
        if message.type in ("error", "warning") and not expected:
            faults.append(message.text)

    with browser.new_context(viewport=viewport, timezone_id="Asia/Tokyo") as context:
        tab = context.new_page()
        tab.set_default_timeout(DEADLINE_SECONDS * 1000 / 3)
        tab.on("console", logged)
        tab.on("pageerror", lambda error: faults.append(error.stack))
        tab.on("dialog", lambda dialog: faults.append(f"a dialog: {dialog.message}"))
        tab.on("request", lambda sent: sent.url.startswith(home) or faults.append(sent.url))
        tab.goto(url)
        try:
            yield tab
        finally:
            assert faults == []


def plotted(tab, selector):
    """A chart's traces and layout, once it has been drawn."""
    expect(tab.locator(f"{selector} .main-svg").first).to_be_visible()
    read = "box => JSON.parse(JSON.stringify({traces: box.data, layout: box.layout}))"
    return tab.locator(selector).first.evaluate(read)


def fits_the_screen(tab):
    return tab.evaluate("document.documentElement.scrollWidth <= innerWidth")


def with_evidence(alert):
    """72 points of a minute each: the alert is raised at the end of the 48th."""
    evidence = Evidence(
        time=[alert.time + (point - 47) * MINUTE for point in range(72)],
        actual=[5.0] * 47 + [40.0] * 25,
        expected=[5.5] * 72,
        price=[None] + [100.0] * 46 + [110.0] * 25,
        ratio=[0.25] * 47 + [1.5] * 25,
    )
    return replace(alert, evidence=evidence)
