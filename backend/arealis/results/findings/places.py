"""Who is lastingly high, who is unlike their neighbours, and what goes with risk."""

from collections.abc import Iterator

import numpy as np
from scipy.special import gammaincinv

from arealis import wording
from arealis.arrays import Floats
from arealis.results.coefficients import coefficients, effect_word, usual_increments
from arealis.results.findings.events import mostly_in
from arealis.results.findings.finding import Direction, Facts, Finding

_LEAST_RATIO, _MOST_YEARS_LOW = 1.1, 0.25
_IMPLAUSIBLE = 100
_SURE = 3.3  # standard deviations, since every region is looked at


def at_overall_rate(facts: Facts) -> tuple[Floats, Floats]:
    """Each cell's count, and what it would be at its period's overall rate. Both are 0 where the count is unknown."""
    known = np.isfinite(facts.counts) & (facts.sizes > 0)
    sizes = np.where(known, facts.sizes, 0)
    counts = np.where(known, facts.counts * (1 if facts.is_count else sizes), 0)
    return counts, sizes * counts.sum(axis=0) / np.maximum(sizes.sum(axis=0), 1e-300)


def exact_interval(count: float, expected: float) -> tuple[float, float]:
    return float(gammaincinv(count, 0.025)) / expected if count else 0.0, float(
        gammaincinv(count + 1, 0.975)
    ) / expected


def _outbreak_excess(facts: Facts) -> Floats:
    """For each region. In a short study, one outbreak can make a region look lastingly high."""
    if not facts.results.has("outbreaks"):
        return np.zeros(len(facts.names))
    rows = facts.results.table("outbreaks")
    is_local = ~rows["outbreak"].isin([event.number for event in facts.events if mostly_in(event) == [""]])
    return rows[is_local].groupby("region")["excess"].sum().reindex(facts.panel.regions, fill_value=0).to_numpy()


def high_regions(facts: Facts) -> Iterator[Finding]:
    counts, expected = at_overall_rate(facts)
    if (counts < 0).any() or (facts.is_count and facts.panel.lacks_denominator):
        return
    spans = list(facts.years.values()) if len(facts.years) > 1 else [np.arange(len(facts.periods))]
    by_year, due = (np.column_stack([grid[:, periods].sum(axis=1) for periods in spans]) for grid in (counts, expected))
    total, mean, yearly = counts.sum(axis=1), expected.sum(axis=1), by_year / np.where(due > 0, due, np.nan)
    ratio = total / np.maximum(mean, 1e-300)
    is_sure = total - mean > _SURE * np.sqrt(mean + 1) if facts.is_count else mean > 0
    is_lasting = (yearly <= 1).sum(axis=1) <= _MOST_YEARS_LOW * np.isfinite(yearly).sum(axis=1)
    high = np.flatnonzero(is_sure & is_lasting & (ratio >= _LEAST_RATIO))
    # By likelihood ratio, so that a large city that is a little high does not hide a place that is far higher.
    high = high[np.argsort(-(total * np.log(np.maximum(ratio, 1e-300)) - total + mean)[high], kind="stable")]
    for at in high[ratio[high] > _IMPLAUSIBLE][:3] if facts.is_count else ():
        text = (
            f"As given, its rate is over {_IMPLAUSIBLE} times that of {facts.place}. Its denominator is probably "
            "wrong: check it."
        )
        yield Finding(
            "denominator",
            f"Implausibly high: {facts.names[at]}",
            text,
            (facts.first, facts.last),
            3,
            (facts.panel.regions[at],),
        )
    in_outbreaks = _outbreak_excess(facts) if len(spans) < 4 else np.zeros(len(total))
    if not len(high := high[(ratio[high] <= _IMPLAUSIBLE) & (in_outbreaks[high] < (total - mean)[high] / 2)]):
        return
    lead, own = int(high[0]), yearly[high[0]][np.isfinite(yearly[high[0]])]
    text = f"{facts.names[lead]} had {wording.number(ratio[lead])} times the rate of {facts.place}"
    limits = exact_interval(total[lead], mean[lead]) if facts.is_count else (np.nan, np.nan)
    if facts.is_count:
        amount = facts.of(facts.amount(total[lead], slice(None), lead))
        text += f" (95% interval {wording.span(*limits)}): {amount} where that rate gives {mean[lead]:,.0f}"
    if len(own) > 1:
        years = (
            ("both" if len(own) == 2 else f"all {len(own)}") if (own > 1).all() else f"{(own > 1).sum()} of {len(own)}"
        )
        years += " whole" if facts.per_year > 1 else ""
        text += (
            f". It was above it in {years} years, at {own[own > 1].min():.1f} to {own.max():.1f} times"
            if (own > 1).any()
            else ""
        )
    others = [*high[1:3], *({high[ratio[high].argmax()]} - {*high[:3]})]
    if others:
        more = [f"{len(high) - 1 - len(others)} more"] if len(high) > 1 + len(others) else []
        text += (
            f". Also high: {wording.listed([*(f'{facts.names[at]} ({ratio[at]:.1f} times)' for at in others), *more])}"
        )
    ids = tuple(facts.panel.regions[at] for at in (lead, *others))
    title = (
        f"{'Lastingly high' if len(spans) > 1 else 'Highest'}: "
        f"{facts.places(ids[: 1 if any(' and ' in facts.names[at] for at in high[:3]) else 3])}"
    )
    weight = float((total - mean)[high].sum()) if facts.is_count else np.inf
    yield Finding("high_regions", title, f"{text}.", (facts.first, facts.last), weight, ids, "up", ratio[lead], *limits)


