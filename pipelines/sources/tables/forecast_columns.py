"""Which series and which quantile each column of a forecast holds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from models.core.errors import InputError
from models.core.timeline import Floats
from models.markets.series import SERIES, Series, own_series
from models.site.tables.forecast import is_forecast, quantile_series
from pipelines.sources.measures import is_convertible
from pipelines.sources.options import Options
from pipelines.sources.tables.meter.channels import Channel
from pipelines.sources.tables.meter.conversion import unit_of
from pipelines.sources.tables.sheet import Sheet
from pipelines.sources.tables.table import listed, matching, series_name

# In a series' name: p10, q_90, quantile_0_1, 10th_percentile or median.
_LEVEL = re.compile(
    r"(?<![^_])(?:(?:p|q|quantile|percentile)_?(?P<level>0_\d+|\d\d?(?:_5)?)"
    r"|(?P<before>\d\d?)(?:th)?_(?:percentile|quantile)|(?P<median>median))(?![^_])"
)
_UNIT_WORDS = {"eur", "per", "h", "w", "kw", "mw", "kwh", "mwh", "share", "pct", "c"}


@dataclass(frozen=True)
class Column:
    channel: Channel
    series: str  # of the point forecast
    percent: int  # 0 for the point forecast
    unit: str  # empty where the values are taken as they are
    factors: Floats | float = 1

    @property
    def stored_as(self) -> str:
        return quantile_series(self.series, self.percent) if self.percent else self.series


def level_in(name: str) -> tuple[int, str]:
    """The quantile that a name gives, in per cent or else 0, and the rest of the name."""
    if (found := _LEVEL.search(name)) is None:
        return 0, name
    level = (
        50.0 if found["median"] else float((found["level"] or found["before"]).replace("_", "."))
    )
    rest = f"{name[: found.start()]}{name[found.end() + 1 :]}".strip("_")
    return min(max(round(level * (100 if level < 1 else 1)), 1), 99), rest


def is_market(series: str, options: Options) -> bool:
    """A site may call its own forecast `solar_forecast` too."""
    return series in SERIES and series not in options.site_series


def described(series: str, options: Options) -> Series:
    return SERIES[series] if is_market(series, options) else own_series(series)


def _words(name: str) -> set[str]:
    return set(name.split("_")) - _UNIT_WORDS - {""}


def columns_of(sheet: Sheet, channels: Sequence[Channel]) -> list[Column]:
    """Columns that belong to no forecast are left out."""
    levels = {each: level_in(series_name(each.name)) for each in channels}
    points = [each for each in channels if not levels[each][0]]
    stems = [_words(levels[each][1]) for each in points]
    # Without a point forecast, the median leads the other quantiles.
    points += [
        c
        for c, (n, rest) in levels.items()
        if n == 50 and _words(rest) and _words(rest) not in stems
    ]
    points = points or [each for each in channels if levels[each][0] == 50] or list(channels[:1])
    found = {
        each: Column(each, series, levels[each][0], *_unit(each, series, levels[each][1]))
        for each in points
        if (series := _series_of(sheet, each, levels[each][1], alone=len(points) == 1))
    }
    if not found:
        raise _ambiguity_error(sheet, points)
    for each in (each for each in channels if each not in points and levels[each][0]):
        percent, rest = levels[each]
        alike = [point for point in points if _words(rest) <= _words(levels[point][1])]
        before = [point for point in alike if channels.index(point) < channels.index(each)]
        if point := found.get((before[-1:] or alike or [each])[0]):
            own = (
                _unit(each, point.series, rest) if each.likely_unit else (point.unit, point.factors)
            )
            found[each] = Column(each, point.series, percent, *own)
    stored = [column.stored_as for column in found.values()]
    for name in (name for name in stored if stored.count(name) > 1):
        raise InputError(f"{sheet.table.origin} has two columns for '{name}'. Remove one.")
    sheet.use(*(each.heading for each in found))
    return list(found.values())


def _series_of(sheet: Sheet, channel: Channel, name: str, alone: bool) -> str | None:
    """By `--column`, by its heading, or as the site's only forecast. Never a measured series."""
    options = sheet.options
    for text, series in options.series_by_heading.items():
        if channel.heading in matching(text, list(sheet.table.headings.values())):
            sheet.reading.columns_found.add(text)
            if not is_forecast(series := options.forecast_of.get(series, series)):
                raise InputError(
                    f"{sheet.table.origin} holds forecasts, and '{series}' is for what really "
                    "happened. Name a series that has 'forecast' as a word of its name."
                )
            return series
    sources = [series for series in options.site_series if is_forecast(series)]
    names = {series: series for series in sources} | dict(options.forecast_of)
    if alike := [source for known, source in names.items() if _words(known) == _words(name)]:
        return names.get(name, alike[0])
    if is_forecast(name) and (channel.is_series_name or name in SERIES):
        return name
    unit = channel.likely_unit
    fitting = [s for s in sources if not unit or is_convertible(unit, own_series(s).unit)]
    return fitting[0] if alone and len(fitting) == 1 else None


def _unit(channel: Channel, name: str, heading: str) -> tuple[str, Floats | float]:
    options = channel.timing.sheet.options
    series, flag = described(name, options), options.unit
    if re.search(r"eur_(per_)?mw(_|$)", name):  # a capacity price, which no ending stands for
        series = replace(series, unit="EUR/MW/h")
    if not series.unit or (heading in (name, *SERIES) and not channel.stated_unit and not flag):
        return "", 1
    unit, factors = unit_of(channel, series)
    return "" if series.unit == "EUR/MW/h" else unit, factors


def _ambiguity_error(sheet: Sheet, channels: Sequence[Channel]) -> InputError:
    origin = sheet.table.origin
    if not channels:
        return InputError(
            f"{origin} has no column of values among {listed(sheet.table.headings.values())}."
        )
    sources = [series for series in sheet.options.site_series if is_forecast(series)]
    example = f"{channels[0].name}={(*sources, 'price_forecast_eur_per_mwh')[0]}"
    return InputError(
        f"{origin} holds forecasts in {listed(each.name for each in channels)}. Name a series with "
        f"'forecast' as a word of its name, as in --column {example!r}."
    )
