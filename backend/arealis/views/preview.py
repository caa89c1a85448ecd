"""The one map that is shown while a fit runs. It says what it is in every part, and offers nothing to save."""

from functools import cached_property

import numpy as np

from arealis import wording
from arealis.models import Preview
from arealis.panel import Panel
from arealis.views import parts, scales
from arealis.views.document import Key, Map, View
from arealis.views.subject import Subject

_IMPRECISE = 0.26  # the relative standard error at which an interval is as wide as its estimate
CAUTION = (
    "Preview: this map comes from the sampler's first draws, and will change. Do not act on it or publish it. "
    "Intervals, probabilities and signals come with the results."
)


class Previewed(Subject):
    def __init__(self, panel: Panel, preview: Preview) -> None:
        super().__init__(panel)
        self._preview = preview

    @cached_property
    def _scale(self) -> scales.Scale:
        return (scales.ratio_scale if self._preview.is_risk else scales.amount_scale)(self._preview.mean)

    def map(self, period_label: str | None) -> Map:
        preview, period = self._preview, self.period_index(period_label)
        mean, measure = preview.mean[:, period], "relative risk" if preview.is_risk else self.panel.outcome_name
        hatched = [Key(label="Imprecise", colour=scales.INK, style="hatch")] * preview.is_risk
        return Map(
            name="risk",
            title=f"Preview of {measure}, not final",
            subtitle=f"Preview: {self.periods[period]}",
            legend=self._scale.legend(f"Preview of {measure}", *hatched),
            fills=self._scale.fills(mean).tolist(),
            hover=[
                f"Preview: about {wording.number(float(f'{value:.2g}'))}\n{seen}"
                for value, seen in zip(mean.tolist(), self.observations(period), strict=True)
            ],
            hatched=parts.positions((preview.sd[:, period] > _IMPRECISE * np.abs(mean)) & preview.is_risk),
        )

    def view(self, period_label: str | None) -> View:
        return View(main=[self.map(period_label)], slider=self.slider(self.period_index(period_label)))
