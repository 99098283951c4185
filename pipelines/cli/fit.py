"""`flexdesk fit`"""

from typing import TYPE_CHECKING, Annotated

import typer

from pipelines.cli.options import (
    Changes,
    Home,
    OptionalFirst,
    OptionalLast,
    SiteName,
    open_workspace,
)
from pipelines.cli.output import say, table, warn

if TYPE_CHECKING:
    from pipelines.steps.fit import FitReport


def fit(
    site: SiteName,
    first: OptionalFirst = None,
    last: OptionalLast = None,
    unit: Annotated[
        str | None, typer.Option(metavar="NAME", help="The freezer, if the site has several.")
    ] = None,
    changes: Changes = None,
    home: Home = None,
) -> None:
    """Estimate a freezer's thermal keys from its measurements.

    First import one freezer's air_temp_c, opening_degree_pct and power_kw (and room_temp_c, if
    you have it) with `flexdesk import FILE --site SITE`. Without dates it takes the latest eight
    weeks. The site file is not changed.
    """
    from pipelines.steps.fit import fit as fit_step
    from pipelines.workspace.site_file import parse_changes

    workspace = open_workspace(home)
    chosen = workspace.site(site, parse_changes(changes or []))
    report = fit_step(workspace, chosen, first, last, unit)
    say(f"'{report.unit}' of {site}, {report.first} to {report.last}\n")
    _show_estimates(report)
    _show_residuals(report)
    _show_keys(report)
    for remark in report.remarks:
        warn(remark)


def _show_estimates(report: "FitReport") -> None:
    rows = [
        (
            key,
            "yes" if estimate.is_determined else "no",
            *(f"{x:.4g}" for x in (estimate.value, estimate.low, estimate.high)),
            f"{getattr(report.fleet, key):.4g}",
        )
        for key, estimate in report.fit.estimates.items()
    ]
    table(("Key", "Determined", "Estimate", "95 % from", "to", "Site file"), rows, left=2)


def _show_residuals(report: "FitReport") -> None:
    fitted, white = report.fit, report.whiteness
    lags = ", ".join(map(str, white.significant_lags)) or "none"
    coldest, warmest = fitted.food_range_c
    say(f"\nFood temperature (latent): {coldest:.1f} to {warmest:.1f} °C")
    say(f"One-step error of the air: {fitted.error_c:.3f} °C (root mean square, outside defrosts)")
    say(f"Autocorrelation beyond {white.autocorrelation_limit:.2f} at lags: {lags}")
    say(f"Ljung-Box p over {len(white.autocorrelation)} lags: {white.ljung_box_p:.3f}")
    say(
        f"Cumulative periodogram: {white.periodogram_distance:.3f} from the diagonal "
        f"(limit {white.periodogram_limit:.3f})"
    )
    say(f"Pattern by hour of the day, p: {white.daily_pattern_p:.3f}")
    if white.is_white:
        say("The residuals pass as white noise.")
    else:
        say("The residuals are not white: the model may miss something. Check the opening hours.")


def _show_keys(report: "FitReport") -> None:
    import tomli_w

    if not report.fit.is_usable:
        say(
            "\nThese measurements do not determine the model, so keep the site file as it is. "
            "Measure for two weeks, with some hours in which the cooling is switched off."
        )
        return
    keys = {key: float(f"{value:.4g}") for key, value in report.fit.site_keys().items()}
    say("\nTo use the fit, put these keys in the site file:\n")
    say(tomli_w.dumps({"units": {report.unit: keys}}).rstrip())
