import plotly.graph_objects as go
from lxml import etree

from otdispatch.demo import LINE
from otdispatch.project import load
from otdispatch.report.kit.page import PageTable, Section, write_page
from otdispatch.report.run.files import report
from otdispatch.study.scenarios import entry_delays
from tests.support.browser import offline_page, saved, texts
from tests.support.recordings import write_record


def test_the_red_cross_tells_of_the_deadlock_with_its_time_and_run(tmp_path):
    project = load(LINE.with_stem("single-track"))
    delays = entry_delays(project, 0, 16)
    locked, guarded = (
        write_record(tmp_path / f"{rule}.jsonl", project.changed({"rule.name": rule}), delays)
        for rule in ("none", "first-come")
    )
    with offline_page(report(guarded, against=locked).page) as page:
        page.locator('[data-train="G 43"] .deadlock').hover(force=True)
        run, since, deadlock = page.locator(".tip").text_content().splitlines()
    assert run == "With rule none:"
    assert "stands here from 09:" in since
    assert "locked up" in deadlock


def test_a_chart_is_saved_under_its_title_and_figures_sort_by_value_with_blanks_last(tmp_path):
    chart = go.Figure(go.Bar(x=[1, 2])).update_layout(xaxis_title="Delay, s")
    figures = ["10:00", "-", "-0:13", "about 9:59", "not measured", "+1:00:00"]
    sections = [Section("Přelouč <b>\x01", [chart, PageTable(["Stood"], [[figure] for figure in figures])], "chart")]
    with offline_page(write_page(tmp_path / "page.html", "Study", sections)) as page:
        page.evaluate("figuresDrawn.then(() => true)")
        svg, png = saved(page, "#chart", "SVG"), saved(page, "#chart", "PNG")
        assert svg.suggested_filename == "study-prelouc-b-delay-s.svg"
        assert {"Study", "Delay, s"} <= set(etree.parse(svg.path()).getroot().itertext())
        assert png.path().read_bytes().startswith(b"\x89PNG")
        page.get_by_role("button", name="Stood").click()
        assert texts(page, "td") == ["-0:13", "about 9:59", "10:00", "+1:00:00", "-", "not measured"]
