"""`Fit`, the public face of a finished fit."""

import json
import shutil
from collections.abc import Mapping
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from arealis.arrays import Floats
from arealis.errors import InputError
from arealis.panel import Panel
from arealis.results.publishing import published
from arealis.results.record import table_names
from arealis.results.store import SUMMARY_FILE, FitStore, Results
from arealis.spec import Spec
from arealis.spreadsheet import csv_text


class Fit:
    """The results of one model on one data set. Anything beyond the stored tables is computed from the draws."""

    def __init__(self, store: FitStore, withhold_below: int | None) -> None:
        self._store, self._results = store, published(store, withhold_below)

    @classmethod
    def open(cls, folder: str | Path) -> "Fit":
        """Open what `save` wrote."""
        store = FitStore.open(Path(folder))
        return cls(store, store.withhold_below)

    def published(self, withhold_below: int | None) -> "Fit":
        """The same fit, with counts below this and unreliable estimates withheld. With None, nothing is withheld."""
        return self if withhold_below == self.spec.report.withhold_below else Fit(self._store, withhold_below)

    def save(self, folder: str | Path) -> None:
        """Copy the whole fit, with its draws and any counts that it withholds, to a new folder."""
        if Path(folder).exists() and any(Path(folder).iterdir()):
            raise InputError(f"{folder} is not empty. Save the fit to a new folder.")
        shutil.copytree(self._store.folder, folder, dirs_exist_ok=True)
        summary = self._store.summary.withholding(self.spec.report.withhold_below)
        Path(folder, SUMMARY_FILE).write_text(json.dumps(summary.as_written(), indent=2))

    def write(self, out: str | Path) -> None:
        """Write each table as NAME.csv, and summary.json. Tables that this fit lacks are removed from `out`."""
        out, present = Path(out), self.tables
        out.mkdir(parents=True, exist_ok=True)
        for name in table_names():
            if name in present:
                (out / f"{name}.csv").write_text(csv_text(self.table(name)), encoding="utf-8", newline="")
            else:
                (out / f"{name}.csv").unlink(missing_ok=True)
        (out / SUMMARY_FILE).write_text(json.dumps(self.summary, indent=2))

    def __repr__(self) -> str:
        state = "converged" if self._results.summary.converged else "NOT CONVERGED"
        return f"<Fit {self.spec.model}, {self.spec.family}, {state}>"

    @cached_property
    def summary(self) -> dict[str, Any]:
        """Convergence, scores, warnings and the spec as fitted: the contents of summary.json."""
        return self._results.summary.as_written()

    @property
    def spec(self) -> Spec:
        return self._results.spec

    @property
    def panel(self) -> Panel:
        return self._results.panel

    @property
    def tables(self) -> list[str]:
        """The names of the tables that this fit has."""
        return self._results.tables

    def table(self, name: str) -> pd.DataFrame:
        """One of `tables`. For any other, UnavailableError says why this fit lacks it."""
        if name not in table_names():
            raise InputError(f"There is no table '{name}'. Choose one of: {', '.join(table_names())}.")
        return self._results.table(name)

    def exceedance(self, threshold: float, baseline: str = "study") -> pd.DataFrame:
        """Each cell's probability of a relative risk above `threshold`.

        With the baseline "period", risk is relative to the whole map's in the same period.
        """
        return self._results.table("exceedance", threshold=threshold, baseline=baseline)

    def hotspots(self, threshold: float = 1.0, probability: float = 0.8, baseline: str = "study") -> pd.DataFrame:
        """Whether each region's relative risk is above `threshold`, with this `probability`, in every period."""
        return self._results.table("hotspots", threshold=threshold, probability=probability, baseline=baseline)

    def trends(
        self, start: str | None = None, end: str | None = None, groups: Mapping[str, str] | None = None
    ) -> pd.DataFrame:
        """The annual percent change of each region, or of each group that `groups` puts regions in."""
        return self._results.table("trends", start=start, end=end, groups=groups)

    def pooled(
        self,
        groups: Mapping[str, str] | None = None,
        span: int | None = None,
        start: str | None = None,
        end: str | None = None,
    ) -> pd.DataFrame:
        """The rate of each region or group, over each run of `span` periods or else over them all."""
        return self._results.table("pooled", groups=groups, span=span, start=start, end=end)

    def contrast(
        self,
        reference: str,
        groups: Mapping[str, str] | None = None,
        span: int | None = None,
        start: str | None = None,
        end: str | None = None,
    ) -> pd.DataFrame:
        """Every other region or group against `reference`: the ratio and difference of rates, and excess events."""
        return self._results.table("contrast", reference=str(reference), groups=groups, span=span, start=start, end=end)

    def excess(
        self, start: str, end: str, groups: Mapping[str, str] | None = None, controls: str | None = None
    ) -> pd.DataFrame:
        """Events from `start` to `end` against what there would have been, for each region or group and then for all.

        `controls` names the group that was not treated. The counterfactual then follows its course.
        """
        return self._results.table("excess", start=start, end=end, groups=groups, controls=controls)

    def excess_checks(
        self, start: str, end: str, groups: Mapping[str, str] | None = None, controls: str | None = None
    ) -> pd.DataFrame:
        """Whether that answer can be trusted: the same question where it should be none, and any cautions."""
        return self._results.table("excess_checks", start=start, end=end, groups=groups, controls=controls)

    def excess_course(
        self,
        start: str,
        end: str,
        groups: Mapping[str, str] | None = None,
        controls: str | None = None,
        region: str = "",
    ) -> pd.DataFrame:
        """One row of `excess` period by period, before the span too, with its running total."""
        asked = {"start": start, "end": end, "groups": groups, "controls": controls, "region": region}
        return self._results.table("excess_course", **asked)

    def change(self, start: str, end: str, part: str = "total") -> pd.DataFrame:
        """Each region's change from one period to another. The `part` "residual" leaves out covariates and season."""
        return self._results.table("change", start=start, end=end, part=part)

    def curve(self, region: str, steps: int = 1) -> pd.DataFrame:
        """One region's value and gradient, at `steps` points from each period to the next."""
        return self._results.table("curve", region=region, steps=steps)

    def at(self, day: date | str) -> pd.DataFrame:
        """Every region's value and gradient on any day from the start of the study. A period stands at its middle."""
        return self._results.table("at", day=day)

    def against_neighbours(self, region: str) -> pd.DataFrame:
        """A region's random effects through time, beside the mean of its neighbours'."""
        return self._results.table("against_neighbours", region=region)

    def forecast(
        self,
        horizon: int,
        region: str | None = None,
        *,
        method: str | None = None,
        above: float | None = None,
        unit: str = "count",
    ) -> pd.DataFrame:
        """The next `horizon` periods, of every region or of one, with predictive intervals and what was assumed.

        `method` is "blend" or "model"; by default the blend, unless the model was named. `above` adds `p_above`, the
        chance that the observed "count", "rate" or "risk" passes it.
        """
        return self._results.table("forecast", horizon=horizon, region=region, method=method, above=above, unit=unit)

    def hub_forecast(self, horizon: int = 4, *, method: str | None = None, target: str | None = None) -> pd.DataFrame:
        """The forecast as 23 quantiles in the hubverse's columns. Its first period is horizon 0."""
        return self._results.table("hub_forecast", horizon=horizon, method=method, target=target)

    def backtest(self, horizon: int = 4) -> pd.DataFrame:
        """How the blend would have forecast these data in the past, against the naive rule."""
        return self._results.table("backtest", horizon=horizon)

    def slopes(self, increments: Mapping[str, float] | None = None) -> pd.DataFrame:
        """Each region's slopes, with the relative risk of the given rise in each covariate."""
        return self._results.table("slopes", increments=increments)

    def parameter_draws(self) -> dict[str, Floats]:
        """Each parameter's posterior draws, as an array of (chains, draws)."""
        return self._results.parameter_draws()

    def cell_draws(self) -> Floats:
        """The posterior draws of the linear predictor, as an array of (chains, draws, regions, periods)."""
        return self._results.unscreened().posterior.cell_draws()


def store_of(fit: Fit) -> FitStore:
    """With nothing withheld."""
    return fit._store


def results_of(fit: Fit) -> Results:
    """With no way back to what is withheld."""
    return fit._results
