"""How much there is: lately, at its peak, through the year, and over the years."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import scipy

from arealis import wording
from arealis.results.findings.finding import Direction, Facts, Finding
from arealis.results.findings.places import at_overall_rate
from arealis.season import WEEKDAYS, season_of

FEW_EVENTS = 20
_RECENT = {"day": 7}  # periods that are read together
_STEADY = 0.1  # the sd of the log count about its usual level
_CLEAR = 2.6  # standard deviations


def few_events(facts: Facts) -> Finding | None:
    """With so few, the counts are all that there is to say."""
    observed, panel = np.nan_to_num(facts.panel.observed), facts.panel
    if not facts.is_count or panel.is_suppressed.any() or (total := observed.sum()) >= FEW_EVENTS:
        return None
    regions, periods = np.nonzero(observed)
    order = [at for at in np.argsort(-observed.sum(axis=1), kind="stable") if at in regions]
    where = wording.listed(
        [f"{facts.names[at]} ({observed[at].sum():.0f})" if total > 1 else facts.names[at] for at in order] or ["none"],
        5,
    )
    dated = f", {facts.when(periods.min(), periods.max())}" if total and len(facts.periods) > 1 else ""
    text = f"In {where}{dated}. That is too few to tell a trend, a change or a high-risk region."
    title = f"{wording.sentence(facts.of(f'{total:.0f}')).replace('1 ', 'One ', int(total == 1))} in all"
    ids = tuple(panel.regions[at] for at in order)
    return Finding("few_events", title, text, (facts.first, facts.last), total, ids, value=total)


def _sum(facts: Facts, last: int, length: int, back: int = 0) -> float:
    """Of `length` periods that end `back` before `last`, by the calendar. Unknown if the data skip any of them."""
    timeline = facts.panel.timeline
    times = np.arange(len(timeline)) if timeline.frequency == "other" else timeline.times
    first, end = np.searchsorted(times, times[last] - back + 0.5 - np.array([length, 0]))
    return float(facts.totals[first:end].sum()) if end - first == length else np.nan


def _differs(now: float, then: float, doubt: float = 0, least: float = 0.02) -> Direction:
    """Beyond chance, and beyond `doubt`, the sd of the log of `now`."""
    if not abs(now - then) > max(_CLEAR * np.sqrt(now + then + (doubt * now) ** 2), least * then):
        return ""
    return "up" if now > then else "down"


def _against(now: float, then: float, whose: str, doubt: float = 0) -> str | None:
    """A ratio is given only where it is clear, and of counts large enough to bear one."""
    if not np.isfinite(then):
        return None
    if _differs(now, then, doubt):
        relation = wording.times(now / then) if min(now, then) >= 5 else "above" if now > then else "below"
    else:
        relation = "close to" if abs(now - then) <= max(0.1 * then, 1) else "not clearly different from"
    return f"{relation} {whose} ({then:,.0f})"


def _in_one_clause(clauses: list[str]) -> str:
    """Comparisons that show no difference share their words."""
    for same in ("close to ", "not clearly different from "):
        if alike := [clause.removeprefix(same) for clause in clauses if clause.startswith(same)]:
            clauses = [*(clause for clause in clauses if not clause.startswith(same)), same + " or ".join(alike)]
    return ", and ".join(filter(None, [", ".join(clauses[:-1]), *clauses[-1:]]))


def latest(facts: Facts) -> Iterator[Finding]:
    """The last period whose total is known, against the one before, last year and the usual."""
    length = _RECENT.get(facts.panel.timeline.frequency, 1) if len(facts.periods) >= 14 else 1
    known = [at for at in range(facts.last, facts.first - 1, -1) if np.isfinite(_sum(facts, at, length))]
    if not facts.is_count or not known:
        return
    last = known[0]
    span, now, lower, upper = slice(last - length + 1, last + 1), _sum(facts, last, length), np.nan, np.nan
    title, sentences, doubt = (
        f"{facts.of(facts.amount(now, span))}{facts.in_place} {facts.when(span.start, last)}",
        [],
        0.0,
    )
    if facts.panel.is_provisional[:, last].any() and length == 1:
        row = (
            facts.results.table("nowcast")
            .query("region == ''")
            .set_index("period")
            .loc[facts.panel.timeline.labels[last]]
        )
        now, lower, upper = row["median"], row["lower"], row["upper"]
        doubt, title = (
            np.log((upper + 1) / (lower + 1)) / 5.2,
            f"{facts.of(facts.amount(now, span))}{facts.in_place} {facts.when(last, last)}",
        )
        sentences.append(
            f"It is a nowcast (95% interval {lower:,.0f} to {upper:,.0f}) from the {row['reported']:,.0f} reported "
            "so far."
        )
    before = f"the {length} days before" if length > 1 else facts.periods[last - 1]
    comparisons = [_against(now, _sum(facts, last, length, length), before, doubt)]
    if facts.per_year > 1:
        year = 364 if length > 1 else facts.per_year
        comparisons.append(_against(now, _sum(facts, last, length, year), "the same time a year earlier", doubt))
        if facts.results.has("usual") and not facts.panel.is_suppressed[:, span].any():
            usual = facts.results.table("usual")["usual"].to_numpy()[-len(facts.periods) :][span].sum()
            comparisons.append(_against(now, usual, "the usual number for the time of year", doubt))
    direction = _movement(facts, last, length, now, doubt)
    if direction and facts.per_year > 1 and not _differs(now, _sum(facts, last, length, length), doubt):
        comparisons[0] = _against(
            now, _sum(facts, last, length, 3 * length), f"{3 * length} {facts.noun}s earlier", doubt
        )
    if said := _in_one_clause([clause for clause in comparisons if clause and (now or not clause.endswith("(0)"))]):
        sentences.insert(0, f"That is {said}.")
    if now >= FEW_EVENTS and last > facts.first + 2 and length == 1 and now >= np.nanmax(facts.totals):
        sentences.append(f"It is the highest {facts.noun} in these data.")
    sentences += filter(
        None, [_in_a_year(facts, last), _rate(facts, last) if length == 1 and now >= FEW_EVENTS else None]
    )
    lead = {"up": "Rising: ", "down": "Falling: "}.get(direction, "") if facts.per_year > 1 else ""
    title = wording.sentence(lead + (title.replace("0 ", "no ", 1) if now == 0 else title))
    text = " ".join(sentences) or f"That is the total for {facts.place}."
    yield Finding("latest", title, text, (span.start, last), np.inf, (), direction, now, lower, upper, is_current=True)


def _movement(facts: Facts, last: int, length: int, now: float, doubt: float) -> Direction:
    """A short period must carry on from those before it, and a provisional one is never called a fall alone."""
    step = _differs(now, _sum(facts, last, length, length), doubt, 0.1 if facts.per_year > 1 else 0.02)
    if facts.per_year == 1:
        return step
    earlier = _differs(now, _sum(facts, last, length, 3 * length), doubt, 0.25)
    if facts.panel.is_provisional[:, last].any():
        settled = _differs(_sum(facts, last, length, length), _sum(facts, last, length, 3 * length), 0, 0.2)
        if earlier == "down" and settled != "down":
            return ""
        if not earlier and settled == "up" and now >= _sum(facts, last, length, length):
            return "up"
    moved = np.sign(now - _sum(facts, last, length, length)) == {"up": 1, "down": -1}.get(earlier)
    return earlier if moved and (step or facts.panel.is_provisional[:, last].any() or now >= 10 * FEW_EVENTS) else ""


def _in_a_year(facts: Facts, last: int) -> str | None:
    now, before = (_sum(facts, last, facts.per_year, years * facts.per_year) for years in (0, 1))
    if facts.per_year == 1 or not np.isfinite(now):
        return None
    compared = _against(now, before, "the year before")
    amount = facts.amount(now, slice(last - facts.per_year + 1, last + 1))
    return f"The last 12 months had {amount}" + (f", {compared}." if compared else ".")


def _rate(facts: Facts, period: int) -> str | None:
    if not facts.results.has("rates") or not (row := facts.results.table("overall").iloc[period])["rate"] > 0:
        return None
    kind = "age-standardised rate" if facts.panel.ages and facts.spec.report.standard else "rate"
    return (
        f"The {kind} is {wording.number(row['rate'])} {row['unit']} (95% interval "
        f"{wording.span(row['lower'], row['upper'])})."
    )


def incomplete(facts: Facts) -> Iterator[Finding]:
    """The last periods, where nothing says how much of them is in."""
    unknown = np.flatnonzero(facts.panel.is_provisional.any(axis=0) & np.isnan(facts.totals))
    if len(unknown) and unknown[-1] == facts.last:
        names = wording.listed([facts.periods[at] for at in unknown[-3:]])
        so_far = np.nansum(facts.panel.observed[:, facts.last])
        counted = (
            f"{facts.periods[facts.last]} has {so_far:,.0f} so far, which is a lower bound. "
            if facts.is_count and not facts.spec.report.withhold_below
            else ""
        )
        text = f"{counted}Nothing is concluded from how low the last counts are."
        span = int(unknown[-3:][0]), facts.last
        yield Finding("incomplete", f"{names}: not yet fully reported", text, span, np.inf, is_current=True)


def peak(facts: Facts) -> Iterator[Finding]:
    """The highest year, where that is past and stands out. An epidemic's peak is told with the epidemic."""
    totals = {name: facts.totals[periods].sum() for name, periods in facts.years.items()}
    totals = {name: total for name, total in totals.items() if np.isfinite(total)}
    if not facts.is_count or len(totals) < 4 or any(event.is_whole_map for event in facts.events):
        return
    names, top = list(totals), max(totals, key=totals.__getitem__)
    if top in (names[0], names[-1]) or not (
        _differs(totals[top], totals[names[-1]], least=0.05) and _differs(totals[top], totals[names[0]], least=0.05)
    ):
        return
    periods, typical = facts.years[top], float(np.median(list(totals.values())))
    by_region, expected = (grid[:, periods].sum(axis=1) for grid in at_overall_rate(facts))
    most = int((by_region - expected).argmax())
    text = (
        f"It had {facts.of(facts.amount(totals[top], periods))}, against "
        f"{facts.amount(totals[names[0]], facts.years[names[0]])} in "
        f"{names[0]} and {facts.amount(totals[names[-1]], facts.years[names[-1]])} in {names[-1]}. "
        f"{facts.names[most]} stood "
        f"out most, with {facts.amount(by_region[most], periods, most)}."
    )
    weight = sum(max(total - typical, 0) for total in totals.values())
    yield Finding(
        "peak",
        f"The highest year was {top}",
        text,
        (periods[0], periods[-1]),
        weight,
        (facts.panel.regions[most],),
        value=totals[top],
    )


