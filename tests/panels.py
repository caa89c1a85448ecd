"""Panels of counts made in memory, and their results that need no draws."""

from datetime import date, timedelta

import numpy as np

from arealis.panel import Panel
from arealis.results import results_of, run_surveillance
from arealis.spec import parse_spec
from arealis.timeline import Timeline

_STARTS = {
    "day": lambda at: date(2015, 1, 5) + timedelta(days=at),
    "week": lambda at: date(2015, 1, 5) + timedelta(weeks=at),
    "month": lambda at: date(2005 + at // 12, at % 12 + 1, 1),
    "year": lambda at: date(1995 + at, 1, 1),
}


def panel_of(counts, frequency="month", people=100_000):
    """Its regions lie in a row."""
    counts = np.asarray(counts, dtype=float)
    (regions, periods), people = counts.shape, np.broadcast_to(people, counts.shape) * 1.0
    order = np.arange(regions)
    return Panel(
        tuple(f"r{at}" for at in order),
        tuple(f"Place {at}" for at in order),
        Timeline.of(list(map(_STARTS[frequency], range(periods))), frequency),
        counts,
        np.column_stack([order[:-1], order[1:]]),
        np.column_stack([10 + order / 10, np.full(regions, 45.0)]),
        expected=people * max(np.nansum(counts), 1) / people.sum(),
        population=people,
        outcome_name="cases",
    )


def surveyed(panel, folder, spec=None, searched=2):
    """With signals sought only in the last two periods, which saves most of the time."""
    keys = (spec or {}) | {"family": "negative-binomial", "report": {"signal_periods": searched}}
    return run_surveillance(panel, parse_spec(keys), folder)


def results_for(panel, folder, spec=None, searched=2):
    return results_of(surveyed(panel, folder, spec, searched))
