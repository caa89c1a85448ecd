"""The first screen: the findings, each with the view that shows it, beside a map that bears them out."""

from contextlib import suppress

import numpy as np

from arealis.errors import NotReadyError, UnavailableError
from arealis.results.findings import Finding, ranked_findings
from arealis.views import checks, districts, events, news, rates, risk, withheld
from arealis.views.document import Map, Move, Statement, View
from arealis.views.state import ViewState
from arealis.views.study import Study

_LINKS: dict[str, tuple[str, Move]] = {
    "incomplete": ("See the nowcast", {"view": "forecast", "show": "nowcast"}),
    "high_regions": ("See the map", {"view": "risk", "show": "pooled"}),
    "trend": ("See trends", {"view": "change", "show": "trend"}),
    "season": ("See change", {"view": "change", "show": "calendar"}),
    "covariate": ("See effects", {"view": "effects"}),
    "outliers": ("See outliers", {"view": "outliers", "show": "outliers"}),
}


def ranked(study: Study) -> list[Finding]:
    return study.keep("ranked findings", lambda: ranked_findings(study.facts))


def _statement(study: Study, finding: Finding) -> Statement:
    link, move = _LINKS.get(finding.code, ("", {}))
    if finding.event:
        link, move = "See the counts", events.move_to(finding.event)
    elif finding.code == "latest" and study.is_provisional[finding.span[1]]:
        link, move = _LINKS["incomplete"]
    elif finding.code in ("latest", "peak"):
        period = study.panel.timeline.labels[finding.span[1]]
        link, move = "See the map", {"view": "risk", "show": "rate", "period": period}
    return Statement(title=finding.title, text=finding.text, link=link, move=move)


def _on_events(study: Study) -> list[Statement]:
    """So that no finding of an outbreak is never read as none, when it was not sought or could be missed."""
    if "data" in study.results.pending:
        return [
            Statement(
                title="Outbreaks and signals are not ready yet", text="The search is still running.", tone="warning"
            )
        ]
    if not events.sought(study) or any(not event.is_relative for event in study.events()):
        return []
    return [
        events.none_found(study).model_copy(
            update={"link": "See what was sought", "move": {"view": "outliers", "show": None}}
        )
    ]


def findings(study: Study) -> list[Statement]:
    def work() -> list[Statement]:
        found = withheld.statements(study)
        with suppress(UnavailableError, NotReadyError):
            found += [news.headline(study)]
        found += [*(_statement(study, finding) for finding in ranked(study)), *_on_events(study)]
        doubts = [verdict for verdict in checks.verdicts(study) if verdict.tone == "warning"]
        return found + [doubt.model_copy(update={"link": "See checks", "move": {"view": "checks"}}) for doubt in doubts]

    return study.keep("findings", work)


def opening_map(study: Study, state: ViewState) -> tuple[Map, int | None]:
    """With its period, if it is of one. Where most regions of that are too imprecise, periods are pooled."""
    first = next(iter(ranked(study)), None)
    last = first.span[1] if first and first.code == "latest" else study.period_index(None)
    period = study.period_index(state.period) if state.period else last
    draw = rates.rate_map if rates.standard(study) else risk.risk_map
    if not state.period and study.models_counts and len(study.periods) > 1:
        is_quiet = first is not None and first.code == "latest" and first.value < len(study.names) / 4
        if (
            first
            and (first.event or not study.compares_regions or is_quiet)
            and "data" not in study.results.pending
            and any(event.source == "outbreak" for event in study.events())
        ):
            return events.event_map(study, state), None
        # An incomplete period is imprecise for a reason that the one before it does not share.
        while period and study.is_provisional[period] and risk.imprecise(study, period).mean() > 0.5:
            period -= 1
        if risk.imprecise(study, period).mean() > 0.5 and study.compares_regions:
            return _pooled(study, period), None
    asked = {"period": study.panel.timeline.labels[period]}
    return draw(study, state.model_copy(update=asked)).model_copy(update={"asked": asked}), period


def _pooled(study: Study, last: int) -> Map:
    """The latest year, or as many more as it takes to give the typical region some events."""
    labels, counts = study.panel.timeline.labels, np.nan_to_num(study.facts.counts[:, : last + 1])
    lengths = [study.facts.per_year * years for years in (1, 3, 5, 10) if study.facts.per_year * years > 1]
    length = next((length for length in lengths if np.median(counts[:, -length:].sum(axis=1)) >= 5), last + 1)
    start = labels[max(last - length + 1, 0)]
    drawn = districts.pooled_map(study, ViewState(start=start, end=labels[last]))
    return drawn.model_copy(update={"picks": None, "asked": {"start": start, "end": labels[last]}})


def findings_view(study: Study, state: ViewState) -> View:
    shown, period = opening_map(study, state)
    return View(main=[shown], slider=None if period is None else study.slider(period), side=[*findings(study)])
