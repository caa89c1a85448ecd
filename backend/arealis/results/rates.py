"""Rates: fitted events over the population at risk, their unit, and whether they are fit to publish."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from arealis.arrays import Bools, Floats, Ints
from arealis.intake import vocabulary
from arealis.intake.standards import range_of, standard_name
from arealis.models import Model
from arealis.panel import Panel
from arealis.results.posterior import Posterior
from arealis.results.record import columns
from arealis.results.summaries import Summary
from arealis.spec import Spec
from arealis.timeline import Timeline

LEAST_PRECISION = 1
_NEARLY_FINAL = 0.9
_NOBODY = 1e-9  # stands in for an age's population of 0, so that the age still has a rate to standardise
NOT_COUNTS = "The outcome is not a count, so it has no events to add up. The table `cells` has its fitted values."
NO_POPULATION = "A rate needs populations, and these data have only expected counts."
RATE_COLUMNS = columns(
    nothing="region period population unit standard provisional",
    count="observed crude borrowed_events",
    count_by_age="direct direct_lower direct_upper",
    estimate="rate lower upper relative_precision underlying underlying_lower underlying_upper",
    reliable="reliable",
    borrowed="mostly_borrowed",
)


def is_numbered(timeline: Timeline) -> bool:
    """Periods 1, 2, 3... with no calendar."""
    return timeline.frequency != "year" and all(label.isdigit() for label in timeline.labels)


def is_in_years(timeline: Timeline) -> bool:
    """Whether every period is a year or a range of years."""
    return not is_numbered(timeline) and all(re.fullmatch(r"\d{4}(-\d{4})?", label) for label in timeline.labels)


def rate_unit(timeline: Timeline, spec: Spec) -> str:
    per, column = f"per {spec.report.per:,}", spec.columns.population or ""
    words = vocabulary.words(column)
    if vocabulary.TRIALS.spell(column) and not vocabulary.AMOUNT.spell(column):
        return f"{per} {' '.join(words) if len(column) > 3 else 'trials'}"
    if is_in_years(timeline) or "".join(words) in ("personyears", "pyears", "pyrs"):
        return f"{per} person-years"
    return f"{per} a {'period' if timeline.frequency == 'other' else timeline.frequency}"


def least_population(spec: Spec) -> int:
    """Under this a rate is unreliable. The usual 1,000 is meant for mortality, and would hide most rates per birth."""
    if spec.report.least_population is not None:
        return spec.report.least_population
    column = spec.columns.population or ""
    is_trials = vocabulary.TRIALS.spell(column) and not vocabulary.AMOUNT.spell(column)
    return 100 if is_trials or spec.outcome_kind == "count out of trials" else 1000


def standard_in_words(panel: Panel, spec: Spec) -> str:
    """Such as `the US 2000 standard, ages 35+`; empty for a fit that names none."""
    if not (spec.report.standard and panel.ages):
        return ""
    return f"{standard_name(spec.report.standard)}, {range_of(panel.ages.labels)}"


@dataclass(frozen=True)
class Tally:
    """What the data say of some cells, or of sums of them. Every array adds up, and all have one shape."""

    cells: Floats  # those with a denominator; no other enters a sum
    unobserved: Floats  # of them, those suppressed or missing
    incomplete: Floats  # those that much is still to be reported of
    informative: Floats  # those observed or suppressed
    observed: Floats  # published counts only, so that no sum gives a suppressed one back
    own_events: Floats  # with suppressed counts at the middle of their range
    size: Floats  # the expected count, or the trials
    population: Floats  # 0 throughout if the data have none

    @classmethod
    def of_cells(cls, model: Model) -> "Tally":
        family, population = model.family, model.panel.population
        counted = has_denominator(model)
        grids = (
            counted,
            ~model.panel.is_observed,
            _is_far_from_final(model.panel),
            family.is_informative,
            np.nan_to_num(model.panel.observed),
            np.nan_to_num(family.rough_outcome),
            family.whole_sizes,
            0.0 if population is None else population,
        )
        return cls(*(np.where(counted, grid, 0.0) for grid in grids))

    @classmethod
    def of_ages(cls, model: Model) -> "Tally":
        """(regions, ages, periods). An age with nobody in it is no cell."""
        ages, strata, counted = model.panel.ages, model.strata, has_denominator(model)[:, None]
        assert ages is not None
        people = np.nan_to_num(ages.population)
        per_person = ages.rates[:, None] * (model.family.whole_sizes / ages.rough_events)[:, None]
        is_observed, informative, observed, own_events = (
            np.nan_to_num(grid).reshape(people.shape)
            for grid in (
                strata.reported.is_observed,
                strata.is_informative,
                strata.reported.observed,
                strata.rough_outcome,
            )
        )
        population, is_cell = np.maximum(people, _NOBODY), people > 0
        grids = (
            is_cell,
            is_cell & (is_observed == 0),
            is_cell & _is_far_from_final(model.panel)[:, None],
            informative,
            observed,
            own_events,
            per_person * population,
            population,
        )
        return cls(*(np.where(counted, grid, 0.0) for grid in grids))

    def mapped(self, change: Callable[[Floats], Floats]) -> "Tally":
        return Tally(*map(change, vars(self).values()))

    @property
    def exposure(self) -> Floats:
        """The population or, in data with none, the expected count. NaN where there is nothing to divide by."""
        return above_zero(self.population if self.population.any() else self.size)


def above_zero(values: Floats) -> Floats:
    return np.where(values > 0, values, np.nan)


def _is_far_from_final(panel: Panel) -> Bools:
    return panel.is_provisional if panel.completeness is None else ~(panel.completeness >= _NEARLY_FINAL)


def has_population(population: Floats | None) -> bool:
    return population is not None and bool((population > 0).any())


def has_denominator(model: Model) -> Bools:
    population = model.panel.population
    return (model.family.sizes > 0) & (
        population > 0 if population is not None and has_population(population) else True
    )


def fitted_events(posterior: Posterior, regions: Ints, sizes: Floats) -> Floats:
    """(draws, regions, periods), with the ages before the periods in a fit by age, given every region's `sizes`."""
    eta = posterior.model.eta_of_strata(posterior.draws, regions)
    return posterior.model.family.mean(posterior.model.strata.bounded(eta), sizes[regions].astype(eta.dtype))


