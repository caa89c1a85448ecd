"""A panel's regions and periods as views name them, find them and offer them."""

import math
from functools import cached_property

import numpy as np

from arealis import wording
from arealis.arrays import Bools
from arealis.errors import InputError
from arealis.panel import Panel
from arealis.views.document import Control, Slider


class Subject:
    def __init__(self, panel: Panel) -> None:
        self.panel = panel
        # A period is called provisional wherever it is named, unless only a few of its regions are.
        self.is_provisional: Bools = panel.is_provisional.sum(axis=0) > panel.shape[0] / 2
        self.plain_periods = wording.period_names(panel.timeline)
        self.periods = [
            f"{name} (provisional)" if is_so else name
            for name, is_so in zip(self.plain_periods, self.is_provisional, strict=True)
        ]
        self.period_noun = wording.period_noun(panel.timeline)
        self.names = panel.distinct_names

    @property
    def whole_span(self) -> str:
        return " to ".join(dict.fromkeys([self.plain_periods[0], self.plain_periods[-1]]))

    @property
    def usual_horizon(self) -> int:
        return {"year": 2, "quarter": 4, "month": 6, "week": 4, "day": 7}.get(self.panel.timeline.frequency, 1)

    @cached_property
    def is_imputed(self) -> Bools:
        return self.panel.is_observed & (False if self.panel.imputed is None else self.panel.imputed)

    def period_index(self, label: str | None) -> int:
        """The position of a period; with none named, of the last that has data."""
        labels = self.panel.timeline.labels
        if label is None:
            with_data = np.flatnonzero((self.panel.is_observed | self.panel.is_suppressed).any(axis=0))
            return int(with_data[-1]) if with_data.size else len(labels) - 1
        if label not in labels:
            raise InputError(f"There is no period '{label}'. The periods run from {labels[0]} to {labels[-1]}.")
        return labels.index(label)

    def region_index(self, region: str) -> int:
        if region not in self.panel.regions:
            raise InputError(f"There is no region '{region}'. Use an id of the map, such as {self.panel.regions[0]}.")
        return self.panel.regions.index(region)

    def slider(self, position: int, first: int = 0) -> Slider | None:
        if len(self.periods) - first < 2:
            return None
        periods = list(self.panel.timeline.labels[first:])
        return Slider(periods=periods, labels=self.periods[first:], position=position - first)

    def period_control(self, key: str, label: str, position: int) -> Control:
        labels = self.panel.timeline.labels
        options = dict(zip(labels, self.periods, strict=True))
        return Control(style="select", key=key, label=label, value=labels[position], options=options)

    def region_control(self, key: str, label: str, value: str | None, optional: bool = True) -> Control:
        options = dict(sorted(zip(self.panel.regions, self.names, strict=True), key=lambda pair: pair[1].casefold()))
        return Control(style="select", key=key, label=label, value=value, options=options, optional=optional)

    def observations(self, period: int) -> list[str]:
        """What was seen in each region, in words. A suppressed count is never a number."""
        panel = self.panel
        seen = [
            "Count suppressed" if hidden else "No data" if math.isnan(value) else wording.observation(value, imputed)
            for value, hidden, imputed in zip(
                panel.observed[:, period].tolist(),
                panel.is_suppressed[:, period],
                self.is_imputed[:, period],
                strict=True,
            )
        ]
        seen = [
            f"{text} so far" if is_so and text[-1].isdigit() else text
            for text, is_so in zip(seen, panel.is_provisional[:, period], strict=True)
        ]
        if panel.expected is None:
            return seen
        return [
            f"{text}, expected {wording.number(expected)}" if expected > 0 else text
            for text, expected in zip(seen, panel.expected[:, period].tolist(), strict=True)
        ]
