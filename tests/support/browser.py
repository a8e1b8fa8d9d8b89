"""A page in a real Chromium."""

import shutil
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import pytest

_NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome")
_PATIENCE_MS = 120_000


@contextmanager
def chromium():
    api = pytest.importorskip("playwright.sync_api", reason="the browser tests need playwright, from the dev extra")
    with api.sync_playwright() as playwright:
        found = next(filter(None, map(shutil.which, _NAMES)), playwright.chromium.executable_path)
        if not Path(found).exists():
            pytest.skip("Chromium is not on PATH; install it, or run: playwright install chromium")
        browser = playwright.chromium.launch(executable_path=found, timeout=_PATIENCE_MS)
        yield browser
        browser.close()


@contextmanager
def _watched_page(browser, address, **options):
    """Yields the page and the addresses that it asks for. Fails if it raises an error."""
    page = browser.new_context(viewport={"width": 1400, "height": 1000}, **options).new_page()
    page.set_default_timeout(_PATIENCE_MS)
    errors, requests = [], set()
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda r: r.url.startswith(("data:", "blob:")) or requests.add(r.url.partition("#")[0]))
    page.goto(address)
    yield page, requests
    page.context.close()
    assert not errors


@contextmanager
def offline_page(path):
    """Fails if the page raises an error or asks for anything but itself."""
    with chromium() as browser, _watched_page(browser, path.as_uri(), offline=True) as (page, requests):
        yield page
    assert requests == {path.as_uri()}


@contextmanager
def served_page(browser, address):
    """Fails if the page raises an error or asks any other server for anything."""
    with _watched_page(browser, address) as (page, requests):
        yield page
    assert {urlsplit(url).netloc for url in requests} == {urlsplit(address).netloc}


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
