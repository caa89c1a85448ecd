"""A fit as it may be published: with no small count and no unreliable estimate. docs/publishing.md has the rules."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from arealis.arrays import Floats
from arealis.errors import UnavailableError
from arealis.panel import Panel
from arealis.results.publishing.screen import Screen
from arealis.results.record import TABLES, Grain
from arealis.results.store import FitStore, Results
from arealis.spec import parse_spec, require_counts_to_withhold

WITHHELD = "This is withheld, as it could give a small count away. Turn off report.withhold_below to see it."


def published(store: FitStore, below: int | None) -> Results:
    return store if below is None else _Published(store, below)


class _Published(Results):
    """Every table passes the screen, and no method gives the store back."""

    def __init__(self, store: FitStore, below: int) -> None:
        summary = store.summary.withholding(below)
        require_counts_to_withhold(parse_spec(summary.spec.model_dump()))
        self.__store, self.__screen, self.pending = store, Screen(store, below), store.pending
        self.summary = summary.changed(reference_rate=None) if self.__screen.counts.total else summary

    @cached_property
    def panel(self) -> Panel:
        return self.__screen.panel()

    def why_absent(self, name: str) -> str | None:
        is_refused = TABLES[name].grain is None and TABLES[name].stage not in self.pending
        return self.__store.why_absent(name) or (WITHHELD if is_refused else None)

    def table(self, name: str, **asked: Any) -> pd.DataFrame:
        self.require(name)
        record, asked = TABLES[name], {key: value for key, value in asked.items() if value is not None}
        if record.grain is Grain.DERIVED:
            return record.compute(self, **asked)
        return self.__screen.table(record, asked)

    def parameter_draws(self) -> dict[str, Floats]:
        draws = self.__store.parameter_draws()
        shown = np.flatnonzero(~self.__screen.parameters(pd.Series(list(draws))))
        return {name: draws[name] for name in np.array(list(draws))[shown].tolist()}

    def unscreened(self) -> FitStore:
        raise UnavailableError(WITHHELD)
