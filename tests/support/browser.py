"""A page in a real Chromium that has no network."""

import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest

_NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome")
_PATIENCE_MS = 120_000


@contextmanager
def offline_page(path):
    """Fails if the page raises an error or asks for anything but itself."""
    api = pytest.importorskip("playwright.sync_api", reason="the browser tests need playwright, from the dev extra")
    with api.sync_playwright() as playwright:
        found = next(filter(None, map(shutil.which, _NAMES)), playwright.chromium.executable_path)
        if not Path(found).exists():
            pytest.skip("Chromium is not on PATH; install it, or run: playwright install chromium")
        browser = playwright.chromium.launch(executable_path=found, timeout=_PATIENCE_MS)
        page = browser.new_context(offline=True, viewport={"width": 1400, "height": 1000}).new_page()
        page.set_default_timeout(_PATIENCE_MS)
        errors, requests = [], []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: requests.append(request.url.partition("#")[0]))
        page.goto(path.as_uri())
        yield page
        browser.close()
    assert not errors
    assert {url for url in requests if not url.startswith(("data:", "blob:"))} == {path.as_uri()}


def fresh(page):
    """The page as it opens, without the view that an earlier test left in its address."""
    page.goto(page.url.partition("#")[0])
    return page


def saved(page, holder, kind):
    """The download that a picture's Save button starts."""
    with page.expect_download() as download:
        page.locator(holder).get_by_role("button", name=f"Save {kind}").first.click()
    return download.value


def texts(page, selector):
    return page.locator(selector).all_text_contents()


def drag(page, selector, start, end):
    """From one point of an element to another, each as shares of its width and height."""
    page.locator(selector).scroll_into_view_if_needed()
    box = page.locator(selector).bounding_box()
    first, last = ((box["x"] + x * box["width"], box["y"] + y * box["height"]) for x, y in (start, end))
    page.mouse.move(*first)
    page.mouse.down()
    page.mouse.move(*last, steps=2)
    page.mouse.up()
