"""The plot of logged entry delays against the distributions that were fitted to them."""

import plotly.graph_objects as go

from otdispatch.report.kit.page import LEGEND, PageTable, Section, label
from otdispatch.report.kit.palette import colour
from otdispatch.study.logged.runs import LogSummary
from otdispatch.units import span

_POINTS = 60
_READING = (
    "The share of trains whose entry delay exceeds each value: steps as logged, and dashes as fitted. "
    "Drawn scenarios follow the dashes."
)


def delay_fit_section(logged: LogSummary | None) -> list[Section]:
    if logged is None:
        return []
    figure = go.Figure()
    for number, fit in enumerate(logged.delays):
        count, style = len(fit.observed), {"legendgroup": str(number), "mode": "lines", "name": label(fit.category)}
        later = {delay: 1 - rank / count for rank, delay in enumerate(fit.observed, 1)}
        later = {0.0: 1.0} | later
        line = {"color": colour(number)}
        figure.add_scatter(x=[d / 60 for d in later], y=list(later.values()), line=line | {"shape": "hv"}, **style)
        delays = [fit.observed[-1] * point / _POINTS for point in range(_POINTS + 1)]
        x, y = [delay / 60 for delay in delays], list(map(fit.share_later_than, delays))
        figure.add_scatter(x=x, y=y, line=line | {"dash": "dash", "width": 1.5}, showlegend=False, **style)
    figure.update_layout(legend=LEGEND, xaxis_title="Entry delay, min")
    figure.update_yaxes(title="Share of trains later than this", tickformat=".0%", rangemode="tozero")
    rows = [
        (fit.category, len(fit.observed), f"{fit.share:.0%}", span(fit.mean), "poor" if fit.is_poor else "good")
        for fit in logged.delays
    ]
    fits = PageTable(("Category", "Entries", "Share late", "Mean of those, min:s", "Fit"), rows)
    config = PageTable(["For your config"], [[line] for line in logged.config.splitlines()])
    runs = [*((name, n) for n, name in enumerate(logged.runs, 1)), *((name, "held out") for name in logged.held_out)]
    return [Section("Logged runs", [_READING, figure, fits, config, PageTable(("Run", "Scenario"), runs)])]
