"""What a study or a tuning says of the logged runs that it rests on."""

from otdispatch.phrases import some
from otdispatch.study.logged.runs import LogSummary


def basis(logged: LogSummary, scenarios: int) -> list[str]:
    """Sentences on how many of the `scenarios` were logged, and how many drawn."""
    count = len(logged.runs) + len(logged.held_out)
    sentences = [f"Logged scenarios: {count}."]
    if count < scenarios:
        sentences[0] += f" Drawn from distributions that were fitted to them: {scenarios - count}."
    if logged.repeats:
        sentences.append(f"Runs that repeat a scenario, as under another rule, only calibrate: {logged.repeats}.")
    if count < scenarios and (poor := [fit.category for fit in logged.delays if fit.is_poor]):
        sentences.append(
            f"The entry delays of {some(poor)} are not exponential, so drawn scenarios differ from the logged ones. "
            f"To use those alone, give --scenarios {len(logged.runs)}."
        )
    return sentences
