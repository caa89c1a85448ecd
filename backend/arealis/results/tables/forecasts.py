"""Questions about the periods to come. They follow the last counts closely, so none is published under withholding."""

import pandas as pd

from arealis.errors import InputError, UnavailableError
from arealis.results import forecasts
from arealis.results.record import table
from arealis.results.store import FitStore, Results
from arealis.surveillance import blend


def _blend(store: FitStore) -> forecasts.BlendForecaster:
    return forecasts.BlendForecaster(store.model.family, store.spec)


def forecaster_of(results: Results, method: str | None, horizon: int = 1) -> forecasts.Forecaster:
    if len(results.panel.timeline) == 1:
        raise UnavailableError("One period says nothing about change, so there is no forecast.")
    forecasts.require_horizon(horizon, forecasts.MOST_PERIODS_AHEAD)
    if method not in (None, "blend", "model"):
        raise InputError(f"The method is 'blend' or 'model', not '{method}'.")
    store, is_blend = results.unscreened(), method == "blend" if method else results.summary.recommended
    return store.once(_blend) if is_blend else forecasts.ModelForecaster(store.posterior)


@table("forecast", None, {})
def forecast(
    store: FitStore,
    horizon: int,
    region: str | None = None,
    method: str | None = None,
    above: float | None = None,
    unit: str = "count",
) -> pd.DataFrame:
    return forecaster_of(store, method, horizon).table(horizon, region, above, unit)


@table("hub_forecast", None, {})
def hub_forecast(store: FitStore, horizon: int, method: str | None = None, target: str | None = None) -> pd.DataFrame:
    return forecasts.hub_table(forecaster_of(store, method, horizon), horizon, target)


@table("backtest", None, {})
def backtest(store: FitStore, horizon: int) -> pd.DataFrame:
    forecasts.require_horizon(horizon, blend.MOST_TESTED_STEPS)
    return blend.backtest(store.once(_blend).blend, horizon)
