"""What either way of forecasting provides."""

import math
from abc import ABC, abstractmethod
from typing import Literal

import numpy as np
import pandas as pd

from arealis.arrays import Floats
from arealis.errors import InputError, UnavailableError
from arealis.models import Family
from arealis.results.prediction import NOT_A_RATE
from arealis.results.rates import NO_POPULATION, above_zero, has_population
from arealis.spec import Spec
from arealis.timeline import Timeline

MOST_PERIODS_AHEAD = 400
Method = Literal["blend", "model"]
Unit = Literal["count", "rate", "risk"]


def periods_after(timeline: Timeline, horizon: int) -> Timeline:
    return timeline.at_times(timeline.times[-1] + np.arange(1, horizon + 1))


def require_horizon(horizon: int, most: int) -> None:
    if not 1 <= horizon <= most:
        raise InputError(f"The horizon must be from 1 to {most} periods.")


def _latest(grid: Floats) -> Floats:
    return pd.DataFrame(above_zero(grid)).ffill(axis=1).to_numpy()[:, -1]


class Forecaster(ABC):
    """Of the outcome as it will be observed, in the `horizon` periods after the last. NaN stands for no forecast."""

    method: Method

    def __init__(self, family: Family, spec: Spec) -> None:
        self.family, self.panel, self.spec = family, family.reported, spec
        self.sizes = _latest(family.whole_sizes)

    def table(
        self, horizon: int, region: str | None = None, above: float | None = None, unit: str = "count"
    ) -> pd.DataFrame:
        if region is not None and region not in self.panel.regions:
            raise InputError(f"There is no region '{region}' in this fit. Use an id from the map.")
        table = self._estimates(horizon, region)
        if above is not None:
            chances = self.chance_above(horizon, self.outcome_at(above, unit))
            table["p_above"] = chances.ravel() if region is None else chances[self.panel.regions.index(region)]
        return table.assign(assumptions=" ".join([self.assumptions(), *self.cautions(horizon)]), method=self.method)

    @abstractmethod
    def _estimates(self, horizon: int, region: str | None) -> pd.DataFrame: ...

    @abstractmethod
    def quantiles(self, horizon: int, levels: Floats) -> Floats:
        """(regions, horizon, levels)"""

    @abstractmethod
    def chance_above(self, horizon: int, values: Floats) -> Floats:
        """(regions, horizon), given a value for each region."""

    @abstractmethod
    def assumptions(self) -> str: ...

    def cautions(self, horizon: int) -> list[str]:
        return []

    def outcome_at(self, value: float, unit: str) -> Floats:
        """Each region's outcome when its count, rate or relative risk is `value`."""
        if not math.isfinite(value):
            raise InputError("The threshold must be a finite number.")
        if unit == "risk":
            if not self.family.reference:
                raise UnavailableError(NOT_A_RATE)
            return value * self.sizes * self.family.reference
        if unit not in ("count", "rate"):
            raise InputError(f"The unit is 'count', 'rate' or 'risk', not '{unit}'.")
        if unit == "count" or not self.family.is_count:
            return np.full(len(self.sizes), float(value))
        if self.panel.population is None or not has_population(self.panel.population):
            raise UnavailableError(NO_POPULATION)
        # Rounded, or a threshold that is a whole count could fall just short of it.
        return np.round(value * _latest(self.panel.population) / self.spec.report.per, 9)

    def _size_assumed(self) -> list[str]:
        size = self.family.words.size
        return [f"Each region's {size} stays at its last value."] if size else []
