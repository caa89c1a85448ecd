"""A finished fit, read from its folder."""

import json
import math
import shutil
from collections.abc import Callable, Mapping
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from arealis.arrays import Floats
from arealis.errors import InputError, UnavailableError
from arealis.models import Draws, Model, without_lead_in
from arealis.panel import Panel
from arealis.results import curves, effects, forecasts, gradients, overall, rates, risk
from arealis.results.groups import Groups, Pool, contrast, period_range, pooled, pools, span_edges
from arealis.results.posterior import Block, Posterior
from arealis.results.searching import signal_tables
from arealis.results.spreadsheet import csv_text
from arealis.results.trends import trends
from arealis.spec import Spec
from arealis.surveillance import blend
from arealis.surveillance.signals import SIGNAL_TABLES

FORMAT = 2
POINTWISE = "pointwise"
TABLE_NAMES = (
    "panel",
    "neighbours",
    "parameters",
    "cells",
    *overall.RATE_TABLES,
    "gradients",
    "regions",
    "signals",
    "signal_changes",
    "revisions",
    "calendar_gradients",
    "hotspots",
    "slopes",
    "influence",
    "time_varying",
    "classes",
    "borders",
    "held_out",
)
_MOST_PERIODS_AHEAD = 400
_MOST_STEPS = 32


