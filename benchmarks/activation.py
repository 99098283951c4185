"""The quarter-hour model of aFRR against the prices by the second, 27 March to 2 April 2025.

python -m benchmarks.activation DATA fit       fit on each Danish zone, and test on both
python -m benchmarks.activation DATA savings   a boiler's and a battery's saving, both ways
"""

import argparse
from collections import defaultdict
from dataclasses import astuple
from datetime import date
from itertools import product
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from benchmarks.reference_sites import reference_site
from benchmarks.stored_history import stored_history
from models.core.history import SITE_PREFIX, History
from models.core.records import Journal
from models.core.timeline import Floats, day_of, days_span
from models.markets.price_impact import SupplyCurves
from models.markets.rules import DIRECTIONS, UP
from models.markets.within_quarter import AFRR_ENERGY, SHAPE, ActivationModel, QuarterShape
from models.simulation.approximation import StandingBid, by_quarter, by_second, comparable_quarters
from models.simulation.balancing import BalancingMarket
from models.site import Site
from models.site.response import activation_model
from pipelines.replay.strategy_names import BASELINE
from pipelines.replay.summary import complete_days, replay, summarise

ZONES = ("DK1", "DK2")
SPAN = days_span(date(2025, 3, 27), date(2025, 4, 2))
FIRST, LAST = date(2025, 3, 28), date(2025, 4, 1)  # the whole days
MARKUPS_EUR = (-20, 20, 60, 120, 250)
USUAL_MARKUP_EUR = 20
RESPONSES_S = (0, 300)
SIZES_MW = (0.01, 10)
QUARTER_WEIGHT = 3  # of each quarter's error, against that of the sum over all quarters
Case = tuple[str, float, float, float]  # direction, response time, MW and markup


class Trial:
    """What standing bids of several sizes, speeds and prices earn by the second in one zone."""

    def __init__(self, history: History) -> None:
        self._truth, self._curves = history.latest(), SupplyCurves()
        self._quarters = comparable_quarters(self._truth, SPAN)
        self.actual = {
            case: by_second(self._truth, *self._terms(case, SHAPE), self._quarters)
            for case in product(DIRECTIONS, RESPONSES_S, SIZES_MW, MARKUPS_EUR)
        }

    @staticmethod
    def _terms(case: Case, shape: QuarterShape) -> tuple[ActivationModel, StandingBid]:
        direction, response_s, mw, markup = case
        return ActivationModel(None, response_s, shape=shape), StandingBid(direction, mw, markup, 1)

    def modelled(self, case: Case, shape: QuarterShape) -> Floats:
        return by_quarter(self._truth, *self._terms(case, shape), self._quarters, self._curves)

    def errors(self, numbers: Floats) -> Floats:
        """In energy and in margin, as parts of what the bid at the usual markup gets."""
        shape, errors = QuarterShape(*numbers), []
        for case, actual in self.actual.items():
            usual = self.actual[(*case[:3], USUAL_MARKUP_EUR)].sum(axis=1, keepdims=True)
            error = (self.modelled(case, shape) - actual) / usual
            errors += [QUARTER_WEIGHT * error.ravel(), error.sum(axis=1)]
        return np.concatenate(errors)

    def fit(self) -> QuarterShape:
        start = [0.4, 400, 0.9, 0.5, 0.9, 0.5]
        bounds = ([0.1, 10, 0, 0, 0, 0], [1, 5000, 1, 4, 1, 4])
        found = least_squares(self.errors, start, bounds=bounds, x_scale=start, ftol=1e-4)
        return QuarterShape(*found.x.round(2).tolist())

    def margin_ratio(self, shape: QuarterShape, response_s: float, mw: float) -> float:
        """Modelled over actual, for both directions and all markups together."""
        cases = [case for case in self.actual if case[1:3] == (response_s, mw)]
        modelled = sum(self.modelled(case, shape)[1].sum() for case in cases)
        return float(modelled / sum(self.actual[case][1].sum() for case in cases))


def fit(histories: dict[str, History]) -> None:
    trials = {zone: Trial(history) for zone, history in histories.items()}
    shapes = {f"Fitted on {zone}": trial.fit() for zone, trial in trials.items()}
    for name, shape in (shapes | {"In use": SHAPE}).items():
        print(f"{name}: {astuple(shape)}. Margin on quarters over that by the second:")
        for zone, trial in trials.items():
            ratios = (
                f"{mw:g} MW in {seconds} s {trial.margin_ratio(shape, seconds, mw):.2f}"
                for seconds, mw in product(RESPONSES_S, SIZES_MW)
            )
            print(f"  {zone}: {', '.join(ratios)}", flush=True)


def margins_of_bids(site: Site, history: History, journal: Journal) -> Floats:
    """What a run's aFRR bids earn beyond spot in EUR, on quarter-hour data and by the second."""
    truth, margins = history.latest(), np.zeros(2)
    market = BalancingMarket(truth, activation_model(site), site.assumptions.price_impact, set())
    rounds = defaultdict(list)
    for bid in (bid for bid in journal.bids if bid.market == AFRR_ENERGY):
        rounds[bid.direction, bid.span.start].append(bid)
    for ((direction, quarter), bids), use_seconds in product(rounds.items(), (False, True)):
        rule = site.rule_book.on(day_of(quarter))[AFRR_ENERGY]
        sign, spot = 1 if direction == UP else -1, truth.value("day_ahead_price", quarter)
        for ran in market.activate(rule, bids, use_seconds=use_seconds) or ():
            margins[int(use_seconds)] += sign * ran.energy_mwh * ((ran.price_eur or 0.0) - spot)
    return margins


def saving_ratio(site: Site, history: History) -> tuple[float, float, float]:
    """The saving over `spot-only` in EUR, on quarter-hour data and by the second.

    The two runs soon hold different levels, and so bid differently. The third figure is free of
    that: it is the same ratio for the aFRR margin of the first run's bids.
    """
    coarse = History(history.zone, history.tracks)
    runs = [replay(site, coarse, FIRST, LAST, BASELINE)]
    runs += [replay(site, each, FIRST, LAST) for each in (coarse, history)]
    baseline, quarters, seconds = (summarise(run, complete_days(*runs)).net_eur for run in runs)
    modelled, actual = margins_of_bids(site, history, runs[1])
    return quarters - baseline, seconds - baseline, modelled / actual


def savings(histories: dict[str, History]) -> None:
    """The boiler heats the same town in both zones."""
    town = {k: track for k, track in histories["DK1"].tracks.items() if k.startswith(SITE_PREFIX)}
    for zone, history in histories.items():
        history.tracks |= town
        for name in ("boiler-dk1", "battery-dk1"):
            site = reference_site(name).changed(zone=zone)
            quarters, seconds, same_bids = saving_ratio(site, history)
            print(
                f"{site.name} in {zone}: {quarters:,.0f} EUR on quarters, "
                f"{seconds:,.0f} by the second, ratio {quarters / seconds:.3f}; "
                f"aFRR margin of the same bids {same_bids:.2f}",
                flush=True,
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parts = {part.__name__: part for part in (fit, savings)}
    parser.add_argument("part", nargs="?", choices=parts)
    arguments = parser.parse_args()
    histories = {zone: stored_history(arguments.data, zone, seconds=True) for zone in ZONES}
    for name in [arguments.part] if arguments.part else parts:
        parts[name](histories)


if __name__ == "__main__":
    main()
