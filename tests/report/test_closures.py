import pytest

from otdispatch.api import load, record_scenario, report
from otdispatch.messages import Event, EventName
from otdispatch.record.history import read_history
from otdispatch.record.reader import Record
from otdispatch.report.run.closures import closures_of
from otdispatch.units import clock
from tests.support.browser import offline_page, texts
from tests.support.desk_runs import DeskRun, double_track

CLOSED_LINE = """
stations = [{ code = "A", km = 0 }, { code = "B", name = "<b>", km = 8, sidings = [600] }, { code = "C", km = 16 }]
courses = [{ id = "R 1", type = "Regional", from = "A", to = "C", departure = "07:00", every = "20min", count = 2 }]
types = { Regional = { length = 110, speed = 120 } }
incidents = [
    { kind = "closure", between = ["B", "C"], from = "07:00", until = "07:15" },
    { kind = "speed", between = ["A", "B"], speed = 80 },
]
"""


def test_the_page_and_the_figure_draw_a_closure_between_its_stations_and_times(tmp_path):
    (tmp_path / "line.toml").write_text(CLOSED_LINE, encoding="utf-8")
    record_scenario(load(tmp_path / "line.toml"), 1, tmp_path / "run.jsonl")
    result = report(tmp_path / "run.jsonl", figure=tmp_path / "d.svg")
    assert ">Closure<" in result.figure.read_text(encoding="utf-8")
    with offline_page(result.page) as page:
        box = page.locator("rect.closure")
        x, y, width, height = (float(box.get_attribute(name)) for name in ("x", "y", "width", "height"))
        corners = "(points) => points.flatMap(([x, y]) => [diagram.scale.time(x), diagram.scale.place(y)])"
        found = page.evaluate(corners, [(x, y), (x + width, y + height)])
        b, c = page.evaluate("diagram.view.corridor.stations.map(({ place }) => place)")[1:]
        assert found == pytest.approx([7 * 3600, b, 7.25 * 3600, c])
        assert "Closure" in texts(page, ".legend span")
        box.hover(force=True)
        assert page.locator(".tip").text_content() == "Closed: the line between <b> and C from 07:00 until 07:15"


@pytest.mark.parametrize(
    ("kind", "fields", "expected"),
    [
        ("open", {"station": "C"}, [("07:02:00", "07:05:00")]),
        ("cancel", {"number": 1}, [("07:02:00", "07:05:00")]),
        (
            "close",
            {"station": "C", "track": "2", "until": "07:09"},
            [("07:02:00", "07:05:00"), ("07:05:00", "07:09:00")],
        ),
        ("threshold", {"threshold": 60}, [("07:02:00", "07:30:00")]),
    ],
)
def test_a_closure_from_the_desk_lasts_until_its_time_or_an_order_ends_it(tmp_path, kind, fields, expected):
    run = DeskRun(double_track(tmp_path)).until("07:02")
    run.give("close", station="C", track="2", until="07:30")
    assert run.until("07:05").give(kind, **fields).action == "order"
    run.record(tmp_path / "run.jsonl")
    closures = closures_of(read_history(Record(tmp_path / "run.jsonl")))
    assert [(clock(closure.start), clock(closure.until)) for closure in closures] == expected


def test_a_closure_with_no_end_ends_when_the_agent_stands_down(tmp_path):
    run = DeskRun(double_track(tmp_path)).until("07:02")
    run.give("close", station="C")
    run.until("07:05").log.append((event := Event(EventName.STAND_DOWN), run.core.handle(event)))
    run.record(tmp_path / "run.jsonl")
    (closure,) = closures_of(read_history(Record(tmp_path / "run.jsonl")))
    assert clock(closure.until) == "07:05:00"
