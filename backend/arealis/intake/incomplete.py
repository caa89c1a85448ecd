"""Which of the last periods are incomplete: as the analyst says, or as can be noticed without report dates."""

import re
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from arealis.arrays import Bools, Floats, Ints
from arealis.diagnostics import Diagnostics
from arealis.intake.questions import MendableError
from arealis.intake.wording import counted, listed
from arealis.intake_spec import TableOptions
from arealis.panel import Panel, triangle_shape
from arealis.season import PERIODS_A_YEAR

CODES = ("provisional", "not_ended", "looks_incomplete", "late_regions")
SAYS_PARTIAL = re.compile(r"partial|provision|prelim|incomplete|parcial|vorl[aä]ufig|to date|ytd", re.IGNORECASE)
_KEY = "table.provisional"
_TO_CLEAR = f"If the counts are final, set {_KEY} to 0."
_MOST_SUSPECTED = 3
_REGIONS_AT_ONCE = 200  # or a large table's copies would count against its read's memory limit
_DAYS_BEHIND = 7  # that reports are taken to run, but by at most a fifth of what has passed
_DOUBT_OF_TIME, _DOUBT_OF_A_SHARE = 0.35, 0.15  # for each unit of what is missing


def with_completeness(
    panel: Panel, options: TableOptions, as_of: date, labelled: int, has_dates: bool, findings: Diagnostics
) -> Panel:
    """`labelled` is how many of the last periods the file itself calls partial."""
    share, doubt, given = np.ones(panel.shape), np.zeros(panel.shape), options.provisional
    labels, panel = panel.timeline.labels, replace(panel, completeness=None, own_doubt=None, shared_doubt=None)
    count = len(given) if isinstance(given, list) else given or 0
    if count and count >= len(labels):
        raise MendableError(f"{_KEY} covers all {counted(len(labels), 'period')}. Leave at least one complete.", _KEY)
    if given is not None:
        if count:
            share[:, -count:] = given if isinstance(given, list) else np.nan
            doubt[:, -count:] = _DOUBT_OF_A_SHARE * np.nan_to_num(1 - share[:, -count:])
            findings.info("provisional", f"{listed(labels[-count:])} taken as incomplete, as {_KEY} says.", _KEY)
        panel = replace(panel, triangle=panel.triangle if count and not isinstance(given, list) else None)
    elif len(labels) > 1:
        if labelled:
            share[:, -min(labelled, len(labels) - 1) :] = np.nan
            findings.warn(
                "provisional",
                f"The file calls {listed(labels[-labelled:])} provisional or partial, so the counts there are taken "
                f"as lower bounds. {_TO_CLEAR}",
                _KEY,
            )
        if passed := _share_passed(panel, as_of, is_said=options.as_of is not None):
            share[:, -1], doubt[:, -1] = passed, _DOUBT_OF_TIME * (1.1 - passed)
            if not has_dates:
                findings.warn(
                    "not_ended",
                    f"{labels[-1]} had not ended on {as_of}, when the data were taken, so about {passed:.0%} of its "
                    f"final count is taken to be in. If they were taken later, set table.as_of. {_TO_CLEAR}",
                    _KEY,
                )
        if panel.holds_counts and not has_dates and not _is_long_settled(panel, options.as_of):
            _suspect(panel, share, findings)
    if has_dates and panel.triangle is not None:
        findings.info(
            "provisional",
            f"The report dates, up to {as_of}, show how complete the last periods are. Their counts will be nowcast.",
            _KEY,
        )
    if (share == 1).all() and given is None:
        return panel
    return replace(
        panel, completeness=share, own_doubt=doubt * np.isfinite(share) / 2, shared_doubt=doubt * np.isfinite(share)
    )


def _end(panel: Panel) -> date:
    return panel.timeline.at_times(panel.timeline.times[-1:] + 1).starts[0]


def _share_passed(panel: Panel, as_of: date, is_said: bool) -> float | None:
    """Of a last period that had not ended. Dates that lie wholly in the future are no real calendar."""
    if panel.timeline.frequency == "other":
        return None
    start, end = panel.timeline.starts[-1], _end(panel)
    if as_of >= end or (as_of < start and not is_said):
        return None
    days = max((as_of - start).days + 0.5, 0.5)
    return max(days - min(_DAYS_BEHIND, days / 5), 0.1) / (end - start).days


def _is_long_settled(panel: Panel, as_of: date | None) -> bool:
    """Whether the analyst says that the data were taken long after they end."""
    return as_of is not None and (as_of - _end(panel)).days > max(90, (_end(panel) - panel.timeline.starts[-1]).days)


