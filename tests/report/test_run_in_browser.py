from itertools import combinations

import pytest
from lxml import etree
from matplotlib.image import imread

from otdispatch.report.run.files import report
from tests.support.browser import drag, fresh, offline_page, saved, texts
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
    return fresh(opened)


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
    assert {AWKWARD_TRAIN, AWKWARD_EXPRESS} <= set(texts(page, f"{PLOT} .name"))
    boxes = [label.bounding_box() for label in page.locator(f"{PLOT} .station").all()]
    assert all(abs(a["y"] - b["y"]) >= a["height"] for a, b in combinations(boxes, 2))


def test_a_direction_a_corridor_and_stairways_can_be_chosen(page):
    page.get_by_label("Direction").select_option("towards Řečany")
    assert set(texts(page, f"{PLOT} .name")) == {"Up 2", "Branch 4"}
    page.get_by_label("Corridor").select_option("Řečany – Branch end")
    assert texts(page, f"{PLOT} .station")[-1] == "Branch end"
    page.get_by_label("Blocking times").check()
    assert page.locator("path.stairs").count() == 4


def test_zooming_either_picture_moves_both_and_brings_minute_figures(page):
    page.set_viewport_size({"width": 800, "height": 1000})
    page.get_by_role("button", name="Whole run").click()
    before = texts(page, f"{TRACKS} .time")
    assert texts(page, ".minute") == []
    drag(page, TRACKS, (0.35, 0.4), (0.6, 0.42))
    assert before != texts(page, f"{TRACKS} .time") == texts(page, f"{PLOT} .time")[::2]
    assert "55" in texts(page, ".minute")
    page.set_viewport_size({"width": 1400, "height": 1000})


def axes(page):
    return texts(page, f"{PLOT} .time"), texts(page, f"{PLOT} .station")


def press(page, name):
    page.get_by_role("button", name=name, exact=True).first.click()


def test_a_train_opens_on_the_corridor_that_has_all_of_its_run_and_not_the_first_that_it_touches(page):
    for train, station in (("Branch 4", "Branch end"), ("Up 2", "@End")):
        page.locator("#trains td button", has_text=train).click()
        assert station in texts(page, f"{PLOT} .station")
        assert page.locator(f"{PLOT} .pointed").get_attribute("data-train") == train


def test_a_double_click_back_and_a_reload_show_the_view_that_they_should(page):
    press(page, "Zoom in")
    press(page, "Later")
    before = axes(page)
    drag(page, PLOT, (0.4, 0.1), (0.6, 0.5))
    zoomed = axes(page)
    assert zoomed != before
    page.get_by_role("link", name="Waits").click()
    page.wait_for_url("**#corridor=*")
    page.reload()
    assert axes(page) == zoomed
    page.locator(PLOT).dblclick()
    assert axes(page) == before
    page.go_back()
    page.wait_for_function(
        "(n) => [...diagram.plot.querySelectorAll('.time')].at(0).textContent === n", arg=zoomed[0][0]
    )
    assert axes(page) == zoomed
    page.get_by_label("Corridor").select_option("Řečany – Branch end")
    assert axes(page)[0] == zoomed[0]


def test_a_garbled_address_opens_the_usual_view(page):
    usual = axes(page)
    page.goto(page.url + "#corridor=%&seconds=NaN_1e99&metres=x&direction=up&train=nobody")
    page.reload()
    assert axes(page) == usual


def test_both_axes_zoom_and_pan(page):
    whole = axes(page)
    press(page, "Zoom in")
    assert "Řečany" not in axes(page)[1]
    press(page, "Up the line")
    assert axes(page)[1][0] == "Řečany"
    times = axes(page)[0]
    page.keyboard.down("Shift")
    drag(page, PLOT, (0.7, 0.99), (0.4, 0.01))
    page.keyboard.up("Shift")
    assert axes(page)[1][-1] == "@End"
    assert axes(page)[0] != times
    press(page, "Zoom out")
    assert axes(page)[1] == whole[1]


def test_a_dashed_line_tells_of_the_other_run(page):
    page.locator(PLOT).scroll_into_view_if_needed()
    place = """(path) => {
        const { x, y } = path.getPointAtLength(0.8 * path.getTotalLength()).matrixTransform(path.getScreenCTM());
        return [x, y];
    }"""
    page.mouse.move(*page.locator(f'{PLOT} [data-train="{AWKWARD_TRAIN}"] .other').evaluate(place))
    assert page.locator(".tip").text_content().startswith(f"With rule none:\n{AWKWARD_TRAIN}")


