from itertools import combinations

import pytest

from otdispatch.report.run.files import report
from tests.support.browser import offline_page
from tests.support.lines import typed_line
from tests.support.recordings import (
    AWKWARD_EXPRESS,
    AWKWARD_LINE,
    AWKWARD_STATION,
    AWKWARD_TRAIN,
    awkward,
    write_record,
)

PLOT, TRACKS = '[data-drawing="diagram"] .plot', '[data-drawing="occupation"] .plot'


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    undispatched = typed_line(folder, AWKWARD_LINE).changed({"rule.name": "none"})
    other = write_record(folder / "none.jsonl", undispatched, {AWKWARD_TRAIN: 960.0})
    with offline_page(report(awkward(folder), against=other).page) as page:
        yield page


@pytest.fixture
def page(opened):
    opened.reload()
    opened.wait_for_selector("body[data-ready]")
    return opened


def texts(page, selector):
    return page.locator(selector).all_text_contents()


def drag(page, selector, start, end):
    page.locator(selector).scroll_into_view_if_needed()
    box = page.locator(selector).bounding_box()
    page.mouse.move(box["x"] + box["width"] * start, box["y"] + 40)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] * end, box["y"] + 45, steps=2)
    page.mouse.up()


def test_a_wait_shows_its_length_and_its_reasons_and_lies_behind_the_lines(page):
    box = page.locator("rect.stand").first.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    tip, (length,) = page.locator(".tip").text_content(), texts(page, ".length")
    assert f"hold {AWKWARD_TRAIN} at {AWKWARD_STATION}, track 2, for {AWKWARD_EXPRESS}" in tip
    assert f"stands {AWKWARD_TRAIN} at {AWKWARD_STATION} for {length}" in tip
    assert length in texts(page, "#waits td")
    assert page.locator(f"{PLOT} .train ~ .stand").count() == 0


def test_both_runs_are_drawn_with_each_trains_gain(page):
    gained, lost = (page.locator("#gains tbody tr").nth(n).locator("td").all_text_contents() for n in (0, -1))
    assert (gained[0], lost[0]) == (AWKWARD_EXPRESS, AWKWARD_TRAIN)
    assert set(texts(page, ".gain")) == {f"-{gained[2]}", f"+{lost[3]}"}
    assert page.locator("path.other").count() == 4
    page.get_by_label("Other run").uncheck()
    assert page.locator("path.other").count() == 0


def test_the_decisions_can_be_filtered(page):
    section = page.locator("#decisions")
    verdicts = section.locator("tbody tr:visible td:nth-child(2)")
    everything = verdicts.all_text_contents()
    section.get_by_label("Filter rows").fill("RELEASE")
    assert verdicts.all_text_contents() == ["release"]
    section.get_by_label("Filter rows").fill("")
    section.get_by_label("Verdict").select_option("hold")
    cells = section.locator("tbody tr:visible td").all_text_contents()
    assert cells[1:6] == ["hold", AWKWARD_TRAIN, AWKWARD_STATION, "2", AWKWARD_EXPRESS]
    assert section.locator("output").text_content() == f"1 of {len(everything)} rows"


def test_names_stay_text_and_station_labels_do_not_collide(page):
    assert AWKWARD_STATION in texts(page, f"{PLOT} .station")
    assert "<i>Express" in texts(page, ".legend button")
    assert {AWKWARD_TRAIN, AWKWARD_EXPRESS} <= set(texts(page, ".name"))
    boxes = [label.bounding_box() for label in page.locator(f"{PLOT} .station").all()]
    assert all(abs(a["y"] - b["y"]) >= a["height"] for a, b in combinations(boxes, 2))


def test_a_direction_a_corridor_and_stairways_can_be_chosen(page):
    page.get_by_label("Direction").select_option("towards Řečany")
    assert set(texts(page, ".name")) == {"Up 2", "Branch 4"}
    page.get_by_label("Corridor").select_option("Řečany – Branch end")
    assert texts(page, f"{PLOT} .station")[-1] == "Branch end"
    page.get_by_label("Blocking times").check()
    assert page.locator("path.stairs").count() == 4


def test_zooming_either_picture_moves_both_and_brings_minute_figures(page):
    page.set_viewport_size({"width": 800, "height": 1000})
    page.get_by_role("button", name="Whole run").click()
    before = texts(page, f"{TRACKS} .time")
    assert texts(page, ".minute") == []
    drag(page, TRACKS, 0.35, 0.6)
    assert before != texts(page, f"{TRACKS} .time") == texts(page, f"{PLOT} .time")[::2]
    assert "55" in texts(page, ".minute")
    page.set_viewport_size({"width": 1400, "height": 1000})


def test_a_train_in_a_table_leads_to_its_line(page):
    page.locator("#trains td", has_text="Branch 4").click()
    assert page.locator(f"{PLOT} .pointed").get_attribute("data-train") == "Branch 4"
