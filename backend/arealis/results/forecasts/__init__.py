"""Forecasts by the fitted model or by a blend that needs no sampler, and their hub form."""

from arealis.results.forecasts.forecaster import (
    MOST_PERIODS_AHEAD,
    Forecaster,
    Method,
    Unit,
    periods_after,
    require_horizon,
)
from arealis.results.forecasts.from_blend import BlendForecaster
from arealis.results.forecasts.from_model import ModelForecaster
from arealis.results.forecasts.hub import hub_caution, hub_table

__all__ = [
    "MOST_PERIODS_AHEAD",
    "BlendForecaster",
    "Forecaster",
    "Method",
    "ModelForecaster",
    "Unit",
    "hub_caution",
    "hub_table",
    "periods_after",
    "require_horizon",
]
