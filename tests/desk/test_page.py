"""The desk's page in Chromium, beside a run against the mock. The names on the line look like markup."""

import re

import pytest

from otdispatch.api import open_desk
from tests.support.browser import chromium, served_page, texts
from tests.support.desk_client import IN_STEP, run_at_desk
from tests.support.lines import typed_line
from tests.support.recordings import AWKWARD_EXPRESS, AWKWARD_LINE, AWKWARD_STATION, AWKWARD_TRAIN

expect = pytest.importorskip("playwright.sync_api", reason="the browser tests need playwright").expect
expect.set_options(timeout=120_000)


def give(page):
    page.get_by_role("button", name="Give the order").click()
    expect(page.locator("#answer")).to_contain_text("from the desk")


def test_a_person_sees_a_hold_coming_asks_why_and_overrules_it(tmp_path):
    project = typed_line(tmp_path, AWKWARD_LINE).changed(IN_STEP)
    with (
        open_desk(project) as desk,
        chromium() as browser,
        served_page(browser, desk.address) as page,
        run_at_desk(desk, tmp_path, project, {AWKWARD_TRAIN: 960.0}) as run,
    ):
        expect(page.locator("#state")).to_have_text("Paused")
        page.get_by_label("Pause at each decision").check()
        page.get_by_role("button", name="Go on").click()
        wait = f"{AWKWARD_TRAIN} at {AWKWARD_STATION}, track 2, for {AWKWARD_EXPRESS}"
        expect(page.locator("#state")).to_contain_text(f"Paused at a decision: {wait}")
        expect(page.locator("#waits")).to_contain_text(wait)
        expect(page.locator("#track .train.waiting")).to_have_text(AWKWARD_TRAIN)
        expect(page.locator(".plot path.stand")).not_to_have_count(0)
        freight = page.locator(f'.plot .train[data-train="{AWKWARD_TRAIN}"]')
        assert freight.locator(".actual").count() == freight.locator(".expected").count() == 1
        assert texts(page, "#trains tbody tr:first-child td")[::2] == [AWKWARD_TRAIN, "+16:00"]
        assert page.locator("main b, main i:not([class])").count() == 0

        page.get_by_role("button", name="Why?").click()
        expect(page.locator("#why")).to_contain_text("threshold 4:00")
        page.get_by_role("button", name="Release…").click()
        expect(page.locator("#answer")).to_contain_text(f"To release {AWKWARD_TRAIN} is expected to")
        expect(page.locator("#answer tr", has=page.locator(".loses")).first).to_contain_text(AWKWARD_EXPRESS)
        assert page.locator(".preview path").count() == 2
        give(page)
        expect(page.locator("#waits li")).to_have_count(0)

        form = page.locator("#order")
        form.locator("[name=kind]").select_option("hold")
        form.locator("[name=station]").select_option("B")
        form.locator("[name=until]").fill("23:00")
        page.get_by_role("button", name="Preview").click()
        expect(page.locator("#answer .refused")).to_have_text("Refused: it is too late: that time has passed")
        expect(page.get_by_role("button", name="Give the order")).to_be_disabled()

        form.locator("[name=kind]").select_option("close")
        form.locator("[name=station]").select_option("C")
        form.locator("[name=to]").select_option("D")
        form.locator("[name=track]").select_option(label="1, towards @End")
        form.locator("[name=until]").fill("")
        page.get_by_role("button", name="Preview").click()
        give(page)
        expect(page.locator("#track path.closed")).to_have_attribute("d", re.compile("^M"))
        expect(page.locator("#diagram rect.closure")).to_have_count(1)
        page.get_by_role("button", name="Open…").click()
        expect(page.locator("#answer")).to_contain_text("To open track 1 between Junction and @End")
        give(page)
        expect(page.locator("#track path.closed, #diagram rect.closure")).to_have_count(0)
    outcome = run.result()
    assert ("release", AWKWARD_TRAIN, "B", AWKWARD_EXPRESS, "overruled") in outcome.said("release")
    assert not any(route.endswith("A-B_2") for route in outcome.entries(AWKWARD_TRAIN))
    assert not outcome.accounts[0].stuck