def shortfall(facts: Facts) -> Iterator[Finding]:
    """The largest stretch in which a steady series fell far below its usual level, as admissions did in 2020."""
    if facts.per_year == 1 or not facts.results.has("usual") or facts.panel.is_suppressed.any():
        return
    usual = facts.results.table("usual")["usual"].to_numpy()[-len(facts.periods) :]
    is_settled = np.isin(np.arange(len(usual)), np.concatenate([[], *facts.years.values()]))
    if not (is_settled := is_settled & (usual >= 5 * FEW_EVENTS) & (facts.totals > 0)).any():
        return
    logs = np.log(np.where(is_settled, facts.totals / usual, np.nan))
    if (scatter := 1.5 * np.nanmedian(np.abs(logs))) > _STEADY:
        return
    runs = scipy.ndimage.find_objects(scipy.ndimage.label(logs < min(-4 * scatter, np.log(0.85)))[0])
    if not (spans := [run for (run,) in runs if run.stop - run.start > facts.per_year / 26]):
        return
    span = max(spans, key=lambda run: (usual - facts.totals)[run].sum())
    count, due, lowest = facts.totals[span].sum(), usual[span].sum(), span.start + int(logs[span].argmin())
    text = f"It had {facts.of(f'{count:,.0f}')}, {wording.times(count / due)} the usual number ({due:,.0f})."
    text += f" The lowest was {facts.periods[lowest]}." if span.stop - span.start > 1 else ""
    title = f"Far fewer than usual {facts.when(span.start, span.stop - 1)}"
    yield Finding("shortfall", title, text, (span.start, span.stop - 1), due - count, (), "down", count / due)