def outliers(facts: Facts) -> Iterator[Finding]:
    """Q misses most changes, so its silence is no finding."""
    if not facts.results.has("regions"):
        return
    table = facts.results.table("regions").sort_values(["p_outlier", "q_mean"], ascending=False)
    named = {
        row.region: f"{facts.places([row.region])} ({wording.probability(row.p_outlier)})" for row in table.itertuples()
    }
    flagged, possible = (table["region"][table["flag"] == flag].tolist() for flag in ("outlier", "possible"))
    if not (regions := flagged or possible):
        return
    verb = "break from their" if len(flagged) > 1 else "breaks from its"
    sentences = (
        [f"{wording.listed([named[own] for own in flagged])} very probably {verb} neighbours."] if flagged else []
    )
    if possible:
        who = wording.listed([named[own] for own in possible], 3)
        sentences.append(f"{who} may {'do so' if flagged else 'break from the neighbours'}.")
    who = facts.places(regions) if len(regions) == 1 else f"{len(regions)} regions"
    title = f"{'Unlike' if flagged else 'Possibly unlike'} the neighbours throughout: {who}"
    chance = float(table["p_outlier"].iloc[0])
    yield Finding("outliers", title, " ".join(sentences), (facts.first, facts.last), 0.5, tuple(regions), value=chance)


def covariates(facts: Facts) -> Iterator[Finding]:
    if not facts.spec.covariate_terms:
        return
    effects, word = coefficients(facts.results, usual_increments(facts.results)), effect_word(facts.results)
    for row in effects[effects["covariate"]].itertuples():
        null = 1 if facts.is_count else 0
        direction: Direction = "up" if row.lower > null else "down" if row.upper < null else ""
        verdict = {"up": "higher values go with more", "down": "higher values go with less"}.get(
            direction, "no clear association"
        )
        text = (
            f"{word}: {wording.estimate(row.median, row.lower, row.upper)}. That is an association between regions, "
            "and shows no cause."
        )
        span = facts.first, facts.last
        yield Finding(
            "covariate", f"{row.label}: {verdict}", text, span, 1, (), direction, row.median, row.lower, row.upper
        )
