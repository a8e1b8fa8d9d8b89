from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from otdispatch.cli.options import Config, Json, Overwrite, Set
from otdispatch.phrases import some
from otdispatch.terminal import emit_json, say, tell, working
from otdispatch.units import span

if TYPE_CHECKING:
    from otdispatch.model import Model
    from otdispatch.setup.checking import Findings
    from otdispatch.setup.overtaking_sites import OvertakingSite

_MOST_NAMES = 24


def check(
    config: Config,
    figure: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the line's schematic as SVG, PDF or PNG.")
    ] = None,
    overwrite: Overwrite = False,
    overrides: Set = None,
    as_json: Json = False,
) -> None:
    """Cross-check the files, try the timetable, and list where which trains can overtake."""
    from otdispatch.project import load
    from otdispatch.setup.checking import check as check_project
    from otdispatch.setup.overtaking_sites import REASONS

    with working("Checking"):
        project = load(config, overrides or ())
        findings = check_project(project)
    source = project.settings.model
    if figure:
        from otdispatch.report.schematic import draw_schematic

        draw_schematic(
            project.model,
            findings.survey,
            figure,
            invented=source.invented,
            provenance=source.provenance,
            overwrite=overwrite,
        )
        tell(f"Wrote {figure}.")
    if as_json:
        parts = asdict(findings)
        notes = {"reasons": REASONS, "provenance": source.provenance}
        emit_json({"passed": findings.passed, **parts.pop("survey"), **parts, **notes})
    else:
        _show(project.model, findings, REASONS)
    raise typer.Exit(0 if findings.passed else 1)


def _show(model: "Model", findings: "Findings", reasons: Mapping[str, str]) -> None:
    found = findings.survey
    say(f"{len(model.stations)} stations, {len(model.routes)} routes, {len(model.courses)} courses.")
    if findings.failures or findings.warnings:
        say()
    for label, faults in (("failed", findings.failures), ("warning", findings.warnings)):
        for fault in faults:
            say(f"{label}: {fault}")
    # Where every train ends, the tracks are those of a terminus, which is listed below.
    sites = [site for site in found.opportunities if site.towards or site.station not in found.termini]
    for site in sites:
        _show_site(model, site, reasons)
    if found.termini:
        say("\nTermini with several tracks")
    for code, tracks in found.termini.items():
        say(f"  {_station(model, code)}: tracks {_some(tracks)}")
    idle_stations = {_station(model, code): reason for code, reason in found.idle_stations.items()}
    for heading, idle in (
        ("Stations at which no train is ever held", idle_stations),
        ("Trains that never wait", found.never_wait),
        ("Trains that never overtake", found.never_overtake),
    ):
        if idle:
            say(f"\n{heading}")
        for reason in dict.fromkeys(idle.values()):
            say(f"  {_some([name for name in idle if idle[name] == reason])}: {reasons.get(reason, reason)}")
    working = sum(bool(site.can_wait) for site in sites)
    verdict = "passed" if findings.passed else "failed"
    say()
    if findings.failures or findings.warnings:
        say(f"See the top for failures ({len(findings.failures)}) and warnings ({len(findings.warnings)}).")
    say(f"The check {verdict}. Trains can wait at {working} of {len(sites)} opportunities.")


def _show_site(model: "Model", site: "OvertakingSite", reasons: Mapping[str, str]) -> None:
    towards = f" towards {', '.join(map(model.station_name, site.towards))}" if site.towards else ""
    limit = "" if site.max_waiting is None else f", at most {site.max_waiting} waiting"
    say(f"\n{_station(model, site.station)}{towards}: threshold {span(site.threshold)}{limit}")
    passed = [model.station_label(code) for code in site.area.stations]
    over = f", through {_some(passed)}" if site.area.stations else ""
    say(f"  area         {site.area.length / 1000:.1f} km{over}{', as marked' if site.area.marked else ''}")
    for track in (site.main_track, *site.sidings):
        length = "unknown" if track.useful_length is None else f"{round(track.useful_length, 1):g} m"
        role = "main" if track is site.main_track else "siding"
        say(f"  {f'track {track.name}':<12} {role}, useful length {length}, route {_some(track.routes)}")
        if role == "siding":
            say(f"    fits       {_some(track.fits) or 'no train'}")
    for reason, courses in site.cannot_wait.items():
        say(f"  cannot wait  {_some(courses)}: {reasons.get(reason, reason)}")


def _station(model: "Model", code: str) -> str:
    return code if model.station_name(code) == code else f"{model.station_name(code)} ({code})"


def _some(names: Sequence[str]) -> str:
    return some(names, _MOST_NAMES) + (" (see --json)" if len(names) > _MOST_NAMES else "")
