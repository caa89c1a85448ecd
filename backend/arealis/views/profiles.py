"""A region on its own: the answer to someone who asks about a cluster there, and every region in one table."""

from contextlib import suppress

import numpy as np

from arealis import wording
from arealis.errors import UnavailableError
from arealis.results.findings.places import at_overall_rate, exact_interval
from arealis.views import events, pooling, trends
from arealis.views.document import Block, Statement, Table
from arealis.views.state import ViewState
from arealis.views.study import Study

_MOST_EVENTS = 3


def _against_the_map(study: Study, state: ViewState, region: int) -> tuple[float, float]:
    """The region's count over the span, and its count at each period's overall rate. NaN if any is withheld."""
    first, last = study.span(state)
    if study.withholds and study.panel.is_suppressed[region, first : last + 1].any():
        return np.nan, np.nan
    observed, expected = (
        grid[region, first : last + 1].sum()
        for grid in study.keep("overall rate", lambda: at_overall_rate(study.facts))
    )
    return observed, expected or np.nan


def _comparison(study: Study, state: ViewState, region: int) -> Statement:
    (observed, expected), facts, name = _against_the_map(study, state, region), study.facts, study.names[region]
    first, last = study.span(state)
    if np.isnan(expected):
        return Statement(title=name, text=f"Its counts {facts.when(first, last)} are withheld, or not known.")
    lower, upper = exact_interval(observed, expected)
    verdict = "more than" if lower > 1 else "fewer than" if upper < 1 else "not clearly different from"
    adjusted = f", allowing for {wording.listed(strata)}" if (strata := study.spec.columns.strata) else ""
    amount = facts.of(facts.amount(observed, slice(first, last + 1), region))
    text = (
        f"{name} had {amount} {facts.when(first, last)}. At the rate of {facts.place}{adjusted}, "
        f"{wording.number(expected)} "
        f"would be expected. The ratio is {wording.estimate(observed / expected, lower, upper)}."
    )
    if (row := pooling.by_region(study, state).iloc[region])["rank"] >= 1:
        ranks = (
            f"{row['rank']:,.0f} of {len(study.names):,} (95% interval {row['rank_lower']:,.0f} to "
            f"{row['rank_upper']:,.0f})"
        )
        text += f" Its smoothed {'rate' if study.has('rates') else 'risk'} ranks {ranks}, where 1 is the highest."
    return Statement(title=f"{wording.sentence(facts.what)} in {name}: {verdict} expected", text=text)


def _neighbours(study: Study, state: ViewState, region: int) -> Table:
    pairs, rows = study.panel.neighbours[(study.panel.neighbours == region).any(axis=1)], []
    for at in (region, *pairs[pairs != region].tolist()):
        observed, expected = _against_the_map(study, state, at)
        figures = ["", "", ""]
        if expected > 0:
            ratio = f"{wording.number(observed / expected)} ({wording.span(*exact_interval(observed, expected))})"
            figures = [f"{observed:,.0f}", wording.number(expected), ratio]
        rows.append([study.names[at], *figures])
    columns = ["Region", "Observed", "Expected", "Ratio (95% interval)"]
    return Table(title="Beside its neighbours", subtitle=study.span_name(state), columns=columns, rows=rows)


def _events(study: Study, region: int) -> str:
    own = events.by_region(study).get(study.panel.regions[region], [])
    more = [f"{len(own) - _MOST_EVENTS} more"] if len(own) > _MOST_EVENTS else []
    return "; ".join([*(events.in_brief(study, event) for event in own[:_MOST_EVENTS]), *more])


def _meaning(study: Study) -> Statement:
    ages = (
        ""
        if study.spec.columns.strata or study.spec.columns.expected
        else " It does not allow for the ages of those who live there."
    )
    by_chance = max(round(len(study.names) / 40), 1)
    return Statement(
        title="What this does and does not show",
        text="It shows whether the place has had more than the rest of the map would suggest. It does not show why, "
        "nor "
        f"the risk to any one person, and a cluster in one street or school can be lost in a whole region.{ages} Of "
        f"{len(study.names):,} regions, about {by_chance:,} would look clearly high by chance alone, and more if the "
        "place or the dates were chosen because they looked high.",
    )


def inquiry(study: Study, state: ViewState, region: int) -> list[Block]:
    """Nothing, unless the outcome is a count that regions can be compared by."""
    if not study.has("overall") or not study.compares_regions:
        return []
    blocks: list[Block] = [_comparison(study, state, region), _neighbours(study, state, region)]
    with suppress(UnavailableError):
        blocks += [table for table in [trends.segments_table(study, study.panel.regions[region])] if table.rows]
    if events.sought(study):
        none = (
            f"No {events.sought(study)} was detected. That is about sudden change, and says nothing of a steadily "
            "high rate."
        )
        blocks.append(
            Statement(title="Sudden changes", text=f"{found}." if (found := _events(study, region)) else none)
        )
    return [*blocks, _meaning(study)]


def every_region(study: Study) -> list[Block]:
    """In order of name, over the whole study."""
    if not study.has("overall") or not study.compares_regions:
        return []
    state, rows = ViewState(), []
    pooled, has_rates = pooling.by_region(study, state), study.has("rates")
    for at in sorted(range(len(study.names)), key=lambda at: study.names[at].casefold()):
        (observed, expected), row = _against_the_map(study, state, at), pooled.iloc[at]
        value, lower, upper = row[["rate", "lower", "upper"] if has_rates else ["rr", "rr_lower", "rr_upper"]]
        counts = [f"{observed:,.0f}", wording.number(expected)] if expected > 0 else ["", ""]
        smoothed = (
            [f"{wording.number(value)} ({wording.span(lower, upper)})", f"{row['rank']:,.0f}"]
            if value >= 0
            else ["", ""]
        )
        rows.append([study.names[at], *counts, *smoothed])
    measure = "Rate" if has_rates else "Relative risk"
    subtitle = f"{study.whole_span}. {pooling.title(study)}, smoothed. Expected is at the rate of {study.facts.place}"
    return [
        Table(
            title="Every region",
            subtitle=subtitle,
            columns=["Region", "Observed", "Expected", f"{measure} (95% interval)", "Rank"],
            rows=rows,
        )
    ]