def trend(facts: Facts) -> Iterator[Finding]:
    """The whole map's segments, if one of them is clearly not flat."""
    if not facts.results.has("trend_segments"):
        return
    rows, labels = (
        facts.results.table("trend_segments").query("region == ''").dropna(subset="percent"),
        facts.panel.timeline.labels,
    )
    signs = np.sign(rows["lower"].clip(lower=0) + rows["upper"].clip(upper=0)).tolist()
    if rows.empty or not (any(signs) or (len(rows) == 1 and rows["upper"].iloc[0] - rows["lower"].iloc[0] < 6)):
        return
    if not any(signs) and facts.panel.population is None:  # its expected counts may have had the trend taken out
        return
    quantity = (
        "the rate"
        if facts.panel.population is not None
        else "the count"
        if facts.panel.lacks_denominator
        else "the risk"
    )
    verbs, clauses = {1: "rose by", -1: "fell by", 0: "showed no clear trend, at"}, list[str]()
    for sign, row in zip(signs, rows.itertuples(), strict=True):
        size = f"{abs(row.percent):.1f}%" if sign else wording.percent_change(row.percent)
        interval = wording.span(row.lower, row.upper, wording.percent_change)
        clauses.append(
            f"from {row.start[:4]} to {row.end[:4]} {'it' if clauses else quantity} {verbs[sign]} {size} a year "
            f"(95% interval {interval})"
        )
    words, last = {1: "rising", -1: "falling", 0: "level"}, rows.iloc[-1]
    turn = next((at for at in range(len(signs) - 1, 0, -1) if signs[at] != signs[at - 1]), 0)
    since = rows["start"].iloc[turn][:4]
    title = f"{words[signs[-1]]} since {since}" + (f", after {words[signs[turn - 1]]} before" if turn else "")
    title = title.replace("after level before", "after no clear trend").replace(" before", "")
    span = labels.index(rows["start"].iloc[0]), labels.index(last["end"])
    yearly = np.array([facts.totals[periods].sum() for periods in facts.years.values()])
    weight = float(np.nansum(np.abs(yearly - np.nanmedian(yearly)))) if any(signs) and np.isfinite(yearly).any() else 0
    direction: Direction = "up" if signs[-1] > 0 else "down" if signs[-1] < 0 else ""
    text = wording.sentence("; ".join(clauses)) + "."
    yield Finding(
        "trend",
        f"Long-term trend: {title}",
        text,
        span,
        weight,
        (),
        direction,
        last["percent"],
        last["lower"],
        last["upper"],
    )


