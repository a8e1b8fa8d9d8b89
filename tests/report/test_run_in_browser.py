from itertools import combinations

import pytest

from otdispatch.report.run.files import report
from tests.support.browser import offline_page
from tests.support.recordings import AWKWARD_EXPRESS, AWKWARD_STATION, AWKWARD_TRAIN, awkward


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    with offline_page(report(awkward(tmp_path_factory.mktemp("page"))).page) as opened:
        opened.wait_for_selector("body[data-ready]")
        yield opened


def names_on_lines(page):
    return set(page.locator(".names span").all_text_contents())


def test_pointing_at_a_hold_shows_its_reasons(page):
    box = page.locator("#diagram .scatterlayer .point").first.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    text = page.locator("#diagram .hovertext").text_content()
    assert f"hold {AWKWARD_TRAIN} at {AWKWARD_STATION}, track 2, for {AWKWARD_EXPRESS}" in text
    assert "release" in text


def test_the_decisions_can_be_filtered(page):
    section = page.locator("#decisions")
    verdicts = section.locator("tbody tr:visible td:nth-child(2)")
    everything = verdicts.all_text_contents()
    section.get_by_label("Filter rows").fill("HAS PASSED")
    assert verdicts.all_text_contents() == ["release"]
    section.get_by_label("Filter rows").fill("")
    assert verdicts.all_text_contents() == everything
    section.get_by_label("Verdict").select_option("hold")
    cells = section.locator("tbody tr:visible td").all_text_contents()
    assert cells[1:6] == ["hold", AWKWARD_TRAIN, AWKWARD_STATION, "2", AWKWARD_EXPRESS]
    assert section.locator("output").text_content() == f"1 of {len(everything)} rows"


def test_names_stay_text_and_station_labels_do_not_collide(page):
    labels = page.locator("#diagram .ytick text")
    assert AWKWARD_STATION in labels.all_text_contents()
    assert "<i>Express" in page.locator("#diagram .legendtext").all_text_contents()
    assert {AWKWARD_TRAIN, AWKWARD_EXPRESS} <= names_on_lines(page)
    boxes = [label.bounding_box() for label in labels.all()]
    assert all(abs(a["y"] - b["y"]) >= a["height"] for a, b in combinations(boxes, 2))


def test_one_direction_can_be_shown_alone(page):
    direction = page.locator("#diagram").get_by_label("Direction")
    direction.select_option("towards Řečany")
    page.locator(".names span", has_text=AWKWARD_TRAIN).wait_for(state="detached")
    assert names_on_lines(page) == {"Up 2", "Branch 4"}
    direction.select_option("both")
    page.locator(".names span", has_text=AWKWARD_TRAIN).wait_for()


def test_dragging_zooms_in(page):
    page.locator("#diagram .nsewdrag").scroll_into_view_if_needed()
    box = page.locator("#diagram .nsewdrag").bounding_box()
    page.mouse.move(box["x"] + box["width"] * 0.85, box["y"] + box["height"] * 0.3)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] * 0.98, box["y"] + box["height"] * 0.9, steps=3)
    page.mouse.up()
    page.wait_for_function("document.querySelector('#diagram .figure').layout.xaxis.range[0] > '2000-01-02 00:15'")
    page.wait_for_function("document.querySelectorAll('.names span').length === 1")
    assert names_on_lines(page) == {AWKWARD_TRAIN}