class Fit:
    """The results of one model on one data set. Anything beyond the stored tables is computed from the draws."""

    def __init__(self, folder: Path, summary: dict[str, Any]) -> None:
        self._folder, self.summary = folder, summary
        self._computed: dict[str, pd.DataFrame] = {}

    @classmethod
    def open(cls, folder: str | Path) -> "Fit":
        """Open what `save` wrote."""
        folder = Path(folder)
        if not (folder / "summary.json").is_file() or not (folder / "tables").is_dir():
            raise InputError(f"{folder} does not hold a finished fit.")
        summary = json.loads((folder / "summary.json").read_text())
        if summary["format"] > FORMAT:
            raise InputError(f"This fit was written by Arealis {summary['version']}. Upgrade to open it.")
        return Fit(folder, withholding(summary, None)).published(summary["spec"]["report"].get("withhold_below"))

    def published(self, withhold_below: int | None) -> "Fit":
        """The same fit, with counts below this and unreliable estimates withheld. With None, nothing is withheld."""
        from arealis.results.publishing.fit import PublishedFit

        return self if withhold_below is None else PublishedFit(self, withhold_below)

    def save(self, folder: str | Path) -> None:
        """Copy the whole fit, with its draws and any counts that it withholds, to a new folder."""
        if Path(folder).exists() and any(Path(folder).iterdir()):
            raise InputError(f"{folder} is not empty. Save the fit to a new folder.")
        shutil.copytree(self.published(None)._folder, folder, dirs_exist_ok=True)
        Path(folder, "summary.json").write_text(json.dumps(self.summary, indent=2))

    def write(self, out: str | Path) -> None:
        """Write each table as NAME.csv, and summary.json. Tables that this fit lacks are removed from `out`."""
        out = Path(out)
        out.mkdir(parents=True, exist_ok=True)
        for name in TABLE_NAMES:
            if name in self.tables:
                (out / f"{name}.csv").write_text(csv_text(self.table(name)), encoding="utf-8", newline="")
            else:
                (out / f"{name}.csv").unlink(missing_ok=True)
        (out / "summary.json").write_text(json.dumps(self.summary, indent=2))

    def __repr__(self) -> str:
        state = "converged" if self.summary["converged"] else "NOT CONVERGED"
        return f"<Fit {self.spec.model}, {self.spec.family}, {state}>"

    @cached_property
    def spec(self) -> Spec:
        return Spec.model_validate(self.summary["spec"])

    @cached_property
    def panel(self) -> Panel:
        return without_lead_in(self._source, self.spec.covariate_terms)

    @property
    def tables(self) -> list[str]:
        """The names of the tables that this fit has."""
        return [name for name in TABLE_NAMES if self._has(name)]

    def table(self, name: str) -> pd.DataFrame:
        if name not in TABLE_NAMES:
            raise InputError(f"There is no table '{name}'. Choose one of: {', '.join(TABLE_NAMES)}.")
        self._require(name)
        return stored_table(self, name)

    def exceedance(self, threshold: float, baseline: str = "study") -> pd.DataFrame:
        """P(relative risk > threshold) in every cell. With the baseline "period", risk is over the whole map's then."""
        if baseline not in ("study", "period"):
            raise InputError(f"The baseline is 'study' or 'period', not '{baseline}'.")
        self._require("hotspots" if baseline == "study" else "period_risk")
        if not 0 < threshold < math.inf:
            raise InputError("The threshold is a relative risk, so it must be above 0.")
        if baseline == "period":
            return self._every_region(lambda block: overall.period_exceedance(block, self._whole_map, threshold))
        return self._every_region(lambda block: risk.exceedance(block, threshold))

    def hotspots(self, threshold: float = 1.0, probability: float = 0.8, baseline: str = "study") -> pd.DataFrame:
        if not 0 <= probability <= 1:
            raise InputError("The probability must lie between 0 and 1.")
        return self._hotspots(self.exceedance(threshold, baseline)["p_exceed"], probability)

    def trends(
        self, start: str | None = None, end: str | None = None, groups: Mapping[str, str] | None = None
    ) -> pd.DataFrame:
        """The annual percent change of each region, or of each group that `groups` puts regions in."""
        self._require("overall")
        if reason := overall.why_model_has_no_trends(self.spec):
            raise UnavailableError(reason)
        found = pools(self._posterior, Groups.of(self.panel, groups))
        return trends(self.panel.timeline, found, *period_range(self.panel, start, end))

    def pooled(
        self,
        groups: Mapping[str, str] | None = None,
        span: int | None = None,
        start: str | None = None,
        end: str | None = None,
    ) -> pd.DataFrame:
        """The rate of each region or group, over each run of `span` periods or else over them all."""
        self._require("overall")
        return pooled(self._posterior, Groups.of(self.panel, groups), span_edges(self.panel, span, start, end))

    def contrast(
        self,
        reference: str,
        groups: Mapping[str, str] | None = None,
        span: int | None = None,
        start: str | None = None,
        end: str | None = None,
    ) -> pd.DataFrame:
        """Every other region or group against `reference`: the ratio and difference of rates, and excess events."""
        self._require("overall")
        edges = span_edges(self.panel, span, start, end)
        return contrast(self._posterior, Groups.of(self.panel, groups), str(reference), edges)

    def change(self, start: str, end: str, part: str = "total") -> pd.DataFrame:
        """The whole change in eta from one period to another."""
        labels = self.panel.timeline.labels
        for period in {start, end} - set(labels):
            raise InputError(f"There is no period '{period}' in this fit, which runs from {labels[0]} to {labels[-1]}.")
        if part not in ("total", "residual"):
            raise InputError(f"The part is 'total' or 'residual', not '{part}'.")
        return self._every_region(
            lambda block: gradients.change_between(block, labels.index(start), labels.index(end), part)
        )

    def curve(self, region: str, steps: int = 1) -> pd.DataFrame:
        """One region's value and gradient, at `steps` points from each period to the next."""
        if not 1 <= steps <= _MOST_STEPS:
            raise InputError(f"Steps per period must be from 1 to {_MOST_STEPS}.")
        if steps > 1:
            self._require_continuous_time()
        times = self.panel.timeline.times
        wanted = np.interp(np.arange((len(times) - 1) * steps + 1) / steps, np.arange(len(times)), times)
        return curves.at_times(self._posterior.block_of(region), wanted).drop(columns="region")

    def at(self, day: date | str) -> pd.DataFrame:
        """Every region's value and gradient on any day from the start of the study. A period stands at its middle."""
        self._require_continuous_time()
        timeline = self.panel.timeline
        try:
            day = date.fromisoformat(day) if isinstance(day, str) else date(day.year, day.month, day.day)
            time = timeline.time_of(day)
        except (ValueError, OverflowError):
            raise InputError(f"'{day}' is not a usable date. Write it as 2015-03-02.") from None
        if day < timeline.starts[0] or time > timeline.times[-1] + _MOST_PERIODS_AHEAD:
            raise InputError(
                f"{day} is out of reach. Choose a day from {timeline.starts[0]} to {_MOST_PERIODS_AHEAD} periods "
                "past the end."
            )
        width = len(timeline) + max(math.ceil(time - timeline.times[-1]), 0)
        return self._every_region(lambda block: curves.at_times(block, np.array([time])), width)

    def against_neighbours(self, region: str) -> pd.DataFrame:
        """A region's residual process beside the mean of its neighbours'."""
        return curves.against_neighbours(self._posterior, self._posterior.block_of(region))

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
        return forecaster_of(self, method, horizon).table(horizon, region, above, unit)

    def hub_forecast(self, horizon: int = 4, *, method: str | None = None, target: str | None = None) -> pd.DataFrame:
        """The forecast as 23 quantiles in the hubverse's columns. Its first period is horizon 0."""
        return forecasts.hub_table(forecaster_of(self, method, horizon), horizon, target)

    def backtest(self, horizon: int = 4) -> pd.DataFrame:
        """How the blend would have forecast these data in the past, against the naive rule."""
        forecasts.require_horizon(horizon, blend.MOST_TESTED_STEPS)
        return blend.backtest(self._blend.blend, horizon)

    def slopes(self, increments: Mapping[str, float] | None = None) -> pd.DataFrame:
        """Each region's slopes, with the relative risk of the given rise in each covariate."""
        self._require("slopes")
        for name in set(increments or ()) - set(self.spec.varying):
            raise InputError(f"'{name}' has no varying slope. These do: {', '.join(self.spec.varying)}.")
        return effects.slopes(self._posterior, {**self.spec.report.increments, **(increments or {})})

    def parameter_draws(self) -> dict[str, Floats]:
        """Each parameter's draws, (chains, draws)."""
        names, draws, _ = self._posterior.model.named_draws(self._posterior.draws)
        return dict(zip(names, np.moveaxis(self._posterior.draws.by_chain(draws), -1, 0), strict=True))

    def cell_draws(self) -> Floats:
        """eta, (chains, draws, regions, periods)."""
        model, draws = self._posterior.model, self._posterior.draws
        eta = np.empty((len(draws), *self.panel.shape), dtype=np.float32)
        for regions in model.region_blocks(draws):
            eta[:, regions] = model.eta(draws, regions)
        return draws.by_chain(eta)

    @cached_property
    def _source(self) -> Panel:
        return Panel.load(self._folder / "panel.npz")

    @cached_property
    def _posterior(self) -> Posterior:
        return Posterior(Model(self._source, self.spec), Draws.open(self._folder / "draws"))

    @cached_property
    def _blend(self) -> forecasts.BlendForecaster:
        return forecasts.BlendForecaster(self._posterior.model.family, self.spec)

    @cached_property
    def _whole_map(self) -> Pool:
        return overall.whole_map(self._posterior)

    @cached_property
    def _why_absent(self) -> dict[str, str]:
        return overall.why_absent(self.panel, self.spec) | self.summary["unavailable"]

    def _has(self, table: str) -> bool:
        return self._path_of(table).exists() or (table in ON_DEMAND and table not in self._why_absent)

    def _stored(self, name: str) -> pd.DataFrame:
        if name not in ON_DEMAND or self._path_of(name).exists():
            return pd.read_parquet(self._path_of(name))
        if name not in self._computed:
            with threadpool_limits(1):
                self._computed |= ON_DEMAND[name](self)
        return self._computed[name].copy()

    def _hotspots(self, p_exceed: pd.Series, probability: float = 0.8) -> pd.DataFrame:
        return risk.hotspots(self.panel, p_exceed, probability)

    def _path_of(self, table: str) -> Path:
        return self._folder / "tables" / f"{table}.parquet"

    def _every_region(self, table_of: Callable[[Block], pd.DataFrame], width: int | None = None) -> pd.DataFrame:
        return pd.concat([table_of(block) for block in self._posterior.blocks(width)], ignore_index=True)

    def _require(self, table: str) -> None:
        if not self._has(table):
            raise UnavailableError(self._why_absent.get(table, "The release that made this fit lacked it."))

    def _require_continuous_time(self) -> None:
        if not any(term.is_continuous for term in self._posterior.model.terms):
            raise UnavailableError(
                f"'{self.spec.model}' moves in whole periods, so it says nothing about the days between. "
                "Fit a continuous-time model such as 'hcar'."
            )