def season(facts: Facts) -> Iterator[Finding]:
    """The months that lead in most years, or the days of the week."""
    timeline, known = facts.panel.timeline, np.isfinite(facts.totals)
    if not facts.is_count or np.nansum(facts.totals) < 10 * FEW_EVENTS:
        return
    span = facts.first, facts.last
    if timeline.frequency == "day" and len(timeline) >= 21:
        days = (
            pd.Series(facts.totals[known])
            .groupby(np.array([start.weekday() for start in timeline.starts])[known])
            .mean()
        )
        if _differs(days.max() * len(timeline) / 7, days.min() * len(timeline) / 7, least=0.5):
            high, low = WEEKDAYS[days.idxmax()], WEEKDAYS[days.idxmin()]
            text = (
                f"{high}s average {days.max():,.0f} and {low}s {days.min():,.0f}. A change from one day to the next "
                "mostly shows that pattern, so compare whole weeks."
            )
            yield Finding(
                "weekday",
                "The counts follow the days of the week",
                text,
                span,
                float((days - days.mean()).abs().mean() * known.sum() / 2),
            )
    if len(facts.years) < 2 or facts.per_year == 1:
        return
    names = np.array([season_of(start, timeline.frequency) for start in timeline.starts])
    shares = pd.DataFrame(
        {
            year: pd.Series(facts.totals[periods]).groupby(names[periods], sort=False).mean()
            for year, periods in facts.years.items()
        }
    )
    typical = (shares / shares.mean()).median(axis=1)
    top, bottom = typical.idxmax(), typical.idxmin()
    if (
        typical[top] > 1.3 * typical[bottom]
        and (shares.loc[top] > shares.loc[bottom]).mean() >= 0.9
        and (shares.loc[top] > shares.mean()).mean() >= 0.8
    ):
        text = f"In a typical year {top} is {wording.times(typical[top])} the year's average, and {bottom} is lowest."
        weight = float((typical - 1).clip(lower=0).mean() * np.nanmedian(facts.totals) * facts.per_year)
        yield Finding("season", f"Highest around {top} each year", text, span, weight)
