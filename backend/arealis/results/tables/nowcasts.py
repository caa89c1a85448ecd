"""What incomplete counts will come to, how late each region reports, and how such nowcasts have done."""

import pandas as pd

from arealis.results.record import Grain, columns, table
from arealis.results.store import FitStore
from arealis.surveillance.nowcast import backtest_table, delay_table, nowcast_table
from arealis.surveillance.nowcast.errors import LEVELS

_NOWCAST = columns(nothing="region period", count=f"reported {' '.join(LEVELS)}", estimate="completeness")


def _why_not_counts(store: FitStore) -> str | None:
    return (
        "A nowcast is of counts, and this outcome is not fitted as one."
        if store.spec.outcome_kind == "measurement"
        else None
    )


def _why_no_delays(store: FitStore) -> str | None:
    if store.panel.triangle is not None:
        return None
    return "Delays are learnt from report dates, or from an analysis's earlier versions, and these data have neither."


@table("nowcast", Grain.SERIES, _NOWCAST, stage="data", why_absent=_why_not_counts)
def nowcast(store: FitStore) -> pd.DataFrame:
    return nowcast_table(store.panel)


_DELAYS = columns(nothing="region delay", estimate="completeness")


@table("delays", Grain.REGION, _DELAYS, stage="data", needs=("nowcast",), why_absent=_why_no_delays)
def delays(store: FitStore) -> pd.DataFrame:
    return delay_table(store.panel)


_BACKTEST = columns(nothing="delay dates nowcasts score score_as_reported coverage_95")


@table("nowcast_backtest", Grain.MAP, _BACKTEST, stage="details", needs=("delays",))
def nowcast_backtest(store: FitStore) -> pd.DataFrame:
    return backtest_table(store.panel)
