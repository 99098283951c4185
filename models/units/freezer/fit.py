"""The thermal keys from measured air temperature, valve and power, by maximum likelihood.

The food's temperature is never measured, so a Kalman filter carries it as a latent state.
Measurements cannot tell the efficiency from the size of the cabinet: doubling it and both
capacities, and halving the resistances, gives the same temperatures. The efficiency is therefore
kept as given, which changes no bid.
"""

from dataclasses import dataclass
from math import isnan, sqrt

import numpy as np
from scipy.optimize import least_squares

from models.core.errors import FlexdeskError, InputError
from models.core.timeline import QUARTER_H, Floats, clock_quarters
from models.units.freezer.cycle import FreezerDesign
from models.units.freezer.thermal import Cabinet

KEYS = (
    "food_capacity_kwh_per_c",
    "air_capacity_kwh_per_c",
    "food_resistance_c_per_kw",
    "day_resistance_c_per_kw",
    "night_resistance_c_per_kw",
    "defrost_c_per_h",
)
FEWEST_QUARTERS = 72
_SHUT = 0.02  # a valve below this opening means a defrost
_DEFROST_WAKE = 3  # quarters after a defrost in which the air is still hard to predict
# First guesses of three noises, as multiples of the air's own: sensor, food and defrost.
_NOISE_GUESS = (1.0, 0.05, 10.0)
_REACH = np.log(200)  # no estimate leaves its first guess by a larger factor
_UNKNOWN = 1e4  # the variance of a temperature that nothing is known of, in the air's noise
_DETERMINED_WITHIN = 1.5  # a factor either way


@dataclass(frozen=True)
class Measurements:
    """One freezer, by the quarter and NaN where missing.

    The air is read at the quarter's end. The others are means over it.
    """

    span: range
    air_c: Floats
    valve_share: Floats
    power_kw: Floats
    room_c: Floats | None = None  # None takes the unit's own day and night values


@dataclass(frozen=True)
class Estimate:
    value: float
    low: float  # the 95 % interval
    high: float

    @property
    def is_determined(self) -> bool:
        return self.high <= _DETERMINED_WITHIN * self.value


@dataclass(frozen=True)
class ThermalFit:
    estimates: dict[str, Estimate]  # of the keys that the measurements bear on
    observed: dict[str, float]  # keys that are read off directly: set-point, valve and room
    food_c: Floats  # the latent temperature at the end of each quarter
    error_c: float  # root mean square of the air's one-step errors, outside defrosts
    residuals: Floats  # one-step errors over their expected size, NaN in gaps

    @property
    def food_range_c(self) -> tuple[float, float]:
        """Leaves out the first hours and the gaps, in which the filter is still guessing."""
        settled = np.convolve(np.isfinite(self.residuals), np.ones(8))[: len(self.food_c)] == 8
        food = self.food_c[settled] if settled.any() else self.food_c
        return float(food.min()), float(food.max())

    @property
    def is_usable(self) -> bool:
        """An open capacity or resistance makes the others unreliable too."""
        return all(e.is_determined for key, e in self.estimates.items() if key != KEYS[-1])

    def site_keys(self) -> dict[str, float]:
        return {k: e.value for k, e in self.estimates.items() if e.is_determined} | self.observed


class _Filter:
    def __init__(self, design: FreezerDesign, measured: Measurements) -> None:
        self.is_open = design.is_open(clock_quarters(measured.span))
        usual_room = np.where(self.is_open, design.day_room_c, design.night_room_c)
        self.room_c = usual_room if measured.room_c is None else measured.room_c
        self.cooling_kw = design.efficiency * measured.valve_share * measured.power_kw
        self.air_c, self.defrosting = measured.air_c, measured.valve_share < _SHUT
        wake = np.convolve(self.defrosting, np.ones(_DEFROST_WAKE + 1))
        self.disturbed = wake[: len(self.air_c)] > 0
        self.driven = np.isfinite(self.cooling_kw + self.room_c)
        # A reading is predicted only from the reading and the inputs just before it.
        self.scored = self.driven & np.isfinite(self.air_c + np.append(np.nan, self.air_c[:-1]))

    def run(self, parameters: Floats) -> tuple[Floats, Floats, Floats]:
        """Each quarter's one-step error, its variance and the food's temperature."""
        food_kwh, air_kwh, between, day, night, defrost, sensor, drift, burst = parameters.tolist()
        steps = [Cabinet(air_kwh, food_kwh, between, r).step(QUARTER_H) for r in (night, day)]
        moves = [(*carry.ravel().tolist(), *gain.tolist()) for carry, gain in steps]
        heat = self.room_c / np.where(self.is_open, day, night) - self.cooling_kw
        heat += defrost * air_kwh * self.defrosting
        noise = np.where(self.disturbed, 1 + burst**2, 1.0)
        air = food = float(np.nanmedian(self.air_c))
        of_air, of_both, of_food, rows = _UNKNOWN, 0.0, _UNKNOWN, []
        inputs = (self.is_open.tolist(), heat.tolist(), noise.tolist(), self.air_c.tolist())
        for regime, kw, own_noise, reading in zip(*inputs, strict=True):
            if isnan(kw):
                of_air, of_both, of_food = _UNKNOWN, 0.0, _UNKNOWN
            else:
                a, b, c, d, to_air, to_food = moves[regime]
                air, food = a * air + b * food + to_air * kw, c * air + d * food + to_food * kw
                of_air, of_both, of_food = (
                    a * a * of_air + 2 * a * b * of_both + b * b * of_food + own_noise,
                    a * c * of_air + (a * d + b * c) * of_both + b * d * of_food,
                    c * c * of_air + 2 * c * d * of_both + d * d * of_food + drift**2,
                )
            error, variance = reading - air, of_air + sensor**2
            if not isnan(error):
                air, food = air + of_air / variance * error, food + of_both / variance * error
                kept = 1 - of_air / variance
                of_air, of_both, of_food = (
                    kept * of_air,
                    kept * of_both,
                    of_food - of_both**2 / variance,
                )
            rows.append((error, variance, food))
        errors, variances, foods = np.array(rows).T
        return errors, variances, foods

    def misfit(self, parameters: Floats) -> Floats:
        """Errors scaled so that their least sum of squares is the greatest likelihood."""
        errors, variances, _ = (values[self.scored] for values in self.run(parameters))
        return errors / np.sqrt(variances) * np.exp(np.log(variances).mean() / 2)


