from dataclasses import replace
from statistics import fmean

import pytest

from otdispatch.errors import InputError
from otdispatch.project import export, load
from otdispatch.study.scenarios import Scenarios, distribution_warnings
from tests.support.processes import DEMO_LINE, SAMPLES
from tests.support.small_line import LINE, small_line

DISTRIBUTIONS = """<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE opentrack SYSTEM "opentrack.dtd">
<opentrack><distributions>
  <distribution name="Zpožděný" type="piecewise linear">
    <step from="0.0" to="100.0" percentage="0.0"/>
    <step from="100.0" to="200.0" percentage="75.0"/>
    <step from="200.0" to="1000.0" percentage="25.0"/>
  </distribution>
</distributions></opentrack>
"""


def drawn(project, *prefixes, scenarios=1000):
    draws = map(Scenarios(project, 0).delays, range(1, scenarios + 1))
    return [delay for delays in draws for course, delay in delays.items() if course.startswith(prefixes)]


def with_distribution(folder, text=DISTRIBUTIONS, name="Zpožděný"):
    (folder / "delays.xml").write_text(text, encoding="utf-8")
    config = f'[study]\ndistributions = "delays.xml"\n[study.delays.Freight]\ndistribution = "{name}"\n'
    return small_line(folder, text=config)


@pytest.mark.parametrize(
    ("prefixes", "share", "mean"), [(("EC", "R"), 0.5, 300), (("Os",), 0.6, 270), (("Nex", "Pn"), 0.6, 1767)]
)
def test_default_delays_follow_the_class_of_train(prefixes, share, mean):
    delays = drawn(load(DEMO_LINE), *prefixes, scenarios=250)
    assert fmean(delay > 0 for delay in delays) == pytest.approx(share, abs=0.03)
    assert fmean(delay for delay in delays if delay) == pytest.approx(mean, rel=0.08)
    assert max(delays) <= 7200


def test_a_course_outranks_its_category_in_the_config(tmp_path):
    text = '[study.delays]\nfreight = { share = 0 }\n"G 3" = { share = 1, mean = "10h", max = "2min" }\n'
    project = small_line(tmp_path, text=text)
    assert set(drawn(project, "G 1", scenarios=20)) == {0}
    assert set(drawn(project, "G 3", scenarios=20)) == {120}


def test_a_timetables_mean_delay_counts_unless_the_config_names_the_train(tmp_path):
    project = small_line(tmp_path, text='[study.delays]\n"G 3" = { share = 0 }\n')
    courses = {key: replace(c, mean_delay=40.0, delay_distribution="Lost") for key, c in project.model.courses.items()}
    project = replace(project, model=replace(project.model, courses=courses))
    assert fmean(drawn(project, "G 1", scenarios=300)) == pytest.approx(40, rel=0.15)
    assert set(drawn(project, "G 3", scenarios=20)) == {0}
    assert ["'Lost'" in warning.problem for warning in distribution_warnings(project)] == [True]


def test_a_scenario_depends_on_its_seed_and_number_and_not_on_other_courses(tmp_path):
    delays = Scenarios(small_line(tmp_path), 5).delays(3)
    more_trains = Scenarios(small_line(tmp_path, line=LINE.replace("count = 2", "count = 3")), 5)
    assert more_trains.delays(2).items() & delays.items() != delays.items()
    assert more_trains.delays(3).items() > delays.items()
    assert Scenarios(small_line(tmp_path), 6).delays(3) != delays


def test_delays_follow_a_distribution_file(tmp_path):
    delays = drawn(with_distribution(tmp_path), "G")
    assert 100 <= min(delays) < max(delays) <= 1000
    assert fmean(delay <= 200 for delay in delays) == pytest.approx(0.75, abs=0.03)
    assert fmean(delays) == pytest.approx(0.75 * 150 + 0.25 * 600, rel=0.05)


def test_a_real_distribution_file_is_read(tmp_path):
    sample = SAMPLES / "distributions.xml"
    if not sample.exists():
        pytest.skip("the real samples are not here")
    delays = drawn(with_distribution(tmp_path, sample.read_text(encoding="utf-8"), "Uniform 30-50"), "G")
    assert (min(delays), max(delays)) == (30, 50)


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ('"25.0"', '"35.0"', "line 4: The shares of 'Zpožděný' total 110%"),
        ('to="1000.0"', 'to="150.0"', "ends before it begins"),
        ('from="0.0"', 'from="-60.0"', "line 5"),
        ("Zpožděný", "Zpožděné", "Did you mean 'Zpožděné'"),
    ],
)
def test_a_faulty_distribution_is_refused(tmp_path, old, new, complaint):
    with pytest.raises(InputError, match=complaint):
        Scenarios(with_distribution(tmp_path, DISTRIBUTIONS.replace(old, new)), 0)


def test_a_timetables_delays_at_stops_lengthen_those_stops_and_survive_an_export(tmp_path):
    project = with_distribution(tmp_path)
    key, course = next((k, c) for k, c in project.model.courses.items() if not k.startswith("G"))

    def with_first_stop(**delay):
        calls = (course.calls[0], replace(course.calls[1], stops=True, **delay), *course.calls[2:])
        return replace(project, model=replace(project.model, courses={key: replace(course, calls=calls)}))

    for delay, mean in (({"mean_delay": 40.0}, 40), ({"delay_distribution": "Zpožděný"}, 262)):
        scenarios = Scenarios(changed := with_first_stop(**delay), 0)
        assert fmean(scenarios.scenario(n).extra_dwell[key][1] for n in range(300)) == pytest.approx(mean, rel=0.15)
        export(changed, folder := tmp_path / str(mean))
        stop = load(folder / "otdispatch.toml").model.courses[key].calls[1]
        assert {name: getattr(stop, name) for name in delay} == delay
