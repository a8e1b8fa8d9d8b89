"""A study names the best rule or variant, or says that it cannot."""

import json

import pytest
from typer.testing import CliRunner

from otdispatch.api import load, local, study, study_variants, variant
from otdispatch.cli import app
from otdispatch.errors import InputError
from otdispatch.report.study import variant_tables
from otdispatch.report.study.answers import answers
from otdispatch.study.outcome import Outcome
from otdispatch.study.ranking import by_delay
from tests.support.browser import offline_page
from tests.support.single_line import TODAY, WITH_LOOP, write
from tests.support.small_line import LINE, small_line

LOOP = {"stations": [{"code": "X", "sidings": [600]}]}


def runs(*exit_delays):
    return [Outcome({"T": (0.0, delay or 0.0)}, ("T",) * (delay is None)) for delay in exit_delays]


def command(*arguments):
    return CliRunner().invoke(app, ["study", *map(str, arguments), "--jobs=1"], catch_exceptions=False)


def test_the_best_must_clearly_beat_every_other():
    outcomes = {"a": runs(100, 200, 300), "b": runs(110, 211, 309)}
    ranking = by_delay(outcomes, {"T": 1})
    assert (ranking.best, ranking.margin.mean) == ("a", 10)
    ranking = by_delay(outcomes | {"erratic": runs(0, 200, 460)}, {"T": 1})
    assert (ranking.order, ranking.best, ranking.tied) == (("a", "b", "erratic"), None, ("erratic",))


def test_no_saving_of_delay_makes_up_for_a_stuck_run():
    ranking = by_delay({"bold": runs(0, None), "safe": runs(500, 500)}, {"T": 1})
    assert (ranking.best, ranking.margin) == ("safe", None)
    assert by_delay({"a": runs(None), "b": runs(None)}, {"T": 1}).best is None


def test_the_answer_names_the_best_rule_whom_it_harms_and_the_rule_that_never_acted(tmp_path):
    rules = ["expected-arrival", "expected-arrival,threshold=1h"]
    best, *others = answers(study(small_line(tmp_path), rules, scenarios=10, place=local(1)))
    assert best.startswith("The best rule is expected-arrival. The next, no dispatching, has ")
    assert others[2].startswith("expected-arrival clearly raises the delay of freight trains by +")
    assert others[3].startswith("expected-arrival,threshold=1h never acted") and "otdispatch tune" in others[3]
    assert len(others) == 4


def test_a_rule_with_nowhere_to_overtake_is_told_so(tmp_path):
    project = small_line(tmp_path, line=LINE.replace(", sidings = [700]", ""))
    tie, _, idle = answers(study(project, scenarios=2, place=local(1)))
    assert "cannot be told apart: they give the same delay" in tie
    assert "no station offers a place to overtake" in idle


def test_the_waits_that_a_plan_orders_count(tmp_path):
    result = study(small_line(tmp_path), ["plan"], scenarios=2, place=local(1)).results["plan"]
    assert result.holds >= 1 and result.stood > 60 and result.overtaking_holds == 0


def test_variants_meet_the_same_delays_and_the_cheaper_of_two_equals_is_the_best_buy(tmp_path):
    today = load(write(tmp_path, "today", TODAY))
    cheap, dear = (variant(today, LOOP | {"study": {"cost": cost}}) for cost in (2, 10))
    result = study_variants({"today": today, "same": today, "dear": dear, "cheap": cheap}, place=local(1))
    same, loop = (result.variants[name].difference for name in ("same", "cheap"))
    assert (same.mean, same.high) == (0, 0) and loop.high < 0
    assert (result.ranking.order[0], result.ranking.tied, result.best_buy.best) == ("dear", ("cheap",), "cheap")
    assert result.savings["cheap"].mean == pytest.approx(-loop.mean / 2)
    assert variant_tables.answers(result)[1].startswith("For its cost, cheap is the best buy.")


def test_a_variant_that_is_not_like_for_like_is_said_to_be_so(tmp_path):
    today = load(write(tmp_path, "today", TODAY))
    changes = {
        "courses": [{"id": "RB 1", "count": 3}],
        "supplement": 0.2,
        "study": {"delays": {"regional": {"mean": 9}}},
    }
    result = study_variants({"today": today, "new": variant(today, changes)}, scenarios=2, place=local(1))
    said = " ".join(variant_tables.answers(result))
    assert "new has 5 trains, and today has 4" in said
    assert "min longer on average" in said and "Trains enter new with other delays" in said


def test_the_command_names_variants_by_their_files_and_its_pages_lead_there_and_back(tmp_path):
    files = [write(tmp_path, "today", TODAY), write(tmp_path, "loop & 100%", WITH_LOOP)]
    printed = json.loads(command(*files, "--scenarios=15", "--json", "--output", tmp_path / "out").stdout)
    assert printed["baseline"] == "today" and printed["variants"]["loop & 100%"]["difference"]["mean"] < 0
    assert {row["variant"] for row in printed["tables"]["along_line"]} == {"today", "loop & 100%"}
    with offline_page(tmp_path / printed["files"][0]) as page:
        page.evaluate("figuresDrawn.then(() => true)")
        assert page.locator("#result p").first.text_content() == printed["answer"][0]
        assert page.locator("#delay-along-the-line .gtitle").all_text_contents() == ["A to C", "C to A"]
        links = page.locator("main a").evaluate_all("links => links.map((link) => link.getAttribute('href'))")
    assert len(links) == 4
    for link in links:
        assert '<a href="../study.html">Back' in (tmp_path / "out" / link).read_text(encoding="utf-8")


def test_variants_that_cannot_be_compared_are_refused(tmp_path):
    today, other = write(tmp_path, "today", TODAY), write(tmp_path, "other", TODAY.replace("RB ", "S "))
    for files, complaint in (((today, today), "Two variants would be called"), ((today, other), "no train in common")):
        with pytest.raises(InputError, match=complaint):
            command(*files, "--output", tmp_path)