def fit_freezer(design: FreezerDesign, measured: Measurements) -> ThermalFit:
    """Estimate `KEYS`, starting from a design that also gives the opening hours."""
    model = _Filter(design, measured)
    _check(model, measured)
    guess = np.array([*(max(getattr(design, key), 1e-3) for key in KEYS), *_NOISE_GUESS])
    found = least_squares(
        lambda logs: model.misfit(guess * np.exp(logs)),
        np.zeros(len(guess)),
        bounds=(-_REACH, _REACH),
        ftol=1e-6,
        max_nfev=300,
    )
    if not found.success:
        raise FlexdeskError("The fit did not settle. Check the units, or give it a longer period.")
    values = guess * np.exp(found.x)
    information = found.jac.T @ found.jac / np.mean(found.fun**2)
    # What the data leaves open is as uncertain as the search was wide.
    spreads = np.sqrt(np.diag(np.linalg.inv(information + np.eye(len(guess)) / _REACH**2)))
    spreads[np.abs(found.x) > 0.99 * _REACH] = _REACH
    unseen = {
        "day_resistance_c_per_kw": not model.is_open[model.scored].any(),
        "night_resistance_c_per_kw": model.is_open[model.scored].all(),
        "defrost_c_per_h": not model.defrosting[model.scored].any(),
    }
    estimates = {
        key: Estimate(*(float(value * np.exp(z * spread)) for z in (0, -1.96, 1.96)))
        for key, value, spread in zip(KEYS, values, spreads, strict=False)
        if not unseen.get(key)
    }
    errors, variances, food = model.run(values)
    residuals = np.where(model.scored, errors / np.sqrt(variances), np.nan)
    return ThermalFit(
        estimates,
        _observed(model, measured),
        food,
        sqrt(np.mean(errors[model.scored & ~model.disturbed] ** 2)),
        residuals / sqrt(np.nanmean(residuals**2)),
    )


def _check(model: _Filter, measured: Measurements) -> None:
    if (count := int((model.scored & ~model.disturbed).sum())) < FEWEST_QUARTERS:
        raise InputError(
            f"Only {count} quarter-hours outside defrosts have air temperature, valve and power "
            f"together. The fit needs {FEWEST_QUARTERS}, and does best on two weeks or more."
        )
    for name, values in (("air temperature", measured.air_c), ("cooling", model.cooling_kw)):
        if np.ptp(values[model.scored]) == 0:
            raise InputError(
                f"The {name} never changes, so nothing can be learnt. Check the meter."
            )
    if np.nanmedian(measured.air_c) >= np.nanmedian(model.room_c):
        raise InputError("The freezer's air is no colder than the room. Check its sign and unit.")


def _observed(model: _Filter, measured: Measurements) -> dict[str, float]:
    """The valve is weighted by power, so that the baseline that it implies is the measured one."""
    calm = model.scored & ~model.disturbed
    observed = {"setpoint_c": float(np.median(measured.air_c[calm]))}
    for regime, during in (
        ("day", calm & (model.is_open == 1)),
        ("night", calm & (model.is_open == 0)),
    ):
        if (power := measured.power_kw[during]).sum() > 0:
            valve = np.average(measured.valve_share[during], weights=power)
            observed[f"{regime}_valve_share"] = float(valve)
            if measured.room_c is not None:
                observed[f"{regime}_room_c"] = float(measured.room_c[during].mean())
    return observed
