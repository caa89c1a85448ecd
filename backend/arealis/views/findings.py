"""The fit's main findings in plain sentences, each with its probability and the view that shows it."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from arealis.errors import NotReadyError, UnavailableError
from arealis.views import (
    change,
    checks,
    effects,
    events,
    news,
    outliers,
    parts,
    rates,
    risk,
    scales,
    trends,
    withheld,
    wording,
)
from arealis.views.document import Move, Statement, View
from arealis.views.state import ViewState
from arealis.views.study import Study

_CLEAR_RISE = 0.95


def _highest_risk(study: Study) -> Statement:
    period = study.period_index(None)
    mean, lower, upper = (risk.estimates(study, name)[:, period] for name in ("mean", "lower", "upper"))
    if np.isnan(mean).all():
        raise UnavailableError("Every estimate is withheld.")
    region = parts.highest(mean, 1)[0]
    if study.has_risk:
        chance = wording.probability(study.cells("p_exceed")[region, period])
        text = (
            f"{wording.number(mean[region])} times {risk.baseline(study)} in {study.periods[period]} (95% interval "
            f"{wording.span(lower[region], upper[region])}). The probability of a relative risk above "
            f"{study.spec.report.threshold:g} is {chance}."
        )
    else:
        text = f"{wording.estimate(mean[region], lower[region], upper[region])} in {study.periods[period]}."
    if study.has("period_risk") and len(study.periods) > 1:
        then = risk.estimates(study, "mean", by_period=True)[region, period]
        text += f" It is {wording.number(then)} times the whole map's risk in that {study.period_noun}."
    if rate := rates.lines(study, period)[region]:
        text += f" {rate}."
    if risk.imprecise(study, period)[region]:
        text += " This is too imprecise to publish without its interval."
    if rivals := int((upper >= mean[region]).sum()) - 1:
        text += f" {wording.counted(rivals, 'other region')} could be as high."
    title = f"{'Highest risk' if study.has_risk else 'Highest'}: {study.names[region]}"
    move: Move = {"view": "risk", "period": study.panel.timeline.labels[period], "region": study.panel.regions[region]}
    return Statement(title=title, text=text, link="See the map", move=move)


def _hotspots(study: Study) -> Statement:
    threshold = study.spec.report.threshold
    table = risk.hotspots(study, threshold)
    order = parts.highest(np.where(table["hotspot"], study.cells("rr_mean").mean(axis=1), np.nan), len(table))
    who = wording.listed([study.names[region] for region in order]) if order else "No region"
    when = f" in every {study.period_noun}" if len(study.periods) > 1 else ""
    text = (
        f"{who} {'are' if len(order) > 1 else 'is'} at least {risk.HOTSPOT:.0%} likely to have a relative risk above "
        f"{threshold:g}{when}."
    )
    return Statement(
        title=f"Hotspot: {who}" if len(order) == 1 else f"{len(order) or 'No'} hotspots",
        text=text,
        link="See hotspots",
        move={"view": "risk", "show": "hotspots"},
    )


def _fastest_rise(study: Study) -> Statement:
    changes, write = change.steps(study, "total"), change.writer(study)
    # Ranked by the lower bound, or the winner would be a wild guess in a region with few cases.
    clear = np.where(changes.p_rising >= _CLEAR_RISE, changes.lower, np.nan)
    if np.isnan(clear).all():
        text = f"No rise from one {study.period_noun} to the next is {_CLEAR_RISE:.0%} sure, in any region."
        return Statement(title="No clear rise", text=text, link="See change", move={"view": "change"})
    region, end = cell = np.unravel_index(np.nanargmax(clear), clear.shape)
    text = (
        f"{write(changes.mean[cell])} per {study.period_noun} from {study.periods[end - 1]} to {study.periods[end]} "
        f"(95% interval {wording.span(changes.lower[cell], changes.upper[cell], write)}), the steepest rise that "
        "the data establish. "
        f"The probability of a rise is {wording.probability(changes.p_rising[cell])}."
    )
    move: Move = {"view": "change", "period": study.panel.timeline.labels[end], "region": study.panel.regions[region]}
    return Statement(title=f"Fastest rise: {study.names[region]}", text=text, link="See the rise", move=move)


def _rising_now(study: Study) -> Statement:
    end = change.step_end(study, ViewState())
    changes = change.steps(study, "total").at(end)
    rising = parts.highest(np.where(changes.p_rising >= _CLEAR_RISE, changes.mean, np.nan), len(study.names))
    falling = int((changes.p_rising <= 1 - _CLEAR_RISE).sum())
    who = wording.listed([study.names[region] for region in rising], 3) if rising else "no region"
    text = (
        f"From {study.periods[end - 1]} to {study.periods[end]}, {change.quantity(study)} clearly rose in {who}, and "
        f"fell in {wording.counted(falling, 'region') if falling else 'none'} (each at least {_CLEAR_RISE:.0%} sure)."
    )
    title = f"Latest {study.period_noun}: " + (
        f"rising in {wording.counted(len(rising), 'region')}" if rising else "no clear rise"
    )
    move: Move = {"view": "change", "period": None, "evidence": str(_CLEAR_RISE)}
    return Statement(title=title, text=text, link="See change", move=move)


def _outliers(study: Study) -> Statement:
    chances, order = outliers.scores(study)["p_outlier"].to_numpy(), outliers.ranking(study)
    named = {region: f"{study.names[region]} ({wording.probability(chances[region])})" for region in order}
    flagged = [named[region] for region in order if chances[region] > scales.OUTLIER]
    possible = [named[region] for region in order if scales.POSSIBLE_OUTLIER < chances[region] <= scales.OUTLIER]
    if not (flagged or possible):
        raise UnavailableError("Q misses most changes, so its silence is no finding.")
    verb = "break from their" if len(flagged) > 1 else "breaks from its"
    sentences = [f"{wording.listed(flagged)} very probably {verb} neighbours."] if flagged else []
    if possible:
        sentences.append(f"{wording.listed(possible, 3)} may {'do so' if flagged else 'break from the neighbours'}.")
    who = study.names[order[0]] if len(flagged or possible) == 1 else f"{len(flagged or possible)} regions"
    title = f"{'Unlike' if flagged else 'Possibly unlike'} the neighbours throughout: {who}"
    move: Move = {"view": "outliers", "show": "outliers"}
    return Statement(title=title, text=" ".join(sentences), link="See outliers", move=move)


def _effects(study: Study) -> Statement:
    table = effects.coefficients(study, ViewState())
    table = table[table["covariate"]]
    if table.empty:
        raise UnavailableError("This model has no covariates.")
    draws = study.results.parameter_draws()
    sentences = [
        f"{row.label}: {effects.effect_word(study).lower()} {wording.estimate(row.median, row.lower, row.upper)}; "
        f"the probability of a positive association is {wording.probability(float((draws[row.name] > 0).mean()))}."
        for row in table.head(2).itertuples()
    ]
    return Statement(title="Covariates", text=" ".join(sentences), link="See effects", move={"view": "effects"})


def findings(study: Study) -> list[Statement]:
    def work() -> list[Statement]:
        makers: list[Callable[[Study], Statement]] = [
            trends.finding,
            _highest_risk,
            _fastest_rise,
            _rising_now,
            _outliers,
            _hotspots,
            _effects,
        ]
        found = withheld.statements(study)
        if "data" in study.results.pending:
            found.append(
                Statement(title="Signals are not ready yet", text="The search is still running.", tone="warning")
            )
        else:
            with suppress(UnavailableError):
                found += [news.headline(study)]
            with suppress(UnavailableError):
                found += events.findings(study)
        for make in makers:
            with suppress(UnavailableError, NotReadyError):  # the page says that more is to come
                found.append(make(study))
        doubts = [verdict for verdict in checks.verdicts(study) if verdict.tone == "warning"]
        return found + [doubt.model_copy(update={"link": "See checks", "move": {"view": "checks"}}) for doubt in doubts]

    return study.keep("findings", work)


def findings_view(study: Study, state: ViewState) -> View:
    slider = study.slider(study.period_index(state.period))
    opening = rates.rate_map if rates.standard(study) else risk.risk_map
    return View(main=[opening(study, state)], slider=slider, side=[*findings(study)])
