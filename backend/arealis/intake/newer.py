"""A newer table, whole or only its latest periods, read as the continuation of an analysis."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from arealis.arrays import Bools, Floats, Ints
from arealis.diagnostics import Diagnostics
from arealis.errors import InputError
from arealis.intake import incomplete, panel_checks
from arealis.intake.counts.imputation import mean_within
from arealis.intake.newer_ages import continued_ages
from arealis.intake.questions import MendableError
from arealis.intake.reading import read_files
from arealis.intake.result import Intake
from arealis.intake.standards import matched
from arealis.intake.wording import counted, listed
from arealis.panel import AGE_GRIDS, Panel
from arealis.spec import Report, Spec
from arealis.timeline import Timeline

# What was said of the new file's own grid, which is not the one that is fitted.
_SUPERSEDED = {"summary", "columns", "no_denominator", "no_data", "partial_series", *incomplete.CODES}


def read_newer(table: Path, regions: list[Path], spec: Spec, earlier: Panel, **others: Any) -> Intake:
    """`earlier`, with what the table adds or revises. A cell that the table leaves empty keeps its value."""
    try:
        newer = _read(
            table, regions, _in_the_same_ages(on_its_own(spec), earlier), others | {"including": earlier.regions}
        )
        return continued(earlier, newer, spec)
    except InputError as fault:
        raise InputError(f"{table.name} does not match this analysis, which is unchanged. {fault}") from None


class NothingNewError(InputError):
    pass


def on_its_own(spec: Spec) -> Spec:
    """For reading the newer table. Which periods are incomplete is judged once they have joined the old."""
    alone = {
        "map": spec.map.model_copy(update={"only_with_data": False}),
        "table": spec.table.model_copy(update={"provisional": None}),
    }
    return spec.model_copy(update=alone)


def _in_the_same_ages(spec: Spec, earlier: Panel) -> Spec:
    """An analysis keeps its age groups, though the European standard could now divide them further."""
    if spec.report.standard != "esp2013" or earlier.ages is None:
        return spec
    kept = matched(list(earlier.ages.labels), "age", "esp2013")
    if not {"0-4", "90+"} & set(kept.labels):
        return spec
    weights = dict(zip(kept.labels, kept.weights.tolist(), strict=True))
    return spec.model_copy(update={"report": spec.report.model_copy(update={"standard": weights})})


def continued(earlier: Panel, newer: Intake, spec: Spec) -> Intake:
    if spec.table.first_period in earlier.timeline.labels:
        earlier = earlier.from_period(earlier.timeline.labels.index(spec.table.first_period))
    findings = Diagnostics(item for item in newer.findings if item.code not in _SUPERSEDED)
    panel = _continued(replace(earlier, parts=None), newer, bool(spec.report.standard), findings)
    has_dates = newer.panel.triangle is not None
    panel = incomplete.with_completeness(panel, spec.table, newer.as_of, newer.called_partial, has_dates, findings)
    kept, has_not_ended = set(panel.regions), any(finding.code == "not_ended" for finding in findings)
    return replace(
        newer,
        parts=[members for part in newer.parts if (members := [region for region in part if region in kept])],
        links=[link for link in newer.links if kept.issuperset(link)],
        groupings={
            name: {region: group for region, group in groups.items() if region in kept}
            for name, groups in newer.groupings.items()
        },
        panel=panel,
        findings=[*panel_checks.summary(panel, newer.spec.columns), *findings],
        spec=newer.spec.model_copy(
            update={
                "map": newer.spec.map.model_copy(update={"only_with_data": spec.map.only_with_data}),
                "report": spec.report,
                "table": spec.table.model_copy(update={"as_of": newer.as_of if has_not_ended else spec.table.as_of}),
            }
        ),
        shapes=newer.shapes.iloc[pd.Index(newer.panel.regions).get_indexer(panel.regions)].reset_index(drop=True),
        without_data=np.array(panel.regions)[~_is_known(panel).any(axis=1)].tolist(),
    )


def _read(table: Path, regions: list[Path], spec: Spec, others: dict[str, Any]) -> Intake:
    try:
        return read_files(table, regions, spec, **others)
    except MendableError as question:
        if question.key != "columns.outcome":
            raise
    # A period with no events gives no rate to standardise by, but the earlier ones do.
    bare = spec.model_copy(update={"columns": spec.columns.model_copy(update={"population": ""}), "report": Report()})
    return read_files(table, regions, bare, **{key: item for key, item in others.items() if key != "populations"})


def _is_known(panel: Panel) -> Bools:
    return panel.is_observed | panel.is_suppressed


def _joined_timeline(earlier: Timeline, newer: Timeline) -> tuple[Timeline, Timeline]:
    """All the periods, and the new file's under the names that the analysis gives them."""
    if len(newer) == 1 and newer.frequency in ("day", "other") and earlier.frequency != "other":
        # One date does not show how long its period is. It may be the period's first day or its last.
        newer = earlier.at_times(np.array([np.round(earlier.time_of(newer.starts[0]))]))
    if newer.frequency != earlier.frequency and not (len(newer) <= 2 and earlier.frequency == "other"):
        raise InputError(
            f"Its periods, such as {newer.labels[-1]}, are not of the same kind as {earlier.labels[-1]}. To sum them "
            "to longer periods, start a new analysis."
        )
    starts = dict(zip(newer.labels, newer.starts, strict=True)) | dict(zip(earlier.labels, earlier.starts, strict=True))
    labels = sorted((label for label in starts if starts[label] >= earlier.starts[0]), key=starts.__getitem__)
    if starts[newer.labels[-1]] < earlier.starts[-1]:
        raise InputError(f"It ends in {newer.labels[-1]}, and the analysis already runs to {earlier.labels[-1]}.")
    whole = Timeline(tuple(labels), tuple(starts[label] for label in labels), earlier.frequency)
    last = whole.labels.index(earlier.labels[-1])
    widest = np.diff(earlier.times).max(initial=1 if len(earlier) > 1 else np.inf)
    if last + 1 < len(whole) and whole.times[last + 1] - whole.times[last] > widest + 0.5:
        raise InputError(
            f"The analysis ends in {earlier.labels[-1]} and the file goes on from {whole.labels[last + 1]}. Give a "
            "file that holds the periods between; one of running totals must also hold the last period before them."
        )
    return whole, newer


