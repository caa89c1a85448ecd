"""Excess events over a span, their course, and the checks that come with every such answer."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import scipy

from arealis import wording
from arealis.arrays import Floats
from arealis.errors import InputError, UnavailableError
from arealis.results.groups import Groups, period_range
from arealis.results.record import Grain, columns, table
from arealis.results.store import FitStore
from arealis.surveillance.excess import FEWEST_PERIODS, Comparison, Excess, History, pool_matrix
from arealis.surveillance.outbreaks.course import YEARS_FOR_A_TREND

_LEAST_HOLDING = 0.85  # of the intervals that should hold no excess
_DRIFT = 0.02  # a year, of the treated against the controls
_YEARS_COMPARED = 8

Check = tuple[str, bool, str]


def _why_none(store: FitStore) -> str | None:
    if store.spec.outcome_kind == "measurement":
        return "An excess is of counts, and this outcome is not fitted as one."
    if store.panel.shape[1] <= FEWEST_PERIODS:
        return f"An excess takes {FEWEST_PERIODS} periods before its span, and these data have too few."
    return None


def _excess(store: FitStore, first: int, last: int) -> Excess:
    """The last one asked for is kept: a screen asks several things about it."""
    kept: dict[tuple[int, int], Excess] = store.once(lambda _: {}, _excess)
    if (found := kept.get((first, last))) is None:
        kept.clear()
        found = kept[first, last] = Excess(History(store.observations, first), last)
    return found


class _Question:
    """Its last pool is all that is asked about: the whole map or, with controls, all the treated."""

    def __init__(
        self,
        store: FitStore,
        start: str,
        end: str,
        groups: Mapping[str, str] | None = None,
        controls: str | None = None,
    ) -> None:
        self.store, self.panel, self.members = store, store.panel, Groups.of(store.panel, groups)
        first, last = period_range(self.panel, start, end)
        is_settled = store.observations.is_informative & ~self.panel.is_provisional
        if (before := is_settled[:, :first].any(axis=0).sum()) < FEWEST_PERIODS:
            raise UnavailableError(
                f"What there would have been is learnt from the periods before {start}. That takes at least "
                f"{FEWEST_PERIODS}, and there are {before}. Choose a later start."
            )
        self.excess, self.names, pools = (
            _excess(store, first, last),
            list(self.members.names),
            list(self.members.members),
        )
        everyone, self.controls = np.arange(self.panel.shape[0]), None
        if controls is not None:
            if controls not in self.names or len(self.names) < 2:
                raise InputError(
                    f"The controls must be one {self.members.key} of at least two, such as {self.names[0]!r}."
                    + (f" There is no {controls!r}." if controls not in self.names else "")
                )
            self.controls = np.isin(everyone, pools.pop(self.names.index(controls)))
            self.names.remove(controls)
            if not self.excess.observed[self.controls, self.excess.span].sum():
                raise UnavailableError("The controls have no events in this span, so they show no course. Add more.")
        self.together = everyone if controls is None else np.concatenate(pools)
        self.pools = pool_matrix([*pools, self.together], len(everyone))
        self.compared = Comparison(self.excess, self.controls)

    @cached_property
    def periods(self) -> list[str]:
        return wording.period_names(self.panel.timeline)

    def summed(self, grid: Floats) -> Floats:
        return self.pools @ grid[:, self.excess.span].sum(axis=1)


_MEASURES = "observed expected excess lower upper ratio ratio_lower ratio_upper rate rate_lower rate_upper"
_EXCESS = columns(nothing="region group start end cells_left_out suppressed provisional", estimate=_MEASURES)


@table("excess", Grain.SPAN, _EXCESS, why_absent=_why_none)
def excess(store: FitStore, **asked: Any) -> pd.DataFrame:
    """A row for each region or group. The last, with no `region`, is of the whole map or of all the treated."""
    question, panel = _Question(store, **asked), store.panel
    compared, span, doubt = question.compared, question.excess.span, question.compared.doubt(question.pools)
    is_used = compared.expected > 0
    expected = np.where((due := question.summed(compared.expected)) > 0, due, np.nan)
    observed = question.summed(compared.observed * is_used) + 0 * expected
    ratios = doubt.ratios(observed, expected)
    lower, upper = (doubt.excess_at(ratio, observed, expected) for ratio in ratios)
    people = np.zeros(panel.shape) if panel.population is None else np.nan_to_num(panel.population)
    people = question.pools @ (people[:, span].mean(axis=1) * is_used[:, span].any(axis=1))
    per_person = store.spec.report.per / np.where(people > 0, people, np.nan)
    names = [*question.names, ""]
    return pd.DataFrame(
        {
            "region": names,
            **({"group": names} if question.members.key == "group" else {}),
            "start": panel.timeline.labels[span.start],
            "end": panel.timeline.labels[span.stop - 1],
            "observed": observed,
            "expected": expected,
            "excess": observed - expected,
            "lower": lower,
            "upper": upper,
            "ratio": observed / expected,
            "ratio_lower": ratios[0],
            "ratio_upper": ratios[1],
            "rate": (observed - expected) * per_person,
            "rate_lower": lower * per_person,
            "rate_upper": upper * per_person,
            "cells_left_out": question.summed(~is_used * 1.0).astype(int),
            "suppressed": question.summed(panel.is_suppressed * 1.0).astype(int),
            "provisional": question.summed(panel.is_provisional * 1.0) > 0,
        }
    )


_COURSE = columns(nothing="region period in_span", estimate="observed expected ratio running lower upper")


@table("excess_course", Grain.SPAN, _COURSE, needs=("excess",))
def excess_course(store: FitStore, region: str = "", **asked: Any) -> pd.DataFrame:
    """Of one row of `excess`, in every period up to the span's end; and in the span, the running total."""
    question = _Question(store, **asked)
    if region not in (names := [*question.names, ""]):
        raise InputError(f"There is no {question.members.key} {region!r} in this comparison.")
    compared, span, pool = question.compared, question.excess.span, question.pools[[names.index(region)]]
    observed, expected = (
        (pool @ (grid * (compared.expected > 0)))[0, : span.stop] for grid in (compared.observed, compared.expected)
    )
    sums, doubt = [np.cumsum(grid[span]) for grid in (observed, expected)], compared.doubt(pool)
    lower, upper = (doubt.excess_at(ratio, *sums) for ratio in doubt.ratios(*sums))
    running = {"running": sums[0] - sums[1], "lower": lower, "upper": upper}
    observed, expected = (np.where(expected > 0, grid, np.nan) for grid in (observed, expected))
    return pd.DataFrame(
        {
            "region": region,
            "period": store.panel.timeline.labels[: span.stop],
            "in_span": np.arange(span.stop) >= span.start,
            "observed": observed,
            "expected": expected,
            "ratio": observed / expected,
            **{name: np.append(np.full(span.start, np.nan), values) for name, values in running.items()},
        }
    )


