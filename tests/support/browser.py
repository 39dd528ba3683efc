"""Chromium, in a zone and a language that are no plant's."""

from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.programs import program

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
PHONE = {"width": 375, "height": 740}
DESK = {"width": 1440, "height": 900}
PATIENCE_MS = 120_000
MARKUP = "<img src=x onerror=alert(1)><b>&amp;'\""
"""A valid name for a plant or a unit."""


@contextmanager
def chromium():
    path = program("chromium")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=[*QUIET, "--no-first-run"])
        yield browser
        browser.close()


@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        yield opened


@contextmanager
def tab(browser, url, viewport=DESK, **options):
    """The open page. Afterwards it must have had no error, no dialog, and no request to anywhere else."""
    context = browser.new_context(viewport=viewport, timezone_id="Pacific/Chatham", locale="de-DE", **options)
    page, faults, home = context.new_page(), [], url.partition("#")[0]
    page.set_default_timeout(PATIENCE_MS)
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("console", lambda message: "Content Security" in message.text and faults.append(message.text))
    page.on("request", lambda request: request.url.startswith(home) or faults.append(request.url))
    try:
        page.goto(url)
        yield page
    finally:
        context.close()
    assert not faults, faults


def wait_for_charts(page):
    expect(page.locator(".chart:not(:has(svg[viewBox]))")).to_have_count(0)


def fits_the_screen(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")
