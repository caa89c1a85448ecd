"""Germany's weekly notifications as a state would have held them in any week."""

import importlib.util
from datetime import date
from functools import cache
from types import ModuleType

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from arealis.observations import Observations
from arealis.panel import Panel
from arealis.surveillance.outbreaks import outbreak_table, usual_level
from arealis.timeline import Timeline
from benchmarks.posteriors import DATA

FOLDER = DATA / "germany_notifiable_weekly"
FALSE_ALARMS = 0.05


@cache
def shared_study(name: str) -> ModuleType:
    spec = importlib.util.spec_from_file_location(name, DATA.parent / "studies" / f"{name}.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


@cache
def notifications() -> pd.DataFrame:
    return pd.read_parquet(FOLDER / "notifications.parquet")


@cache
def _districts() -> gpd.GeoDataFrame:
    return gpd.read_file(FOLDER / "regions.geojson").set_index("id").sort_index()


@cache
def counts_of(disease: str) -> pd.DataFrame:
    """Districts by weeks, from the disease's first case."""
    rows, weeks = notifications().query("disease == @disease"), shared_study("outbreaks").WEEKS
    table = rows.pivot(index="region_id", columns="week", values="cases")
    return table.reindex(index=_districts().index, columns=weeks[weeks >= rows["week"].min()]).fillna(0).astype(float)


@cache
def _state(code: str) -> tuple[gpd.GeoDataFrame, np.ndarray]:
    districts = _districts()[_districts().index.str.startswith(shared_study("outbreaks").CITY_STATES.get(code, code))]
    pairs = shapely.STRtree(districts.geometry).query(districts.geometry, "intersects").T
    return districts, pairs[pairs[:, 0] < pairs[:, 1]]


def state_panel(disease: str, state: str, last: str, weeks: int = 260) -> Panel:
    """An empty `state` is the whole country. A city state comes with the state around it."""
    districts, pairs = _state(state)
    counts = counts_of(disease).loc[districts.index, :last].iloc[:, -weeks:]
    timeline = Timeline.of([date.fromisocalendar(int(week[:4]), int(week[6:]), 1) for week in counts], "week")
    people = np.repeat(districts["population"].to_numpy(float)[:, None], len(timeline), axis=1)
    return Panel(
        tuple(districts.index),
        tuple(districts["name"]),
        timeline,
        counts.to_numpy(),
        pairs,
        shapely.get_coordinates(shapely.centroid(districts.geometry.to_numpy())),
        expected=people * max(counts.to_numpy().sum(), 1) / people.sum(),
        population=people,
    )


def outbreaks_in(panel: Panel, false_alarms: float = FALSE_ALARMS) -> pd.DataFrame:
    return outbreak_table(seen := Observations(panel), usual_level(seen), false_alarms, 100_000)


def weeks_after(week: str, count: int) -> str:
    weeks = shared_study("outbreaks").WEEKS
    return weeks[min(weeks.get_loc(week) + count, len(weeks) - 1)]