def _history(question: _Question) -> Iterator[Check]:
    excess, timeline = question.excess, question.panel.timeline
    count, year = int(excess.history.ordinary.any(axis=0).sum()), excess.history.pace.year
    had = f"There are only {wording.counted(count, wording.period_noun(timeline))} before the span"
    if year > 1 and count < 1.9 * year:
        yield (
            "short_history",
            False,
            f"{had}, too few to learn the season. An ordinary season will look like an excess.",
        )
    elif count < (YEARS_FOR_A_TREND * year if year > 1 else 8):
        yield "short_history", False, f"{had}, so the trend is little known and the intervals are rough."
    elif excess.shortfall > 1:
        yield "short_history", False, f"{had}, so no span this long could be tried before it. The intervals are rough."


def _earlier_spans(question: _Question) -> Iterator[Check]:
    """Each is judged with intervals that were learnt without it."""
    windows, compared = question.excess.windows, question.compared
    observed, expected = compared.past(question.pools)
    if not (tried := [at for at, window in enumerate(windows) if window.is_forward and expected[at, -1] > 0]):
        yield (
            "earlier_spans",
            False,
            "No earlier span could be tried, so nothing shows that the intervals are wide enough.",
        )
        return
    held = np.zeros(observed.shape, dtype=bool)
    for at in tried:
        own = windows[at].span
        shared = [own.start < other.span.stop and other.span.start < own.stop for other in windows]
        held[at] = compared.doubt(question.pools, np.flatnonzero(shared)).holds_none(observed[at], expected[at])
    percents, share = 100 * (observed[tried, -1] / expected[tried, -1] - 1), held[tried][expected[tried] > 0].mean()
    who, misses = "the whole map" if question.controls is None else "the treated", int((~held[tried, -1]).sum())
    sizes = " to ".join(dict.fromkeys(map(wording.percent_change, (percents.min(), percents.max()))))
    text = (
        f"Asked of {wording.counted(len(tried), 'earlier span')}, where the answer should be none, the same question "
        f"gave {who} {sizes}, and a clear excess or deficit in {misses or 'none'}."
    )
    if len(question.names) > 1:
        text += f" Of all the intervals for those spans, {share:.0%} held zero; 95% should."
    yield "earlier_spans", bool(share >= _LEAST_HOLDING and misses <= max(len(tried) / 4, 1)), text


