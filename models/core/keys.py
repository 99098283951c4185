"""What a site file's tables are built from: their base class and the types of their keys."""

from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Discriminator, Field, Tag

from models.core.timeline import Floats, clock_quarters


class SiteTable(BaseModel):
    """A table of the site file: unchangeable, and strict about its keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def _refuse_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return value


def _by_hour(value: Any) -> Any:
    hours = value if isinstance(value, list | tuple) else [value] * 24
    if len(hours) != 24:
        raise ValueError(f"must be one number, or 24 for the hours of the day, not {len(hours)}")
    return hours


Number = Annotated[float, BeforeValidator(_refuse_boolean)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
Efficiency = Annotated[Number, Field(gt=0, le=1)]
Hour = Annotated[int, BeforeValidator(_refuse_boolean), Field(ge=0, le=24)]
ByHour = Annotated[tuple[NonNegative, ...], BeforeValidator(_by_hour)]
# Stays one number if it is given as one. Error messages leave out the tags "" and "{}".
FixedOrByHour = Annotated[
    Annotated[NonNegative, Tag("")] | Annotated[ByHour, Tag("{}")],
    Discriminator(lambda value: "{}" if isinstance(value, list | tuple) else ""),
]


def by_quarter(hourly: tuple[float, ...], span: range) -> Floats:
    """Spread 24 values, one for each hour of the local clock, over a span."""
    return np.asarray(hourly)[clock_quarters(span) // 4]
