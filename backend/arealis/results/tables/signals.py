"""The search for signals, with the covariates that the analyst chose."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from arealis.models import Model
from arealis.results.record import Grain, columns, table
from arealis.results.store import FitStore
from arealis.surveillance.signals import Covariates, find_signals
from arealis.surveillance.signals.own_change import with_own_change

SEARCH_FAILED = (
    "The search for signals failed, so nothing is known about spikes, steps or drifts here. This is no all-clear. "
    "The other results are whole."
)
SIGNALS = columns(
    nothing="signal region name kind direction start end ongoing suppressed relative provisional",
    count="observed expected excess ratio ratio_lower ratio_upper p_adjusted own_ratio",
)


def signal_tables(model: Model, pause: Callable[[], None] = lambda: None) -> dict[str, pd.DataFrame]:
    names = model.design.names
    varying = [names.index(name) for name in model.spec.varying if name in names]
    covariates = Covariates(np.asarray(model.design.columns, dtype=float), varying)
    return find_signals(model.family, model.spec.report.false_discovery, covariates, pause)


def _search(store: FitStore) -> dict[str, pd.DataFrame]:
    return signal_tables(store.model, store.pause)


def with_later_columns(store: FitStore, stored: pd.DataFrame) -> pd.DataFrame:
    return stored if "relative" in stored else with_own_change(stored, store.model.family)


@table(
    "signals", Grain.EVENT, SIGNALS, stage="data", if_failed=("search-failed", SEARCH_FAILED), amend=with_later_columns
)
def signals(store: FitStore) -> pd.DataFrame:
    return with_own_change(store.once(_search)["signals"], store.model.family)


_COURSES = columns(nothing="row period", count="expected")


@table("signal_courses", Grain.COURSE, _COURSES, stage="data", needs=("signals",), listed=False)
def signal_courses(store: FitStore) -> pd.DataFrame:
    return store.once(_search)["signal_courses"]


_DETECTABLE = columns(nothing="region kind periods rise")


@table("detectable", Grain.MAP, _DETECTABLE, stage="data", needs=("signals",), listed=False)
def detectable(store: FitStore) -> pd.DataFrame:
    return store.once(_search)["detectable"]
