"""Quarter by quarter: power, bids, prices, activation and storage on one time axis."""

from datetime import timedelta

from models.core.timeline import day_of, days_span
from pipelines.report.blocks import Block, Chart, Section, Text
from pipelines.report.days import accounts
from pipelines.report.panels import quarters_of, timeline_figure
from pipelines.report.subject import Subject
from pipelines.report.wording import day_name

LEGEND = (
    "Times are Central European. Up means drawing less or feeding in more; down the opposite. "
    "Dotted lines are the site's own bids and set-points."
)


def timeline(subject: Subject, most_days: int) -> Section:
    if subject.dispatch.empty:
        return Section("", [])
    delivered = quarters_of(subject.dispatch["start_utc"])
    first, last = day_of(int(delivered.min())), day_of(int(delivered.max()))
    start = max(first, last - timedelta(most_days - 1))
    span = days_span(start, last)
    known = subject.warehouse.history(subject.run.zone, None, span).latest()
    figure = timeline_figure(subject.table, known, span) | {"days": accounts(subject, start)}
    remark = LEGEND
    if start > first:
        remark += f" To keep the page small, the timeline starts on {day_name(start)}."
    blocks: list[Block] = [Chart("", figure), Text(remark, "aside")]
    return Section("Timeline", blocks)