def _continued(earlier: Panel, newer: Intake, by_age: bool, findings: Diagnostics) -> Panel:
    new, (timeline, new_timeline) = newer.panel, _joined_timeline(earlier.timeline, newer.panel.timeline)
    rows, periods = pd.Index(new.regions).get_indexer(earlier.regions), pd.Index(timeline.labels)
    if (rows < 0).any():
        raise InputError(f"Its regions are joined to the map by other ids than {earlier.regions[0]}.")
    old_columns, new_columns = (pd.Index(own.labels).get_indexer(periods) for own in (earlier.timeline, new_timeline))

    def placed(grid: Any, rows: Ints | slice, columns: Ints) -> Floats:
        if grid is None:
            return np.full((len(earlier.regions), len(periods)), np.nan)
        return np.where(columns >= 0, grid[rows][:, columns], np.nan)

    def both(name: str) -> tuple[Floats, Floats]:
        return placed(getattr(earlier, name), slice(None), old_columns), placed(getattr(new, name), rows, new_columns)

    def overlaid(old: Floats, new: Floats) -> Floats:
        return np.where(np.isnan(new), old, new)

    is_given = placed(_is_known(new), rows, new_columns) == 1
    cells = {name: both(name) for name in ("observed", "suppressed_low", "suppressed_high", "imputed")}
    _check_fit(earlier, newer, *cells["observed"], is_given, old_columns < 0, findings)
    observed, low, high, imputed = (np.where(is_given, new, old) for old, new in cells.values())
    population = overlaid(*both("population"))
    if earlier.population is not None and (np.isnan(population) & is_given).any():
        findings.warn("population_carried", "The new file lacks some populations, so each region's last is used.")
    population = _carried_forward(population)
    panel = replace(
        earlier,
        timeline=timeline,
        neighbours=new.neighbours if new.regions == earlier.regions else earlier.neighbours,
        observed=observed,
        suppressed_low=None if np.isnan(low).all() else low,
        suppressed_high=None if np.isnan(low).all() else high,
        imputed=None if np.isnan(imputed).all() else imputed == 1,
        population=None if earlier.population is None else population,
        ages=continued_ages(earlier, new, rows, (old_columns, new_columns), is_given) if by_age else None,
        covariates={
            name: overlaid(placed(grid, slice(None), old_columns), placed(new.covariates.get(name), rows, new_columns))
            for name, grid in earlier.covariates.items()
        },
    )
    if not _differs(earlier, panel, is_given, both("expected") if newer.spec.columns.expected else None):
        raise NothingNewError("It adds no period and revises no value.")
    if (
        earlier.holds_counts
        and panel.holds_counts
        and timeline.labels[: len(earlier.timeline)] == earlier.timeline.labels
    ):
        dated = None if new.triangle is None else new.triangle[rows]
        panel = replace(panel, triangle=incomplete.with_vintage(earlier, panel, is_given, dated))
    else:
        panel = replace(panel, triangle=None)
    if earlier.expected is None:
        return panel
    old_expected, new_expected = both("expected")
    is_own_standard = any(item.code == "expected" for item in findings) and newer.spec.table.standardise == "study"
    if new.expected is not None and not is_own_standard:
        return replace(panel, expected=_carried_forward(overlaid(old_expected, new_expected)))
    # Rates from the new periods alone would hide any change that the whole map shares.
    is_whole = new.expected is not None and bool((new_columns >= 0).all())
    old_population = both("population")[0]
    if panel.ages and earlier.ages:  # each person then counts by the risk at their age
        population, old_population = (
            panel.ages.rough_events,
            placed(earlier.ages.rough_events, slice(None), old_columns),
        )
    per_person = _carried_forward(new_expected / population if is_whole else old_expected / old_population)
    expected = overlaid(_carried_forward(old_expected), per_person * population)
    if len(newer.spec.columns.strata or ()) > by_age and not is_whole:
        findings.info(
            "strata_carried",
            "The new periods' expected counts take each region's mix of strata as it last was. Give the whole file "
            "to standardise afresh.",
        )
    was_internal = abs(_overall_ratio(earlier, earlier.expected) - 1) < 1e-3
    return replace(panel, expected=expected * (_overall_ratio(panel, expected) if was_internal else 1))


