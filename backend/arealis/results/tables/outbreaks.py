"""The usual level for the time of year, and outbreaks above it."""

import pandas as pd

from arealis.observations import Observations
from arealis.results.record import Grain, MapOf, columns, table
from arealis.results.store import FitStore
from arealis.spec import Spec
from arealis.surveillance.outbreaks import Usual, outbreak_table, usual_level, usual_table, why_no_usual_level

_FAILED = "The search for outbreaks failed, so nothing is known about them here. This is no all-clear."
_USUAL = columns(nothing="region period provisional", count="observed", estimate="usual threshold", reliable="above")
OUTBREAKS = columns(
    nothing="outbreak region name start end ongoing suppressed provisional",
    count="peak observed usual excess ratio attack_rate p_adjusted",
)


def _why_none(store: FitStore) -> str | None:
    if store.spec.outcome_kind == "measurement":
        return "Outbreaks are sought in counts, and this outcome is not fitted as one."
    return why_no_usual_level(store.observations.is_informative)


def usual_of(store: FitStore) -> Usual:
    return store.once(lambda _: usual_level(store.observations, store.pause), usual_of)


def outbreaks_in(seen: Observations, usual: Usual, spec: Spec) -> pd.DataFrame:
    return outbreak_table(seen, usual, spec.report.false_discovery, spec.report.per)


@table(
    "usual",
    Grain.SERIES,
    _USUAL,
    stage="data",
    why_absent=_why_none,
    if_failed=("search-failed", _FAILED),
    map=MapOf("usual", "The usual count for the time of year"),
)
def usual(store: FitStore) -> pd.DataFrame:
    return usual_table(store.observations, usual_of(store))


@table("outbreaks", Grain.EVENT, OUTBREAKS, stage="data", needs=("usual",), if_failed=("search-failed", _FAILED))
def outbreaks(store: FitStore) -> pd.DataFrame:
    return outbreaks_in(store.observations, usual_of(store), store.spec)
