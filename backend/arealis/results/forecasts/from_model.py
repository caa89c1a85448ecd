"""The fitted model's forecast: each term run on from each draw."""

from collections.abc import Callable, Iterator
from typing import Literal

import numpy as np
import pandas as pd

from arealis.arrays import Floats
from arealis.results.forecasts.forecaster import Forecaster, periods_after
from arealis.results.posterior import Block, Posterior
from arealis.results.prediction import risk_and_prediction
from arealis.season import has_full_year


class ModelForecaster(Forecaster):
    method = "model"

    def __init__(self, posterior: Posterior) -> None:
        super().__init__(posterior.model.family, posterior.model.spec)
        self._posterior = posterior

    def _estimates(self, horizon: int, region: str | None) -> pd.DataFrame:
        periods = periods_after(self.panel.timeline, horizon).labels
        tables = [
            block.keys(period=periods).assign(**risk_and_prediction(block, *self._future(block, horizon)))
            for block in (self._blocks(horizon) if region is None else [self._posterior.block_of(region)])
        ]
        return pd.concat(tables, ignore_index=True)

    def quantiles(self, horizon: int, levels: Floats) -> Floats:
        kind: Literal["inverted_cdf", "linear"] = "inverted_cdf" if self.family.is_count else "linear"
        return self._of_draws(horizon, lambda draws, _: np.moveaxis(np.quantile(draws, levels, 0, method=kind), 0, -1))

    def chance_above(self, horizon: int, values: Floats) -> Floats:
        def share(draws: Floats, block: Block) -> Floats:
            excess = draws - values[block.regions, None]
            return np.where(np.isnan(excess[0]), np.nan, (excess > 0).mean(axis=0))

        return self._of_draws(horizon, share)

    def assumptions(self) -> str:
        said = [f"Forecast by the fitted model, {self.spec.model}. The patterns of the past continue."]
        said += self._size_assumed()
        if columns := self.spec.covariate_columns:
            is_long = has_full_year(self.panel.timeline)
            course = "repeat those of the last year" if is_long else "stay as in the last period"
            said.append(f"Future values of {', '.join(columns)} {course}.")
        return " ".join(said)

    def _blocks(self, horizon: int) -> Iterator[Block]:
        return self._posterior.blocks(len(self.panel.timeline) + 2 * horizon)

    def _future(self, block: Block, horizon: int) -> tuple[Floats, Floats]:
        """eta, and the cells' sizes."""
        fixed, parts = block.future(horizon)
        return block.model.family.bounded(sum(parts, fixed)), np.repeat(
            self.sizes[block.regions, None], horizon, axis=1
        )

    def _of_draws(self, horizon: int, summarise: Callable[[Floats, Block], Floats]) -> Floats:
        found = []
        for block in self._blocks(horizon):
            eta, sizes = self._future(block, horizon)
            draws = self.family.simulate(self.family.mean(eta, sizes.astype(eta.dtype)), sizes, block.noise, block.rng)
            found.append(summarise(draws.astype(float), block))
        return np.concatenate(found)
