"""The capacity formulas' results as tables and sentences."""

from collections.abc import Sequence

from otdispatch.capacity.formulas.compression import Family
from otdispatch.capacity.formulas.overtaking import Overtaking
from otdispatch.capacity.formulas.slow_sections import Bottlenecks
from otdispatch.capacity.formulas.track import Groups, SharedTrack, Tracks
from otdispatch.phrases import joined, some
from otdispatch.report import Rows
from otdispatch.units import KMH, span

_MOST_LISTED = 12
_MOST_CONFIGURATIONS_SHOWN = 60


def listed(items: Sequence[object]) -> str:
    words = list(map(str, items))
    return some(words, _MOST_LISTED) if len(words) > _MOST_LISTED else joined(words)


def positions(result: Overtaking) -> Rows:
    headings = ("Block", "Slow to fast, s", "Fast to slow, s", "Cycle, s", "Dwell, s", "Trains", "")
    rows = []
    for p in result.positions:
        figures = (p.headway_slow_fast, p.headway_fast_slow, p.cycle, p.dwell, p.capacity)
        rows.append((p.block, *(f"{figure:.1f}" for figure in figures), "best" * (p.block in result.best)))
    return headings, rows


def best_position(result: Overtaking, hours: float) -> str:
    return (
        f"Overtake at block {' or '.join(map(str, result.best))}: {result.at(result.best[0]).capacity:.1f} trains in "
        f"{hours:g} h, against {result.capacity_without_overtaking:.1f} with no overtaking."
    )


def configurations(family: Family) -> Rows:
    """A family's timetables as a table. Of a large family, only a few of the best and the worst are shown."""
    shown = list(family.configurations)
    if len(shown) > _MOST_CONFIGURATIONS_SHOWN:
        half = _MOST_LISTED // 2
        shown = [family.configuration(n) for n in dict.fromkeys((*family.best[:half], *family.worst[:half]))]
    has_gap = shown[0].gap is not None
    headings = ("No.", *["Gap"] * has_gap, "Shift", "Overtakings", "Reduction time", "Occupation", "Coefficient", "")
    rows = []
    for c in shown:
        verdict = "best" if c.number in family.best else "worst" if c.number in family.worst else ""
        figures = (span(c.reduction_time), span(c.occupation), f"{c.reduction_coefficient:.3f}")
        rows.append((c.number, *[span(c.gap or 0)] * has_gap, span(c.shift), c.overtakings, *figures, verdict))
    return headings, rows


def extremes(family: Family) -> list[str]:
    count = len(family.configurations)
    sentences = [f"Timetables: {count}, each of {family.freight_trains} freight trains. Times are min:s."]
    if count > _MOST_CONFIGURATIONS_SHOWN:
        sentences[0] += " --json lists them all."
    for word, numbers in (("Best", family.best), ("Worst", family.worst)):
        c = family.configuration(numbers[0])
        sentences.append(
            f"{word}: reduction time {span(c.reduction_time)}, occupation {span(c.occupation)}, "
            f"{c.reduction_coefficient:.3f} freight paths lost (no. {listed(numbers)})."
        )
    return [*sentences, f"Spread: {span(family.spread)}, or {family.spread / family.line.headway:.3f} paths."]


def workings(result: Tracks) -> list[tuple[str, str, str, float]]:
    """Each way to work the line: the track, the working, its details and its capacity."""

    def shared(name: str, ways: SharedTrack, purpose: str) -> list[tuple[str, str, str, float]]:
        groups: dict[str, Groups | None] = {
            "train by train": ways.alternating,
            "equal groups": ways.equal_groups,
            "best groups": ways.best_groups,
            "your groups": ways.chosen_groups,
        }
        rows = [
            (name, working, f"{g.fast} fast, {g.slow} slow in {span(g.cycle)}", g.capacity)
            for working, g in groups.items()
            if g
        ]
        sidings = ways.with_sidings
        details = f"{sidings.whole_sidings} ({sidings.sidings:.2f}), slow trains every {span(sidings.slow_headway)}"
        return [*rows, (name, f"sidings for {purpose}", details, sidings.capacity)]

    headways = f"every {span(result.fast_headway)} and {span(result.slow_headway)}"
    return [
        ("Double, both ways", "one type each way", headways, result.double_track),
        *shared("Single, both ways", result.single_track, "meets"),
        *shared("One of two, one way", result.same_direction, "overtaking"),
    ]


def tracks(result: Tracks) -> Rows:
    rows = [(*working[:3], f"{working[3]:.1f}") for working in workings(result)]
    return ("Track", "Working", "Details, min:s", "Trains"), rows


def sections(result: Bottlenecks, crossing_times: Sequence[float]) -> Rows:
    """The sections as a table, slowest first. `crossing_times`, in the order of the route, add a column."""
    headings = ["Rank", "No.", "Section", "km", "min", "km/h", "Proposed km/h", "Saves min", "Verdict"]
    rows = []
    for s in sorted(result.sections, key=lambda section: section.rank):
        figures = (s.length / 1000, s.running_time / 60, s.speed / KMH)
        proposal = (f"{s.proposed_speed / KMH:.0f}", f"{round(s.time_saved / 60, 1) + 0.0:.1f}")
        verdict = ", ".join(["bottleneck"] * s.is_bottleneck + ["feasible"] * s.is_feasible)
        crossing = [f"{time:.0f}" for time in crossing_times[s.number - 1 : s.number]]
        rows.append((s.rank, s.number, s.name, *(f"{figure:.1f}" for figure in figures), *proposal, verdict, *crossing))
    return headings + ["Block crossed in s"] * bool(crossing_times), rows


def savings(result: Bottlenecks) -> list[str]:
    sentences = [f"{result.length / 1000:g} km in {result.running_time / 60:.1f} min is {result.speed / KMH:.2f} km/h."]
    if result.bottlenecks:
        worst = result.sections[result.bottlenecks[0] - 1]
        sentences.append(f"Slower than that: no. {listed(sorted(result.bottlenecks))}. The worst is {worst.name}.")
    feasible = sum(section.is_feasible for section in result.sections)
    effect = f"{'save' if result.time_saved >= 0 else 'cost'} {abs(result.time_saved) / 60:.1f} min"
    return [
        *sentences,
        f"{feasible} of {len(result.sections)} sections are feasible: they reach their proposed speed.",
        f"The proposed speeds {effect}, or {abs(result.share_saved):.1%}. "
        f"With no section slowed to its proposed speed, they save {result.time_saved_without_slowing / 60:.1f} min.",
    ]
