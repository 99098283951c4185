"""A backtest's saving and risks, as text. Commands import this late, as it needs the models."""

from collections.abc import Iterator

from models.assessment.run import Assessment, StoreChange
from pipelines.cli.output import bullets, euros, say, table
from pipelines.replay.strategy_names import BASELINE
from pipelines.report.wording import counted
from warehouse.results import Baseline, Figures, Saving


def show_figures(figures: Figures, assessment: Assessment, baseline: Baseline | None) -> None:
    ends = {store.unit: store.end_mwh for store in baseline.assessment.stores} if baseline else {}
    for store in assessment.stores:
        say(_store_line(store, ends.get(store.unit)))
    if figures.risks.imbalance_share is not None:
        say(f"Imbalance: {figures.risks.imbalance_share:.1%} of the metered energy.")
    if assessment.shares:
        say()
        rows = (
            (each.market, each.direction, *map(_share, (each.share, each.share_while_active)))
            for each in assessment.shares
        )
        table(("market", "direction", "site's share", "while it took part"), rows, left=2)
    if figures.saving:
        say("\n" + "\n".join(_saving_lines(figures.saving)))
    if figures.bound_net_eur is not None:
        bound = euros(figures.bound_net_eur)
        say(f"  Upper bound, with stores ending as they began: a net {bound} EUR.")
    if figures.capture_share is not None:
        say(f"  Share of the bound that this run captured: {figures.capture_share:.1%}.")
    bullets("Take care", figures.warnings)


def _share(share: float | None) -> str:
    return "no volumes" if share is None else f"{share:.1%}"


def _store_line(store: StoreChange, baseline_end_mwh: float | None) -> str:
    start, end = (round(mwh, 6) + 0.0 for mwh in (store.start_mwh, store.end_mwh))
    line = f"'{store.unit}' went from {start:.4g} to {end:.4g} MWh"
    if baseline_end_mwh is not None:
        line += f", and to {round(baseline_end_mwh, 6) + 0.0:.4g} under {BASELINE}"
    line += "."
    if min(store.end_mwh, baseline_end_mwh or 0) < -1e-6:
        line += " Below zero is a backlog: energy still to be bought."
    if store.value_eur_per_mwh is not None:
        line += f" The ledger leaves that out; a MWh is worth {euros(store.value_eur_per_mwh)} EUR."
    if store.cycles_per_day is not None:
        line += f" It ran {store.cycles_per_day:.2f} cycles a day."
    return line


def _saving_lines(saving: Saving) -> Iterator[str]:
    yield (
        f"Estimated saving over {counted(saving.days, 'day')}: {euros(saving.saving_eur)} EUR, "
        f"against {BASELINE} at a net {euros(saving.baseline_net_eur)} EUR."
    )
    if saving.saving_low_eur is not None and saving.saving_high_eur is not None:
        low, high = euros(saving.saving_low_eur), euros(saving.saving_high_eur)
        yield f"  Range: {low} to {high} EUR, with double and with no price impact."
    if saving.standard_error_eur is not None:
        yield f"  Standard error: {euros(saving.standard_error_eur)} EUR."
    else:
        yield "  Standard error: unknown, as that takes two days or more."
    if saving.adjusted_saving_eur is not None:
        yield f"  Adjusted for stores and backlogs: {euros(saving.adjusted_saving_eur)} EUR."
    if saving.best_quarters_share is not None:
        yield f"  The best 1 % of the quarter-hours brought {saving.best_quarters_share:.0%} of it."
