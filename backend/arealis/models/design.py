"""The fixed effects: intercept, covariates, season and trend."""

from collections.abc import Container, Iterator

import numpy as np

from arealis.arrays import Bools, Floats
from arealis.errors import InputError
from arealis.models.covariates import check_known, covariate_at
from arealis.models.families.base import Family
from arealis.models.parameters import PriorBook
from arealis.panel import Panel
from arealis.season import WEEKDAYS, harmonics, has_full_year, season_of
from arealis.spec import Covariate


class Design:
    """Columns are standardised over the cells with data; `to_given_units` turns their coefficients back.

    `source` is the panel as read. `family.panel` may start later, when a covariate looks back.
    `calendar` names the extras that are wanted of season, weekday and trend.
    """

    def __init__(
        self, source: Panel, family: Family, covariates: list[Covariate], calendar: Container[str], centred: bool
    ) -> None:
        self._source, self._family, self._timeline = source, family, family.panel.timeline
        self._covariates, self._calendar, self._centred_trend = covariates, calendar, centred
        self._lead_in = source.timeline.times[len(source.timeline) - len(self._timeline)]
        for covariate in covariates:
            check_known(source, covariate.column)
        named = list(self._raw_columns(self._timeline.times))
        self.names = [name for name, _ in named]
        if len(set(self.names)) < len(self.names):
            twice = next(name for name in self.names if self.names.count(name) > 1)
            raise InputError(f"'{twice}' enters the model twice. Name it once, or rename the column.")
        raw = np.array([column for _, column in named])
        seen = raw[:, family.is_informative]
        self._check_rank(seen)
        self._centres, self._spreads = seen.mean(axis=1), seen.std(axis=1, ddof=1)
        self._centres[0], self._spreads[0] = 0, 1
        self.columns = self._standardised(raw)

    @property
    def to_given_units(self) -> Floats:
        """The matrix that takes standardised coefficients to those of the columns as given."""
        matrix = np.diag(1 / self._spreads)
        matrix[0, 1:] = -self._centres[1:] / self._spreads[1:]
        return matrix

    def columns_at(self, times: Floats) -> Floats:
        """(coefficients, regions, times), standardised; the times may lie past the end."""
        return self._standardised(np.array([column for _, column in self._raw_columns(times)]))

    def spread_of(self, name: str) -> float:
        return float(self._spreads[self.names.index(name)])

    def centred_time(self, times: Floats) -> Floats:
        """(t - mean t) / T."""
        own = self._timeline.times
        return (times - own.mean()) / (own[-1] + 1)

    def prior(self, priors: PriorBook) -> tuple[Floats, Floats]:
        """The mean and precision of the standardised coefficients."""
        count = len(self.names)
        rows, means, precisions = np.eye(count), np.zeros(count), np.full(count, (10 * self._family.unit) ** -2)
        means[0] = self._family.level
        for j, name in enumerate(self.names):
            if prior := priors.choose(f"beta[{name}]", "fixed", priors.fixed):
                rows[j] = self.to_given_units[j]
                means[j], precisions[j] = (prior.numbers[0], prior.numbers[1] ** -2) if prior.numbers else (0, 0)
        return np.linalg.solve(rows, means), rows.T @ (precisions[:, None] * rows)

    def _standardised(self, raw: Floats) -> Floats:
        return (raw - self._centres[:, None, None]) / self._spreads[:, None, None]

    def _raw_columns(self, times: Floats) -> Iterator[tuple[str, Floats]]:
        everywhere = np.ones((len(self._source.regions), len(times)))
        yield "intercept", everywhere
        for covariate in self._covariates:
            values = covariate_at(self._source, covariate, times + self._lead_in)
            if covariate.by_season:
                for name, is_in in self._seasons(times, f"A slope per season for '{covariate.name}'"):
                    yield f"{covariate.name}:{name}", values * is_in
            else:
                yield covariate.name, values
        if "weekday" in self._calendar:
            if self._timeline.frequency != "day":
                raise InputError("The extra 'weekday' needs daily data. Leave it out.")
            weekdays = np.array([start.weekday() for start in self._timeline.at_times(times).starts])
            for day in sorted({start.weekday() for start in self._timeline.starts})[1:]:
                yield f"season:{WEEKDAYS[day]}", everywhere * (weekdays == day)
        if "season" in self._calendar:
            for name, wave in self._season_columns(times):
                yield f"season:{name}", everywhere * wave
        if "trend" in self._calendar:
            ramp = self.centred_time(times) if self._centred_trend else (times + 1) / (self._timeline.times[-1] + 1)
            yield "trend", everywhere * ramp

    def _seasons(self, times: Floats, wanted: str) -> list[tuple[str, Bools]]:
        frequency = self._timeline.frequency
        if frequency in ("year", "other"):
            raise InputError(f"{wanted} needs quarters, months, weeks or days; these periods are not. Leave it out.")
        in_order = sorted(self._timeline.starts, key=lambda start: start.month)
        seasons = np.array([season_of(start, frequency) for start in self._timeline.at_times(times).starts])
        return [(name, seasons == name) for name in dict.fromkeys(season_of(start, frequency) for start in in_order)]

    def _season_columns(self, times: Floats) -> Iterator[tuple[str, Floats]]:
        seasons = self._seasons(times, "The extra 'season'")
        if not has_full_year(self._timeline):
            raise InputError("The extra 'season' needs at least a full year of data. Leave it out.")
        if self._timeline.frequency in ("month", "quarter"):
            yield from ((name, is_in.astype(float)) for name, is_in in seasons[1:])
            return
        for order, (sine, cosine) in enumerate(harmonics(self._timeline.at_times(times)), start=1):
            yield f"sin{order}", sine
            yield f"cos{order}", cosine

    def _check_rank(self, seen: Floats) -> None:
        if seen.shape[1] <= len(seen):
            raise InputError(
                f"Only {seen.shape[1]} cells have data, too few for {len(seen)} fixed effects. "
                "Add data, or leave out covariates and extras."
            )
        for name, column in zip(self.names[1:], seen[1:], strict=True):
            if np.ptp(column) <= 1e-12 * np.abs(column).max():
                raise InputError(f"'{name}' is constant over the cells with data, so it has no slope. Leave it out.")
        centred = seen[1:] - seen[1:].mean(axis=1, keepdims=True)
        triangle = np.asarray(np.linalg.qr((centred / np.linalg.norm(centred, axis=1, keepdims=True)).T, mode="r"))
        for j in np.flatnonzero(np.abs(np.diag(triangle)) < 1e-5):
            weights = np.linalg.solve(triangle[:j, :j], triangle[:j, j])
            others = ", ".join(f"'{self.names[1 + k]}'" for k in np.flatnonzero(np.abs(weights) > 1e-4))
            raise InputError(
                f"'{self.names[1 + j]}' is collinear with {others}: their effects cannot be told apart. Leave one out."
            )
