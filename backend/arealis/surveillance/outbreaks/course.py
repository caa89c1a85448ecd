"""The whole map's usual course: a stiff trend times a season, neither of which can follow an outbreak."""

from datetime import date

import numpy as np
import pandas as pd
import scipy

from arealis.arrays import Bools, Floats
from arealis.season import harmonics
from arealis.surveillance.outbreaks.pace import Pace
from arealis.timeline import Timeline

YEARS_FOR_A_SEASON, YEARS_FOR_A_TREND = 1.9, 2.9
_SLOPE_SD, _BEND_SD = 0.15, 0.06  # of the log rate, a year
_YEARS_BETWEEN_BENDS = 3
_LEAST_SWING = 0.05  # the sd of the log rate about the course, over some months
_CLUSTER = 3  # cases that count as one
_LOCKDOWNS = date(2020, 3, 15), date(2022, 3, 31)
_LULL, _COLLAPSE = 0.85, 0.5  # of the usual level


class Course:
    """A penalised log-linear model for one series of totals."""

    def __init__(self, timeline: Timeline, pace: Pace, has_data: Bools) -> None:
        self._timeline, self._pace = timeline, pace
        years = timeline.times / pace.year
        first, last = years[has_data][[0, -1]]
        self.years = last - first + 1 / pace.year
        columns, sds = [np.ones(len(years))], [100.0]
        if self.years >= (YEARS_FOR_A_TREND if pace.year > 1 else 4):
            # No bend is near either end, where an outbreak would pass for one.
            bends = np.linspace(first, last, max(round(self.years / _YEARS_BETWEEN_BENDS), 1) + 1)[1:-1]
            columns += [years - (first + last) / 2, *(np.abs(years - bend) / 2 for bend in bends)]
            sds += [_SLOPE_SD, *[_BEND_SD] * len(bends)]
        self._slow = len(columns)
        if self.has_season:
            columns += list(harmonics(timeline, pace.harmonics).reshape(-1, len(years)))
            sds += list(np.repeat(2 / np.arange(1, pace.harmonics + 1) ** 1.5, 2))
        self._yearly = len(columns)
        if timeline.frequency == "day" and len(years) >= 21:
            columns += list(np.eye(7)[[start.weekday() for start in timeline.starts]].T)
            sds += [3.0] * 7
        self._design, self._penalty = np.array(columns).T, np.array(sds) ** -2.0
        self._coefficients, self._swing = np.zeros(len(sds)), 0.2
        self._run = max(pace.year / 4, 1)  # the periods that are off the course together

    @property
    def has_season(self) -> bool:
        return bool(self._pace.harmonics and self.years >= YEARS_FOR_A_SEASON)

    @property
    def values(self) -> Floats:
        return np.exp(np.clip(self._design @ self._coefficients, -30, 30))

    @property
    def season(self) -> Floats:
        return np.exp(self._design[:, self._slow : self._yearly] @ self._coefficients[self._slow : self._yearly])

    def start(self, totals: Floats, sizes: Floats, kept: Bools) -> Bools:
        """Regress on a quantile just under the median, which outbreaks do not move, and give their periods."""
        length = max(self._pace.trimmed, 1) if self._timeline.frequency != "day" else 7
        smooth, exposure = (
            scipy.ndimage.uniform_filter1d(values * kept, length, mode="constant") for values in (totals, sizes)
        )
        logs = np.log(np.maximum(smooth, 0) + 0.5 / length) - np.log(np.maximum(exposure, 1e-12))
        counting = float(np.median(1 / np.maximum(smooth[kept] * length, 4)))  # the variance that is only chance
        self._solve(logs, kept / self._swing**2 / self._run)
        for _ in range(30):
            misses = logs - self._design @ self._coefficients
            sd = max(1.5 * float(np.median(np.abs(misses[kept]))), _LEAST_SWING)
            weights = np.where(misses > 0, 0.8, 1.2) / np.maximum(np.abs(misses), sd / 4)
            self._solve(logs, kept * weights / sd / self._run)
        self._swing = max(np.sqrt(max(sd**2 - counting, 0)), _LEAST_SWING)
        chance = 2 / np.maximum(self.values * exposure * length, 0.5)
        return misses > np.maximum(3 * np.sqrt(min(self._swing, 0.3) ** 2 + chance), np.quantile(misses[kept], 0.7))

    def fit(self, totals: Floats, sizes: Floats, kept: Bools) -> None:
        """Runs of good and bad months limit what a large count can say, so a volatile disease gets little trend."""
        for _ in range(4):
            means = np.maximum(self.values * sizes, 1e-9)
            weights = kept / (_CLUSTER / means + self._swing**2 * self._run)
            # Half a case in all keeps the level of a disease that has not been seen above zero.
            misses = (totals + 0.5 * means * kept / max((means * kept).sum(), 1e-9)) / means - 1
            self._solve(self._design @ self._coefficients + misses, weights, longest_step=1.5)

    def collapsed(self, totals: Floats, sizes: Floats) -> Bools:
        """Periods far below the same time of every year nearby, as when reporting had barely begun."""
        rates = np.divide(totals, sizes, out=np.full(len(totals), np.nan), where=sizes > 0)
        lags = [round(years * self._pace.year) for years in (-3, -2, -1, 1, 2, 3)]
        others = pd.DataFrame({lag: pd.Series(rates).shift(lag) for lag in lags})
        least = others.min(axis=1).where(others.count(axis=1) >= 2).to_numpy()
        return (rates < _COLLAPSE * least) & (least * sizes >= 50)

    def lull(self, totals: Floats, sizes: Floats, kept: Bools) -> Bools:
        """The time of the COVID-19 restrictions, if the other years show that the counts fell then."""
        starts = np.array(self._timeline.starts)
        opening = date(2020, 1, 1) if self._pace.year == 1 else _LOCKDOWNS[0]
        closing = date(2021, 12, 31) if self._pace.year == 1 else _LOCKDOWNS[1]
        during, none = (starts >= opening) & (starts <= closing), np.zeros(len(starts), dtype=bool)
        if not (kept & during).any() or (kept & ~during).sum() < max(self._pace.year, 3):
            return none
        self.start(totals, sizes, kept & ~during)
        within = kept & during
        return during if np.median((totals / np.maximum(self.values * sizes, 1e-9))[within]) < _LULL else none

    def _solve(self, targets: Floats, weights: Floats, longest_step: float = np.inf) -> None:
        weighted = self._design.T * weights
        step = (
            np.linalg.solve(weighted @ self._design + np.diag(self._penalty), weighted @ targets) - self._coefficients
        )
        self._coefficients = self._coefficients + step / max(np.abs(self._design @ step).max() / longest_step, 1)