# How a fit that was stored without a table makes it, along with any that come of the same work.
ON_DEMAND: dict[str, Callable[[Fit], dict[str, pd.DataFrame]]] = {
    **dict.fromkeys(SIGNAL_TABLES, lambda fit: signal_tables(fit._posterior.model)),
    **dict.fromkeys(
        ("overall", "overall_trend", "trends"), lambda fit: overall.pooled_tables(fit._posterior, fit._why_absent)[1]
    ),
    "rates": lambda fit: {"rates": rates.cell_rates(fit._posterior.model, fit.table("cells"))},
    "period_risk": lambda fit: {
        "period_risk": fit._every_region(lambda block: overall.period_risk(block, fit._whole_map))
    },
}


def whole_map_trend(fit: Fit, first: int, last: int) -> pd.DataFrame:
    """With no further pass over the draws."""
    return trends(fit.panel.timeline, [fit.published(None)._whole_map], first, last)


def forecaster_of(fit: Fit, method: str | None, horizon: int = 1) -> forecasts.Forecaster:
    if len(fit.panel.timeline) == 1:
        raise UnavailableError("One period says nothing about change, so there is no forecast.")
    forecasts.require_horizon(horizon, _MOST_PERIODS_AHEAD)
    if method not in (None, "blend", "model"):
        raise InputError(f"The method is 'blend' or 'model', not '{method}'.")
    is_blend = method == "blend" if method else fit.summary.get("recommended")
    return fit._blend if is_blend else forecasts.ModelForecaster(fit._posterior)


def source_panel(fit: Fit) -> Panel:
    """As it was read, with any periods that only supply covariates."""
    return fit._source


def stored_table(fit: Fit, name: str) -> pd.DataFrame:
    """Any table of the fit, those kept for the views and for comparison included."""
    return fit._stored(name)


def withholding(summary: dict[str, Any], below: int | None) -> dict[str, Any]:
    """The summary, with this `report.withhold_below`."""
    spec = summary["spec"]
    if spec["report"].get("withhold_below") == below:
        return summary
    return summary | {"spec": spec | {"report": spec["report"] | {"withhold_below": below}}}
