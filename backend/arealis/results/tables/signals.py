"""The search for signals, with the covariates that the analyst chose."""

import numpy as np
import pandas as pd

from arealis.models import Model
from arealis.observations import Observations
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


def covariates_of(model: Model, first: int = 0) -> Covariates:
    varying = [model.design.names.index(name) for name in model.spec.varying if name in model.design.names]
    return Covariates(np.asarray(model.design.columns, dtype=float)[..., first:], varying)


def _search(store: FitStore) -> dict[str, pd.DataFrame]:
    seen, spec = store.observations, store.spec
    first = max(seen.panel.shape[1] - (spec.report.signal_periods or 10**9), 0)
    if first:
        seen = Observations(seen.reported.from_period(first), seen.outcome_kind)
    covariates = covariates_of(store.model, first) if spec.covariate_terms else None
    return find_signals(seen, spec.report.false_discovery, covariates, store.pause)


def with_later_columns(store: FitStore, stored: pd.DataFrame) -> pd.DataFrame:
    return stored if "relative" in stored else with_own_change(stored, store.observations)


@table(
    "signals",
    Grain.EVENT,
    SIGNALS,
    stage="signals",
    if_failed=("search-failed", SEARCH_FAILED),
    amend=with_later_columns,
)
def signals(store: FitStore) -> pd.DataFrame:
    return with_own_change(store.once(_search)["signals"], store.observations)


_COURSES = columns(nothing="row period", count="expected")


@table("signal_courses", Grain.COURSE, _COURSES, stage="signals", needs=("signals",), listed=False)
def signal_courses(store: FitStore) -> pd.DataFrame:
    return store.once(_search)["signal_courses"]


_DETECTABLE = columns(nothing="region kind periods rise")


@table("detectable", Grain.MAP, _DETECTABLE, stage="signals", needs=("signals",), listed=False)
def detectable(store: FitStore) -> pd.DataFrame:
    return store.once(_search)["detectable"]