def test_a_selected_train_and_the_one_that_it_waits_for_are_shown_though_their_categories_are_hidden(page):
    for category in ("<i>Express", "_Freight"):
        press(page, category)
    assert page.locator(f"{PLOT} .train").count() == 0
    page.locator("#waits td button", has_text=AWKWARD_TRAIN).first.click()
    shown = page.locator(f"{PLOT} .train").evaluate_all("(all) => all.map((g) => getComputedStyle(g).opacity)")
    assert shown == ["1", "1"]
    assert set(texts(page, f"{PLOT} .name")) == {AWKWARD_TRAIN, AWKWARD_EXPRESS}


def test_the_view_is_saved_with_its_title_legend_and_colours_under_a_name_that_says_what_it_is(page):
    svg, png = saved(page, "#diagram", "SVG"), saved(page, "#delays", "PNG")
    assert svg.suggested_filename.startswith("dispatching-report-run-jsonl-recany-end-23")
    picture = etree.parse(svg.path())
    assert {"Dispatching report: run.jsonl", AWKWARD_STATION, "<i>Express"} <= set(picture.getroot().itertext())
    assert {line.get("stroke-width") for line in picture.xpath("//*[@class='actual']")} == {"1.7px"}
    assert "delay-along-the-line" in png.suggested_filename
    with png.path().open("rb") as file:
        assert imread(file, format="png")[..., :3].min() < 0.2


def test_printed_tables_are_whole(page):
    page.locator("#decisions .filters").evaluate("(filters) => { filters.dataset.most = 1; }")
    page.locator("#decisions").get_by_label("Filter rows").fill(" ")
    assert page.locator("#decisions tbody tr:visible").count() == 1
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 700, "height": 1000})
    hidden = page.locator("tbody tr:not(:visible)").count()
    edges = page.locator("table").evaluate_all("(all) => all.map((table) => table.getBoundingClientRect().right)")
    page.emulate_media(media="screen")
    page.set_viewport_size({"width": 1400, "height": 1000})
    assert hidden == 0
    assert max(edges) <= 700


def test_the_keyboard_finds_a_train_moves_the_view_and_clears_the_selection(page):
    page.get_by_label("Find a train").press_sequentially("branch4\n")
    assert page.locator(f"{PLOT} .pointed").get_attribute("data-train") == "Branch 4"
    page.keyboard.press("Escape")
    assert page.locator(".pointed").count() == 0
    assert page.get_by_label("Find a train").input_value() == ""
    page.locator("#trains th button").last.focus()
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    assert page.locator(f"{PLOT} .pointed").get_attribute("data-train") == texts(page, "#trains td")[0]
    before = axes(page)
    page.keyboard.press("+")
    assert axes(page) != before
    page.keyboard.press("Backspace")
    assert axes(page) == before


def test_tables_sort_by_value_and_filter_without_accents(page):
    trains, names = page.locator("#trains"), "#trains tbody tr:visible td:first-child"
    original = texts(page, names)
    trains.get_by_role("button", name="Left").click()
    assert texts(page, names)[0] == "Up 2"
    for _ in range(2):
        trains.get_by_role("button", name="Exit delay").click()
    assert texts(page, names)[0] == AWKWARD_TRAIN
    trains.get_by_role("button", name="Exit delay").click()
    assert texts(page, names) == original
    trains.get_by_label("Filter rows").fill("recany")
    assert texts(page, names) == original
    trains.get_by_label("Filter rows").fill("bränch")
    assert texts(page, names) == ["Branch 4"]


def test_the_delays_along_the_line_name_their_trains(page):
    assert set(texts(page, "#delays .name")) == set(texts(page, "#trains td:first-child"))


def test_a_live_diagram_follows_the_present_until_the_user_moves_and_draws_what_is_expected(page):
    def update(now):
        page.evaluate(
            """async (now) => {
                const { itinerary, category } = run.trains[0];
                const actual = [now - 300, 1000, now, 9000], expected = [now, 9000, now + 600, 20000];
                const trains = [{ id: "New", itinerary, category, actual, expected }];
                diagram.update({ now, trains, removed: ["Up 2"] });
                await new Promise(requestAnimationFrame);
            }""",
            now,
        )
        return page.locator(".now").get_attribute("x1"), axes(page)

    (line, first), (same_line, later) = update(86_000), update(87_000)
    assert (line, first != later) == (same_line, True)
    assert page.locator('[data-train="New"] .expected').count() == 1
    assert page.locator('[data-train="Up 2"]').count() == 0
    press(page, "Earlier")
    chosen = axes(page)
    assert update(87_500)[1] == chosen
    press(page, "Now")
    assert page.locator(".now").get_attribute("x1") == line