def _of_controls(question: _Question) -> Iterator[Check]:
    compared, span, controls, panel = question.compared, question.excess.span, question.controls, question.panel
    assert controls is not None
    observed, expected = (grid[controls, span].sum(axis=1) for grid in (compared.observed, compared.expected))
    if (count := int((expected > 0).sum())) < 5:
        text = f"With {wording.counted(count, 'control region')}, the method could not be tried on untreated ones."
        yield "untreated", False, text
    else:
        doubt = Comparison(question.excess, controls, learns_from_span=False).doubt(
            pool_matrix(list(np.flatnonzero(controls)[:, None]), len(controls))
        )
        share = doubt.holds_none(observed, expected)[expected > 0].mean()
        text = (
            f"Asked of each of the {count:,} controls as if it had been treated, {share:.0%} of the intervals held zero"
        )
        more = (
            "; 95% should."
            if share >= _LEAST_HOLDING
            else ". The controls moved apart too, so the intervals were widened."
        )
        yield "untreated", bool(share >= _LEAST_HOLDING), text + more
    yield _parallel(question)
    is_treated, pairs = np.isin(np.arange(len(controls)), question.together), panel.neighbours
    bordering = np.unique(pairs[controls[pairs] & is_treated[pairs[:, ::-1]]])
    if len(bordering):
        names = wording.listed([panel.distinct_names[at] for at in bordering], 4)
        text = f"Some controls border the treated: {names}. If the effect spills over to them, it is understated."
        yield "bordering_controls", False, text


def _parallel(question: _Question) -> Check:
    compared, start, year = question.compared, question.excess.span.start, question.excess.history.pace.year
    length = max(min(round(year), start // 6), 1)
    edges = np.arange(start, max(start - _YEARS_COMPARED * round(year), 0) - 1, -length)[::-1]
    observed, expected = (
        np.add.reduceat(grid[question.together, :start].sum(axis=0), edges[:-1])
        for grid in (compared.observed * (compared.expected > 0), compared.expected)
    )
    if (known := expected > 0).sum() < 4:
        return (
            "parallel_trends",
            False,
            "There are too few periods before the span to tell whether trends were parallel.",
        )
    line = scipy.stats.linregress(edges[:-1][known] / year, np.log((observed + 0.5) / (expected + 0.5))[known])
    unit = "year" if question.panel.timeline.frequency != "other" else "period"
    pace = f"{wording.percent_change(100 * np.expm1(line.slope))} a {unit}"
    if line.pvalue < 0.05 and abs(line.slope) > _DRIFT / 2:
        text = f"Trends were not parallel: before the span, the treated moved by {pace} against the controls."
        return "parallel_trends", False, f"{text} Some or all of the change may be that drift going on."
    return "parallel_trends", True, f"Before the span, the treated showed no clear drift against the controls ({pace})."


def _of_the_span(question: _Question) -> Iterator[Check]:
    panel, at = question.panel, (question.together, question.excess.span)
    if panel.is_provisional[at].any():
        first = question.periods[question.excess.span.start + int(panel.is_provisional[at].any(axis=0).argmax())]
        text = f"Counts from {first} are provisional. They are set against the part that should be in by now"
        yield "provisional", False, f"{text}, or left out where that is not known, so the answer may change."
    if left_out := int((~(question.compared.expected[at] > 0) & ~panel.is_provisional[at]).sum()):
        text = f"{wording.counted(left_out, 'count')} in the span could not be compared, for want of data."
        yield "missing", False, f"{text} Both observed and expected leave those out."
    if suppressed := int(panel.is_suppressed[at].sum()):
        text = f"The span has {wording.counted(suppressed, 'suppressed count')}, taken at the middle of the range."
        yield "suppressed", False, text


@table("excess_checks", Grain.SPAN, columns(nothing="region code passed", estimate="text"), needs=("excess",))
def excess_checks(store: FitStore, **asked: Any) -> pd.DataFrame:
    question = _Question(store, **asked)
    makers = _history, _earlier_spans, *(() if question.controls is None else (_of_controls,)), _of_the_span
    rows = [check for make in makers for check in make(question)]
    return pd.DataFrame(rows, columns=["code", "passed", "text"]).assign(region="")
