"""A tuning's results as tables and sentences, for the terminal and the page alike."""

from otdispatch.report import Rows
from otdispatch.report.study import study_tables
from otdispatch.report.study.study_tables import baseline_name, interval, seconds, with_interval
from otdispatch.study.tuning import Curve, Gain, Tuning
from otdispatch.study.tuning.parameters import OPTIONS


def measure(tuning: Tuning) -> str:
    return f"Delay saved against {baseline_name(tuning.baseline)}, in seconds per train. Higher is better."


def gains(curve: Curve) -> Rows:
    headings = (axis_title(curve), "Gain", "95% interval", "Passenger", "Freight", "Scenarios", "Stuck runs", "")
    rows = [
        (f"{gain.value:g}", *_figures(gain), gain.scenarios, gain.stuck_runs, "best" * (gain.value == curve.best))
        for gain in curve.gains
    ]
    return headings, rows


def _figures(gain: Gain) -> tuple[str, ...]:
    if not gain.compared:
        return ("-",) * 4
    parts = (seconds(part.mean) if part else "-" for part in (gain.passenger, gain.freight))
    return seconds(gain.all.mean), interval(gain.all), *parts


def value_text(curve: Curve, value: float) -> str:
    """A value with its unit. A rule's own options have none, since rules do not declare them."""
    return f"{value:g}" if curve.parameter.table == OPTIONS else f"{value:g} s"


def axis_title(curve: Curve) -> str:
    return curve.parameter.name if curve.parameter.table == OPTIONS else f"{curve.parameter.name}, s"


def conditions(curve: Curve) -> list[str]:
    others = ", ".join(f"{name} = {value:g}" for name, value in curve.others.items())
    return [f"With {others}:"] if others else []


def findings(tuning: Tuning) -> list[str]:
    sentences = [_headline(tuning), _against_present(tuning)]
    sentences += study_tables.caveats(tuning.warnings, tuning.failed, tuning.simulator, invented=tuning.invented)
    if tuning.logged:
        sentences += study_tables.logged_and_drawn(tuning.logged, 2 * tuning.scenarios)
        if tuning.held_out and tuning.held_out.compared:
            gain = with_interval(tuning.held_out.all)
            sentences.append(
                f"On the logged runs that it did not search on ({tuning.held_out.scenarios}), it gains {gain}."
            )
        elif not tuning.held_out:
            sentences.append("One logged run leaves none to test on, so all fresh scenarios are drawn.")
    for curve in tuning.curves:
        prefix = f"{curve.parameter.name}: " if curve.others else ""
        sentences += [prefix + sentence for sentence in _remarks_on_curve(curve, tuning.scenarios)]
    if stations := tuning.per_station:
        if not stations.thresholds:
            sentences.append("No station does better with a threshold of its own.")
        else:
            verdict = "so they are kept" if stations.kept else "which is no clear win, so they are not kept"
            sentences.append(f"Thresholds per station add {with_interval(stations.advantage)} there, {verdict}.")
    if any(dropped(curve) for curve in tuning.curves):
        sentences.append("Clear losers stopped early. Their gains are estimated from the scenarios that they ran.")
    sentences += study_tables.why_baseline(tuning.baseline)
    if tuning.stuck_in_search:
        sentences.append(
            f"In the search, {tuning.stuck_in_search} runs got stuck. No gain counts them, "
            "and a value with fewer stuck runs wins whatever its delay."
        )
    sentences += [study_tables.lock_up(u.scenario, u.rule, u.ring, tuning.stations) for u in tuning.lock_ups]
    return [*sentences, str(tuning.calibration)] if tuning.calibration else sentences


def dropped(curve: Curve) -> list[float]:
    most = max(gain.scenarios for gain in curve.gains)
    return [gain.value for gain in curve.gains if gain.scenarios < most]


def stuck_runs(tuning: Tuning) -> dict[str, int]:
    return {tuning.rule: tuning.stuck_in_search + tuning.fresh.stuck_runs + tuning.present.stuck_runs} | (
        tuning.stuck_baselines
    )


def _headline(tuning: Tuning) -> str:
    fresh, baseline = tuning.fresh, baseline_name(tuning.baseline)
    values = [(curve.parameter.name, value_text(curve, curve.best)) for curve in tuning.curves]
    best, they_gain = "The best {} is {}.".format(*values[0]), "it gains"
    if len(values) > 1:
        best, they_gain = f"The best settings are {', '.join(map(' = '.join, values))}.", "they gain"
    scenarios = f"{tuning.scenarios} fresh scenarios"
    if fresh.compared < tuning.scenarios:
        scenarios = f"the {fresh.compared} of {scenarios} that both finished"
    gain = f"On {scenarios} {they_gain} {with_interval(fresh.all)} per train over {baseline}"
    if not fresh.compared:
        gain = f"No gain can be given, as no fresh scenario finished both under the rule and under {tuning.baseline}"
    stuck = [(tuning.rule, fresh.stuck_runs, fresh.scenarios)]
    stuck += [
        (name, count, 2 * tuning.scenarios - len(tuning.failed)) for name, count in tuning.stuck_baselines.items()
    ]
    return f"{best} {gain}{study_tables.stuck_clause(stuck)}."


def _against_present(tuning: Tuning) -> str:
    first, present = tuning.curves[0], tuning.present
    if all(curve.best == curve.parameter.present for curve in tuning.curves):
        return "Those are your present values." if first.others else "That is your present value."
    yours = "Your present settings" if first.others else f"Your present {value_text(first, present.value)}"
    stuck = study_tables.stuck_clause([("your present settings", present.stuck_runs, present.scenarios)])
    if not (present.compared and tuning.fresh.compared):
        return f"{yours} cannot be compared{stuck}."
    gain = f"{'gain' if first.others else 'gains'} {seconds(present.all.mean)} s"
    return f"{yours} {gain} there, so the change is worth {with_interval(tuning.advantage)}{stuck}."


def _remarks_on_curve(curve: Curve, scenarios: int) -> list[str]:
    low, high = curve.as_good
    sentences = []
    if curve.peak != curve.best:
        advice = "Its middle is the safer choice, as OpenTrack's trains run a little differently."
        if curve.others:
            advice = f"That is not clearly better than {value_text(curve, curve.best)}."
        sentences.append(f"The search peaks at {value_text(curve, curve.peak)}, on a plateau. {advice}")
    if curve.flat and scenarios < 2:
        return [*sentences, "One scenario is too few to tell the values apart."]
    if curve.flat:
        return [*sentences, "The curve is flat: these scenarios tell no value clearly from the best."]
    if low < high:
        sentences.append(f"The search cannot tell values from {low:g} to {value_text(curve, high)} from the best.")
    wider = f"give --setting {curve.parameter.name}=LOW..HIGH" if curve.others else ""
    if curve.peak == curve.gains[-1].value:
        sentences.append(f"The peak lies at the end of the range: {wider or 'raise --high'} to look beyond it.")
    elif curve.peak == curve.gains[0].value != 0:
        sentences.append(f"The peak lies at the start of the range: {wider or 'lower --low'} to look beyond it.")
    return sentences
