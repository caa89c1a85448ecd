"""The blend: a forecast by pooled regressions that needs no sampler, and its backtest. See docs/forecasts.md."""

from arealis.surveillance.blend.backtest import MOST_TESTED_STEPS, backtest
from arealis.surveillance.blend.history import History
from arealis.surveillance.blend.issuing import Blend
from arealis.surveillance.blend.scoring import LEVELS, weighted_interval_score
from arealis.surveillance.blend.spread import Predictive

__all__ = ["LEVELS", "MOST_TESTED_STEPS", "Blend", "History", "Predictive", "backtest", "weighted_interval_score"]