def _suspect(panel: Panel, share: Floats, findings: Diagnostics) -> None:
    """Write NaN into `share` where a total, or a large region's count, drops as it never has before."""
    labels, year = panel.timeline.labels, PERIODS_A_YEAR.get(panel.timeline.frequency, 0)
    counts = panel.observed / np.where(np.isnan(share), 1, share)
    both = np.isfinite(counts[:, 1:] + counts[:, :-1])
    after, before = (np.where(both, part, 0).sum(axis=0, keepdims=True) for part in (counts[:, 1:], counts[:, :-1]))
    last = int(np.flatnonzero(panel.is_observed.any(axis=0))[-1])
    short = int(_short_periods(before[:, :last], after[:, :last], year, 4, 0.8 if year else 0.65)[0])
    if short and ((counts[:, last] < counts[:, last - short])[panel.is_observed[:, last]].mean() > 0.6):
        if not np.isnan(share[:, last - short + 1 : last + 1]).all():
            fall = 1 - np.prod((after / np.maximum(before, 1))[0, last - short : last])
            findings.warn(
                "looks_incomplete",
                f"The total drops by {fall:.0%} in {listed(labels[last - short + 1 : last + 1])}, across the map and "
                "unlike any drop before. That is taken as late reporting, and the counts there as lower bounds. "
                f"{_TO_CLEAR}",
                _KEY,
            )
        share[:, last - short + 1 : last + 1] = np.nan
    ends = panel.shape[1] - 1 - panel.is_observed[:, ::-1].argmax(axis=1)
    late, shared = [], np.minimum((after[0] + 1) / (before[0] + 1), 1)  # a fall that the whole map shares
    for end in np.unique(ends[(ends > 0) & (ends >= last - max(year // 2, 1))]):
        rows, most = np.flatnonzero(ends == end), 0.6 if year else 0.2
        short_by_block = [
            _short_periods(counts[block, :end] * shared[:end], counts[block, 1 : end + 1], year, 5, most)
            for block in np.split(rows, range(_REGIONS_AT_ONCE, len(rows), _REGIONS_AT_ONCE))
        ]
        for region, count in zip(rows, np.concatenate(short_by_block), strict=True):
            # The end of an outbreak is a drop too, but only to the region's ordinary level.
            is_low = count and counts[region, end] < 0.6 * np.nanmedian(counts[region, max(end - 8, 0) : end])
            if is_low and not np.isnan(share[region, end - count + 1]):
                share[region, end - count + 1 : end + 1] = np.nan
                late.append(f"{panel.names[region]} from {labels[end - count + 1]}")
    if late:
        findings.warn(
            "late_regions",
            f"Some regions seem not to have reported in full: {listed(late, 10)}. Their counts there are taken as "
            f"lower bounds. {_TO_CLEAR}",
            _KEY,
        )


def _short_periods(before: Floats, after: Floats, year: int, sds: float, most: float) -> Ints:
    """For each series of steps, how many of its last periods fall short, the last of them to under `most`."""
    if before.shape[1] < 6:
        return np.zeros(len(before), dtype=int)
    steps = pd.DataFrame(np.log((after + 0.5) / (before + 0.5)).T)
    if year and len(steps) > 2 * year:  # a short month or a holiday comes every year
        usual = pd.concat([steps.shift(lag * year) for lag in (1, 2, 3)]).groupby(level=0).median()
        steps = steps - usual.fillna(0) * ((steps - usual).abs().median() < steps.abs().median())
    past, latest = steps[-max(5 * year, 30) : -_MOST_SUSPECTED], steps.to_numpy().T[:, ::-1][:, :_MOST_SUSPECTED]
    chance = np.sqrt(2 / (before[:, ::-1][:, :_MOST_SUSPECTED] + 0.5))
    sd = np.fmax(1.5 * past.abs().median().to_numpy()[:, None], chance)
    worst = past.quantile(0.02).to_numpy()
    is_far: Bools = (latest[:, 0] < np.minimum(-sds * sd[:, 0], 1.3 * worst)) & (latest[:, 0] < np.log(most))
    is_far &= np.sqrt(2 * before[:, -1].clip(0)) - np.sqrt(2 * after[:, -1].clip(0)) > sds  # beyond chance
    is_short = (latest < -2.5 * sd) & (latest < np.log(0.93))
    return is_far * np.cumprod(is_short, axis=1).sum(axis=1)


def with_vintage(earlier: Panel, panel: Panel, is_given: Bools, dated: Floats | None) -> Floats:
    """The triangle of an update: the earlier one, and the counts as they now stand. `dated` is the new file's own."""
    periods, added = len(panel.timeline), len(panel.timeline) - len(earlier.timeline)
    length, delays = triangle_shape(panel.timeline.frequency, periods)
    triangle = np.full((len(panel.regions), periods, delays + 1), np.nan)

    def write(counts: Floats, is_known: Bools) -> None:
        recent = np.arange(max(counts.shape[1] - 1 - delays, 0), counts.shape[1])
        triangle[:, recent, counts.shape[1] - 1 - recent] = np.where(is_known, counts, np.nan)[:, recent]

    for part, stop in ((earlier.triangle, periods - added), (dated, periods)):
        if part is not None:
            part = part[:, -stop:, : delays + 1]
            target = triangle[:, stop - part.shape[1] : stop, : part.shape[2]]
            target[:] = np.where(np.isnan(part), target, part)
        elif stop < periods:
            write(earlier.observed, earlier.is_observed)
    write(panel.observed, is_given)
    return triangle[:, -length:]
