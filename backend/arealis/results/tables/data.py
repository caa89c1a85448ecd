"""The data as they were fitted."""

import pandas as pd

from arealis.results.record import Grain, columns, table
from arealis.results.store import FitStore

_PANEL = columns(nothing="region period population provisional", count="observed", estimate="expected", status="status")


@table("panel", Grain.CELL, _PANEL, stage="data")
def panel(store: FitStore) -> pd.DataFrame:
    return store.observations.reported.table()


@table("neighbours", Grain.MAP, columns(nothing="a b"), stage="data")
def neighbours(store: FitStore) -> pd.DataFrame:
    return store.panel.neighbours_table()