def _differs(earlier: Panel, panel: Panel, is_given: Bools, expected: tuple[Floats, Floats] | None) -> bool:
    """In any count, range, denominator or covariate, of all ages or of one."""

    def grids(own: Panel) -> list[Floats | None]:
        by_age = [getattr(own.ages, name) for name in AGE_GRIDS] if own.ages and panel.ages else []
        return [
            own.observed,
            own.suppressed_low,
            own.suppressed_high,
            own.population,
            *own.covariates.values(),
            *by_age,
        ]

    if earlier.shape != panel.shape:
        return True
    for old, new in (*zip(grids(earlier), grids(panel), strict=True), expected or (None, None)):
        if new is not None:
            is_same = np.isnan(new) | np.isclose(np.full(1, np.nan) if old is None else old, new, rtol=1e-9, atol=0)
            if (~is_same & (is_given if new.ndim == 2 else is_given[:, None])).any():
                return True
    return False


def _carried_forward(grid: Floats) -> Floats:
    return pd.DataFrame(grid).ffill(axis=1).to_numpy(copy=True)


def _overall_ratio(panel: Panel, expected: Floats) -> float:
    """Of observed to expected, with suppressed counts at their means within their ranges."""
    seen, hidden = panel.is_observed & (expected > 0), panel.is_suppressed & (expected > 0)
    total, ratio = expected[seen | hidden].sum(), 1.0
    if panel.suppressed_low is None or panel.suppressed_high is None:
        return float(panel.observed[seen].sum() / total)
    for _ in range(50):
        means = mean_within(ratio * expected[hidden], panel.suppressed_low[hidden], panel.suppressed_high[hidden])
        ratio = (panel.observed[seen].sum() + means.sum()) / total
    return float(ratio)


def _check_fit(
    earlier: Panel, newer: Intake, old: Floats, new: Floats, is_given: Bools, is_added: Bools, findings: Diagnostics
) -> None:
    """Whether this is the same series at all. Grids are on the joined timeline."""
    if earlier.holds_counts and newer.spec.outcome_kind != "measurement" and not newer.panel.holds_counts:
        raise InputError(f"Its '{newer.panel.outcome_name}' is not a count.")
    if not is_given.any():
        raise InputError("None of its rows is for a region and period of the analysis.")
    shared = ~np.isnan(old + new)
    # The last periods are often revised a great deal, as late reports arrive.
    settled = shared & (np.arange(old.shape[1]) < np.flatnonzero(~is_added)[-1] - 2)
    if (moved := np.abs(new - old)[settled].sum()) > 0.5 * np.abs(old[settled]).sum() and (new != old)[
        settled
    ].sum() > 5:
        raise InputError(
            f"Its past values differ from those of the analysis by {moved / max(np.abs(old[settled]).sum(), 1):.0%}. "
            "If it is another outcome or a new definition, start a new analysis."
        )
    first = int(is_given.any(axis=0).argmax())
    if newer.spec.table.rows == "cases" and first and np.nansum(new[:, first]) < np.nansum(old[:, first]):
        raise InputError(
            f"It starts partway through {newer.panel.timeline.labels[0]}. List all the cases of that period."
        )
    reported = _is_known(earlier)[:, -1]
    if is_added.any() and (silent := reported & ~is_given[:, is_added].any(axis=1)).any():
        findings.warn(
            "not_reported",
            f"The new periods have no value for {counted(silent.sum(), 'region')}: "
            f"{listed(np.array(earlier.names)[silent])}. They are taken as missing, not as zero.",
            "table.absent_rows",
        )
    if strangers := sorted(
        set(np.array(newer.panel.regions)[_is_known(newer.panel).any(axis=1)]) - set(earlier.regions)
    ):
        findings.warn(
            "new_regions", f"These regions are not part of the analysis, and were left out: {listed(strangers)}."
        )
