from dataclasses import asdict
from typing import Annotated

import typer

from otdispatch.cli.options import Json, ModelOfLog, Record, warn_of_all
from otdispatch.terminal import emit_json, show, tell, working


def explain(
    record: Record,
    train: Annotated[str, typer.Argument(metavar="TRAIN", help='A course id, in quotes if it has a space: "G 2".')],
    at: Annotated[str | None, typer.Option(metavar="STATION", help="Only this station, by code or name.")] = None,
    run: Annotated[int | None, typer.Option(min=1, help="Which run. By default, the first with this train.")] = None,
    config: ModelOfLog = None,
    as_json: Json = False,
) -> None:
    """Tell where a train waited or lost time, and why."""
    from otdispatch.record.explain import explain as tell_story
    from otdispatch.record.narration import story_lines

    with working("Reading the record"):
        story = tell_story(record, train, at=at, run=run, config=config)
    warn_of_all(story.warnings)
    if story.runs > 1 and run is None:
        tell(f"This is run {story.run} of {story.runs}. Choose another with --run.")
    if not as_json:
        show(list(story_lines(story)))
        return
    data = asdict(story)
    journey = story.journey
    del data["stations"], data["journey"]["call"], data["journey"]["orders"]
    data["journey"]["change"] = journey.change
    data["journey"] |= {key: getattr(journey, key) if journey.measured else None for key in ("stood", "waited")}
    lists = [(story.elsewhere, data["elsewhere"])]
    for visit, fields in zip(story.visits, data["visits"], strict=True):
        fields["station_name"] = story.stations.get(visit.station) or visit.station
        lists.append((visit.decisions, fields["decisions"]))
    for decisions, their_fields in lists:
        for decision, fields in zip(decisions, their_fields, strict=True):
            fields["sentence"] = decision.sentence(story.stations)
    emit_json(data)
