"""Findings: what happened, in the order in which an epidemiologist would ask. They are made from the counts."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from arealis.errors import NotReadyError, UnavailableError
from arealis.results.findings import amounts, events, places
from arealis.results.findings.finding import Facts, Finding

__all__ = ["Facts", "Finding", "ranked_findings"]

_MAKERS = (
    amounts.latest,
    amounts.incomplete,
    events.events,
    amounts.peak,
    amounts.shortfall,
    places.high_regions,
    amounts.trend,
    amounts.season,
    places.covariates,
    places.outliers,
)
_WORTH_LEADING = 0.05  # of the events in its own span, for something local to go before the rest


def ranked_findings(facts: Facts) -> list[Finding]:
    """How much there is; what is going on now; then the rest by the events that each concerns.

    What is not ready, or that the fit lacks, is left out.
    """
    if few := amounts.few_events(facts):
        with suppress(NotReadyError):
            return [*(finding for finding in events.events(facts) if finding.code == "outbreak"), few]
        return [few]
    found: list[Finding] = []
    for make in _MAKERS:
        with suppress(UnavailableError, NotReadyError):
            found += make(facts)
    current = [finding for finding in found if finding.event and finding.is_current]
    # One small alarm is told near the top, but several must not crowd out what concerns far more people.
    minor = [finding for finding in current[1:] if not _is_large(facts, finding)]
    minor += [finding for finding in current[:1] if finding.code == "signal" and not _is_large(facts, finding)]
    found = [
        replace(finding, is_current=False) if any(finding is own for own in minor) else finding for finding in found
    ]
    return sorted(found, key=lambda finding: (not _leads(facts, finding), not finding.is_current, -finding.weight))


def _share(facts: Facts, finding: Finding) -> float:
    return finding.weight / max(float(np.nansum(facts.totals[finding.span[0] : finding.span[1] + 1])), 1)


def _is_large(facts: Facts, finding: Finding) -> bool:
    return _share(facts, finding) > _WORTH_LEADING


def _leads(facts: Facts, finding: Finding) -> bool:
    """A local outbreak that is most of the map's count says more than that count does."""
    is_local = finding.code == "outbreak" and finding.event is not None and not finding.event.is_whole_map
    return is_local and finding.is_current and _share(facts, finding) > 0.5
