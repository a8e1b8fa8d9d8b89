"""Try sidings, loops and second tracks in a model, and rank them by the delay that they save."""

from collections.abc import Sequence
from dataclasses import dataclass

from otdispatch.capacity.second_tracks import SecondTrackPlanner
from otdispatch.capacity.sidings import Proposal, SidingPlanner, TrackWork
from otdispatch.errors import refuse
from otdispatch.formats.station_names import one_code_for
from otdispatch.project import AnyPath, Project
from otdispatch.study.executors import Executor
from otdispatch.study.experiment import Experiment, Progress
from otdispatch.study.outcome import Outcome
from otdispatch.study.statistics import ALL, Estimate, compared, difference, stuck_runs, traffic_groups


@dataclass(frozen=True, slots=True)
class CandidateWorks:
    """Track that could be built, with the seconds of delay that it saves per train. `holds` is per scenario.

    The figures rest on the `compared` scenarios, in which no train was stuck with the works or without them.
    """

    station: str
    works: tuple[TrackWork, ...]
    saved: Estimate
    saved_by_group: dict[str, Estimate]
    holds: float
    stuck_runs: int
    compared: int

    @property
    def is_second_track(self) -> bool:
        """Whether this doubles the line, from `station` to the `towards` of its one work."""
        return self.works[0].action == "double"


@dataclass(frozen=True, slots=True)
class SidingTrial:
    """The result of `try_sidings`. The `candidates` at stations, and the `second_tracks`, each come best first.

    `no_candidates` says for each other station why it is none. `rule` is `first-come` in place of `none` where trains
    get stuck under that.
    """

    rule: str
    seed: int
    scenarios: int
    candidates: tuple[CandidateWorks, ...]
    no_candidates: dict[str, str]
    stuck_runs: int
    errors: tuple[str, ...]
    asked_rule: str
    reused_runs: int
    second_tracks: tuple[CandidateWorks, ...]

    @property
    def ranking(self) -> list[CandidateWorks]:
        """Both kinds together, best first."""
        return _ranked([*self.candidates, *self.second_tracks], self.stuck_runs)


def try_sidings(
    project: Project,
    stations: Sequence[str] = (),
    *,
    second_tracks: Sequence[tuple[str, str]] = (),
    scenarios: int = 30,
    seed: int = 0,
    place: Executor | None = None,
    folder: AnyPath | None = None,
    progress: Progress | None = None,
) -> SidingTrial:
    """Under the config's rule, try in turn a siding or loop at each station, and a second track between each pair.

    With neither, all stations and all single-track sections are tried. With a `folder`, finished runs are saved there,
    and used again.
    """
    rule = project.settings.rule
    proposals = _proposals(project, stations, second_tracks)
    built = [(proposal, proposal.model) for proposal in proposals if proposal.model]
    if place and not place.in_process:
        raise refuse("bad-value", "Sidings are tried in our own simulator only.", "Choose a local or cluster place.")
    experiment, numbers = Experiment(project, seed, place, folder, progress), range(1, scenarios + 1)
    experiment.expect(scenarios * (1 + len(built)))
    rule, present = experiment.unstuck(rule, numbers) if built else (rule, [])
    candidates, errors = [], [run.error for run in present]
    for proposal, changed in built:
        # The timetable, the entry delays and the calibration stay those of the line as it is.
        station, work = proposal.station, proposal.works[0]
        label = f"second track {station} to {work.towards}" if work.action == "double" else f"siding at {station}"
        runs = experiment.run({label: rule}, numbers, changed)[label]
        candidates.append(_candidate(experiment, proposal, runs, present))
        errors += [run.error for run in runs]
    stuck = stuck_runs(present)
    ranked = _ranked(candidates, stuck)
    return SidingTrial(
        rule=rule.name,
        seed=seed,
        scenarios=scenarios,
        candidates=tuple(candidate for candidate in ranked if not candidate.is_second_track),
        no_candidates={proposal.station: proposal.reason for proposal in proposals if proposal.reason},
        stuck_runs=stuck,
        errors=tuple(dict.fromkeys(filter(None, errors))),
        asked_rule=project.settings.rule.name,
        reused_runs=experiment.reused,
        second_tracks=tuple(candidate for candidate in ranked if candidate.is_second_track),
    )


def _proposals(project: Project, stations: Sequence[str], second_tracks: Sequence[tuple[str, str]]) -> list[Proposal]:
    sidings, tracks, known = SidingPlanner(project), SecondTrackPlanner(project), project.model.stations
    if not stations and not second_tracks:
        return [*map(sidings.propose, known), *tracks.each_section()]
    codes = dict.fromkeys(one_code_for(name, known) for name in stations)
    pairs = dict.fromkeys((one_code_for(a, known), one_code_for(b, known)) for a, b in second_tracks)
    return [*map(sidings.propose, codes), *(tracks.between(*pair) for pair in pairs)]


def _ranked(candidates: Sequence[CandidateWorks], stuck_now: int) -> list[CandidateWorks]:
    """Best first. A candidate with which trains get stuck more often than now comes last, whatever it saves."""
    return sorted(candidates, key=lambda c: (c.stuck_runs > stuck_now, not c.compared, -c.saved.mean))


def _candidate(
    experiment: Experiment, proposal: Proposal, runs: Sequence[Outcome], present: Sequence[Outcome]
) -> CandidateWorks:
    groups = traffic_groups(experiment.project.model, experiment.weights)
    saved = {name: difference(present, runs, group) for name, group in groups.items()}
    held = sum(len({train for train, _, station in run.holds if station == proposal.station}) for run in runs)
    counts = stuck_runs(runs), compared(present, runs)
    return CandidateWorks(proposal.station, proposal.works, saved.pop(ALL), saved, held / len(runs), *counts)
