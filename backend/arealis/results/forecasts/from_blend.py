"""The blend's forecast, in the same columns as the fitted model's."""

import numpy as np
import pandas as pd

from arealis.arrays import Floats
from arealis.models import Family
from arealis.results.forecasts.forecaster import Forecaster, periods_after
from arealis.spec import Spec
from arealis.surveillance.blend import Blend, History, Predictive

_BAND = np.array([0.5, 0.025, 0.975])
_EVEN_LEVELS = (np.arange(200) + 0.5) / 200


class BlendForecaster(Forecaster):
    method = "blend"

    def __init__(self, family: Family, spec: Spec) -> None:
        super().__init__(family, spec)
        self.blend = Blend(History.of(family))
        self._last = self.blend.history.periods - 1

    def _estimates(self, horizon: int, region: str | None) -> pd.DataFrame:
        rows = np.arange(len(self.sizes)) if region is None else np.array([self.panel.regions.index(region)])
        outcome = self._issued(horizon)[rows]
        mean, at_risk_one = outcome.of_mean(), self.sizes[rows, None] * (self.family.reference or np.nan)
        fitted = dict(zip(("mean", "sd"), _moments(mean), strict=True))
        fitted |= zip(("median", "lower", "upper"), np.moveaxis(mean.quantiles(_BAND), -1, 0), strict=True)
        columns = {
            **{f"fitted_{name}": values for name, values in fitted.items()},
            **{f"rr_{name}": values / at_risk_one for name, values in fitted.items()},
            "p_exceed": mean.chance_above(self.spec.report.threshold * at_risk_one),
            "predicted_lower": outcome.quantiles(_BAND[1:2]),
            "predicted_upper": outcome.quantiles(_BAND[2:]),
        }
        keys = pd.DataFrame({"region": np.array(self.panel.regions)[rows]})
        table = keys.merge(pd.DataFrame({"period": periods_after(self.panel.timeline, horizon).labels}), how="cross")
        return table.assign(**{name: values.ravel() for name, values in columns.items()})

    def quantiles(self, horizon: int, levels: Floats) -> Floats:
        return self._issued(horizon).quantiles(levels)

    def chance_above(self, horizon: int, values: Floats) -> Floats:
        return self._issued(horizon).chance_above(values[:, None])

    def assumptions(self) -> str:
        said = [
            "Forecast by the blend, not the fitted model. It learns from how these data have moved, so it cannot "
            "foresee anything new.",
            *self._size_assumed(),
            *["It does not use the covariates."] * bool(self.spec.covariate_columns),
        ]
        return " ".join(said)

    def cautions(self, horizon: int) -> list[str]:
        history, start, said = self.blend.history, self.blend.start(self._last), []
        with_data = np.flatnonzero(self.family.is_informative.any(axis=0))
        if set_aside := int(history.is_known[:, start + 1 :].any(axis=0).sum()):
            periods = " and ".join(self.panel.timeline.labels[at] for at in with_data[-set_aside:])
            said.append(
                f"The forecast leaves out {periods}, where the total fell so far short that it looks incompletely "
                "reported. If that fall is real, the forecast is too high."
            )
        elif unused := [label for at, label in enumerate(self.panel.timeline.labels) if self._is_left_out(at)]:
            said.append(
                f"The forecast leaves out {' and '.join(unused)}, taken as incompletely reported. If the counts there "
                "are final, the forecast may be too high."
            )
        if horizon > (reach := max(self.blend.reach(start) - (self._last - start), 1)):
            said.append(
                f"These data say little beyond step {reach}: later steps repeat earlier ones, with wider bands."
            )
        return said

    def _is_left_out(self, period: int) -> bool:
        return bool(self.panel.is_provisional[:, period].any() and not self.family.is_informative[:, period].any())

    def _issued(self, horizon: int) -> Predictive:
        return self.blend.issued(self._last, horizon)


def _moments(forecast: Predictive) -> Floats:
    """The mean and sd, a region at a time to bound the memory."""
    quantiles = (forecast[region].quantiles(_EVEN_LEVELS) for region in range(len(forecast.centre)))
    return np.stack([[values.mean(axis=-1), values.std(axis=-1)] for values in quantiles], axis=1)
