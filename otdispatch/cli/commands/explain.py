"""otdispatch explain"""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from otdispatch.cli.options import Json
from otdispatch.terminal import emit_json, say, tell


def explain(
    record: Annotated[Path, typer.Argument(metavar="RECORD", help="A record made by run --record.")],
    train: Annotated[str, typer.Argument(metavar="TRAIN", help='A course id, in quotes if it has a space: "G 2".')],
    at: Annotated[str | None, typer.Option(metavar="STATION", help="Only this station, by code or name.")] = None,
    run: Annotated[int | None, typer.Option(min=1, help="Which run. By default, the first with this train.")] = None,
    as_json: Json = False,
) -> None:
    """Tell why a train waited, or did not, at each opportunity."""
    from otdispatch.record.explain import explain as tell_story
    from otdispatch.record.narration import story_lines

    story = tell_story(record, train, at=at, run=run)
    for warning in story.warnings:
        tell(f"warning: {warning}")
    if story.runs > 1 and run is None:
        tell(f"This is run {story.run} of {story.runs}. Choose another with --run.")
    if not as_json:
        for line in story_lines(story):
            say(line)
        return
    data = asdict(story)
    del data["stations"], data["journey"]["call"]
    data["journey"] |= {"change": story.journey.change, "stood": story.journey.stood}
    for visit, fields in zip(story.visits, data["visits"], strict=True):
        fields["station_name"] = story.stations.get(visit.station) or visit.station
        for decision, its_fields in zip(visit.decisions, fields["decisions"], strict=True):
            its_fields["sentence"] = decision.sentence(story.stations)
    emit_json(data)