def rate_columns(model: Model, events: Summary, tally: Tally, periods: Floats | int = 1) -> dict[str, Floats]:
    """The columns of any table of rates. `tally` is flat, and each entry pools so many `periods`."""
    population = above_zero(tally.population)
    to_rate = model.spec.report.per / population
    with np.errstate(divide="ignore", invalid="ignore"):
        precision = np.where(population > 0, events.median / (events.upper - events.lower), np.nan)
        # As many events as would give this precision unaided. A binomial count gives more than a Poisson one.
        worth = (events.mean / events.sd) ** 2
        if model.spec.outcome_kind == "count out of trials":
            worth *= 1 - events.mean / population
    borrowed = np.where(population > 0, np.maximum(worth - tally.own_events, 0), np.nan)
    is_whole = tally.unobserved == 0
    return {
        "observed": np.where(tally.unobserved < tally.cells, tally.observed, np.nan),
        "population": population,
        "rate": events.mean * to_rate,
        "lower": events.lower * to_rate,
        "upper": events.upper * to_rate,
        "crude": np.where(is_whole, tally.observed * to_rate, np.nan),
        "reliable": (precision >= LEAST_PRECISION)
        & (population / periods >= least_population(model.spec))
        & (tally.informative > 0)
        & (tally.incomplete <= tally.cells / 2),
        "relative_precision": precision,
        "borrowed_events": borrowed,
        "mostly_borrowed": borrowed > tally.own_events,
    }


def cell_rates(model: Model, cells: pd.DataFrame) -> pd.DataFrame:
    """From the `cells` table, since a cell's rate is a fixed multiple of its fitted value."""
    mean, sd, lower, upper = (cells[f"fitted_{name}"].to_numpy() for name in ("mean", "sd", "lower", "upper"))
    events = Summary(mean, sd, mean * (cells["rr_median"] / cells["rr_mean"]).to_numpy(), lower, upper)
    tally = Tally.of_cells(model).mapped(np.ravel)
    unit = rate_unit(model.panel.timeline, model.spec)
    return model.panel.cell_keys().assign(**rate_columns(model, events, tally), unit=unit)
