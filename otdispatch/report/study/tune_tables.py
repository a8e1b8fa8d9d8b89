"""A tuning's results as a table and sentences, for the terminal and the page alike."""

from otdispatch.report.study.study_tables import Rows, interval, seconds, with_interval
from otdispatch.study.tuning import Tuning

MEASURE = "Delay saved against no dispatching, in seconds per train. Higher is better."


def curve(tuning: Tuning) -> Rows:
    headings = (axis_title(tuning), "Gain", "95% interval", "Passenger", "Freight", "Stuck runs", "")
    rows = [
        (
            f"{gain.value:g}",
            seconds(gain.all.mean),
            interval(gain.all),
            *(seconds(part.mean) if part else "-" for part in (gain.passenger, gain.freight)),
            gain.stuck_runs,
            "best" if gain.value == tuning.best else "",
        )
        for gain in tuning.curve
    ]
    return headings, rows


def value_text(tuning: Tuning, value: float) -> str:
    return f"{value:g} {tuning.unit}".strip()


def findings(tuning: Tuning) -> list[str]:
    best, present = value_text(tuning, tuning.best), value_text(tuning, tuning.present.value)
    sentences = [
        f"The best {tuning.setting} is {best}. On {tuning.scenarios} fresh scenarios it gains "
        f"{with_interval(tuning.fresh.all)} per train over no dispatching."
    ]
    if tuning.present.value == tuning.best:
        sentences.append("That is your present value.")
    else:
        sentences.append(
            f"Your present {present} gains {seconds(tuning.present.all.mean)} s there, "
            f"so the change is worth {with_interval(tuning.advantage)}."
        )
    sentences += _shape(tuning)
    if stations := tuning.per_station:
        if not stations.thresholds:
            sentences.append("No station does better with a threshold of its own.")
        else:
            verdict = "so they are kept" if stations.kept else "which is no clear win, so they are not kept"
            sentences.append(f"Thresholds per station add {with_interval(stations.advantage)} there, {verdict}.")
    if stuck := sum(gain.stuck_runs for gain in (*tuning.curve, tuning.fresh)):
        sentences.append(
            f"{stuck} runs got stuck, {tuning.fresh.stuck_runs} of them on the fresh scenarios. They are counted, "
            "and a value with fewer stuck runs wins whatever its delay."
        )
    return [*sentences, str(tuning.calibration)] if tuning.calibration else sentences


def _shape(tuning: Tuning) -> list[str]:
    low, high = tuning.as_good
    sentences = []
    if tuning.peak != tuning.best:
        sentences.append(
            f"The search peaks at {value_text(tuning, tuning.peak)}, on a plateau. "
            "Its middle is the safer choice, as OpenTrack's trains run a little differently."
        )
    if tuning.flat and tuning.scenarios < 2:
        return [*sentences, "One scenario is too few to tell the values apart."]
    if tuning.flat:
        return [*sentences, "The curve is flat: these scenarios tell no value clearly from the best."]
    if low < high:
        sentences.append(f"The search cannot tell values from {low:g} to {value_text(tuning, high)} from the best.")
    if tuning.peak == tuning.curve[-1].value:
        sentences.append("The peak lies at the end of the range: raise --high to look beyond it.")
    elif tuning.peak == tuning.curve[0].value != 0:
        sentences.append("The peak lies at the start of the range: lower --low to look beyond it.")
    return sentences


def axis_title(tuning: Tuning) -> str:
    return f"{tuning.setting}, {tuning.unit}" if tuning.unit else tuning.setting
