import pytest
from pytest import approx

from otdispatch.errors import InputError
from otdispatch.units import KMH
from tests.support.sketches import laid, late_at_end, main_routes, timetable, track_at

# An invented station with a loop of 700 m, between two open ends.
STATION = """  <?xml version="1.0"?>
<infrastructure xmlns="http://www.railml.org/schemas/2013"><tracks>
<track id="main" name="1"><trackTopology>
  <trackBegin pos="0"><openEnd id="W"/></trackBegin><trackEnd pos="5000"><openEnd id="E"/></trackEnd>
  <connections>
    <switch pos="2000"><connection id="a" ref="b" orientation="outgoing"/><connection id="x" ref="gone"/></switch>
    <switch pos="2800"><connection id="c" ref="d" orientation="incoming"/></switch>
  </connections>
  <crossSections><crossSection pos="2400" ocpRef="ocp"/></crossSections></trackTopology>
  <trackElements><speedChanges>
    <speedChange pos="0" dir="up" vMax="100"/><speedChange pos="3500" dir="up" vMax="80"/>
  </speedChanges></trackElements>
  <ocsElements><signals>
    <signal pos="900" dir="up" type="distant"/><signal pos="1800" dir="up" type="combined"/>
    <signal pos="2050" dir="down" type="main"/><signal pos="2750" dir="up"/><signal pos="3000" dir="down"/>
  </signals></ocsElements></track>
<track id="loop" name="2" type="stationTrack"><trackTopology>
  <trackBegin pos="0"><connection id="b" ref="a"/></trackBegin>
  <trackEnd pos="800"><connection id="d" ref="c"/></trackEnd>
  <crossSections><crossSection pos="400" ocpRef="ocp"/></crossSections></trackTopology>
  <ocsElements><signals><signal pos="50" dir="down"/><signal pos="750" dir="up"/></signals></ocsElements></track>
</tracks>%s</infrastructure>"""
OCP = '<operationControlPoints><ocp id="ocp" code="B" name="Birch"/></operationControlPoints>'


def on(tmp_path, text, **courses):
    (tmp_path / "b.railml").write_text(text, encoding="utf-8")
    return laid(timetable(tmp_path, **courses), tmp_path / "b.railml")


@pytest.mark.parametrize("ocp", [OCP, ""], ids=["named by its ocp", "named by the file"])
def test_trains_meet_in_a_station_between_its_open_ends(tmp_path, ocp):
    made, project = on(tmp_path, STATION % ocp, up="w 7:00, B 7:03-7:05, e 7:08", down="e 7:00, B 7:03-7:05, w 7:08")
    routes = main_routes(project.model, "up")
    assert [route.length for route in routes] == approx([1800, 950, 2250], abs=2)
    assert [round(speed / KMH) for speed in (routes[0].speeds[0], routes[-1].speeds[-1])] == [100, 80]
    assert {track_at(project.model, key, "B") for key in ("up", "down")} == {"1", "2"}
    assert ([warning.code for warning in made.warnings], made.track.added_signals) == (["dangling"], [])
    assert max(late_at_end(project)[0].values()) < 30


def test_trains_agree_on_the_side_of_a_station_that_the_file_lacks(tmp_path):
    _, project = on(tmp_path, STATION % OCP, up="X 7:00, B 7:13-7:15, Y 7:30", down="Y 8:00, B 8:13-8:15, X 8:30")
    up, down = ([call.station for call in course.calls] for course in project.model.courses.values())
    assert up == down[::-1] and set(up) == {"W", "B", "E"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<railML xmlns="https://www.railml.org/schemas/3.1" version="3.1"/>', "railML 3"),
        ('<railml version="2.2"><timetable/></railml>', "holds no track"),
        (STATION.replace('pos="2800"', 'pos="far"') % "", "line 7: <switch> has pos='far'"),
    ],
    ids=["railML 3", "no track", "no number"],
)
def test_what_cannot_be_read_is_refused_by_name(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        on(tmp_path, text, T="W 7:00, B 7:05")
