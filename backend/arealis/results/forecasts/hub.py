"""Quantiles in the form that forecast hubs take (hubverse), and the score that they use."""

import calendar
from datetime import timedelta

import numpy as np
import pandas as pd

from arealis.results.forecasts.forecaster import Forecaster, periods_after
from arealis.surveillance.blend import LEVELS
from arealis.timeline import Timeline


def _location(on_map: str, in_table: str) -> str:
    """The table's own id, unless that is the map's code without its leading zeros."""
    return (
        on_map
        if on_map.isdecimal() and on_map.lstrip("0") == in_table.lstrip("0") and len(on_map) > len(in_table)
        else in_table
    )


def hub_caution(timeline: Timeline) -> str | None:
    if timeline.frequency != "week" or timeline.starts[-1].weekday() == calendar.SUNDAY:
        return None
    last_day = calendar.day_name[timeline.starts[-1].weekday() - 1]
    return f"These weeks end on {last_day}. FluSight and other US hubs take only weeks that end on Saturday."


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
            "location": np.array([_location(own, panel.table_ids.get(own, own)) for own in panel.regions])[region],
            "output_type": "quantile",
            "output_type_id": LEVELS[level],
            "value": quantiles[region, step, level],
        }
    )
