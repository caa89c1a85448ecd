"""Quantiles in the form that forecast hubs take (hubverse), and the score that they use."""

from datetime import timedelta

import numpy as np
import pandas as pd

from arealis.results.forecasts.forecaster import Forecaster, periods_after
from arealis.surveillance.blend import LEVELS


def hub_table(forecaster: Forecaster, horizon: int, target: str | None = None) -> pd.DataFrame:
    """A period is dated by its last day. A region with no data has no rows."""
    panel, quantiles = forecaster.panel, forecaster.quantiles(horizon, LEVELS)
    ends = np.array([str(start - timedelta(days=1)) for start in periods_after(panel.timeline, horizon + 1).starts[1:]])
    has_data = np.reshape(forecaster.family.is_informative.any(axis=1), (-1, 1, 1))
    region, step, level = np.nonzero(np.isfinite(quantiles) & has_data)
    return pd.DataFrame(
        {
            "reference_date": ends[0],
            "target": target or panel.outcome_name,
            "horizon": step,
            "target_end_date": ends[step],
            "location": np.array([panel.table_ids.get(own, own) for own in panel.regions])[region],
            "output_type": "quantile",
            "output_type_id": LEVELS[level],
            "value": quantiles[region, step, level],
        }
    )
