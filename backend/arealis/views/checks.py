"""Whether the fit can be trusted: convergence, agreement with the data, and what the residuals still hold."""

from functools import partial
from typing import Any

import numpy as np

from arealis import wording
from arealis.arrays import Bools, Floats
from arealis.diagnostics import Diagnostic
from arealis.errors import NotReadyError, UnavailableError
from arealis.results import LARGE_COUNT, held_out_verdicts
from arealis.views import parts, scales
from arealis.views.document import Axis, Block, Chart, Fold, Series, Statement, Table, View
from arealis.views.record import figure
from arealis.views.state import ViewState
from arealis.views.study import Study

_MOST_POINTS = 2500
_TRACE_POINTS = 250
_LEAST_COVERAGE = 0.9
_MOST_CORRELATION = 0.2
_CHAIN_COLOURS = (scales.FIRST, scales.SECOND, scales.TEAL_ORANGE[1], scales.PURPLES[3])
# By a diagnostic's code. Any other is a note, in the tone of its level.
_HEADINGS: dict[str, dict[str, Any]] = {
    "converged": {"title": "The computation is reliable", "tone": "good"},
    "not-converged": {"title": "The computation has not converged", "tone": "error"},
    "search-failed": {"title": "Signals are unknown"},
    "not-checked": {"title": "Its predictions are untested"},
    "good-coverage": {"title": "The intervals hold on hidden data", "tone": "good"},
    "unsure-coverage": {"title": "No verdict on the intervals"},
    "wide-intervals": {"title": "The intervals are cautious"},
    "low-coverage": {"title": "The data vary more than the model allows"},
    "above-baseline": {"title": "It predicts better than a simple rule", "tone": "good"},
    "like-baseline": {"title": "It predicts as well as a simple rule"},
    "below-baseline": {"title": "It predicts worse than a simple rule"},
    "no-residual-pattern": {"title": "Little pattern is left over", "tone": "good"},
    "residual-pattern": {"title": "Some pattern is left over"},
}


def _convergence(study: Study) -> Diagnostic:
    summary, sampler = study.summary, study.spec.sampler
    if not summary.converged:
        text = "Time ran out before the sampler's runs agreed closely enough. Sample longer, or simplify."
        return Diagnostic("warning", "not-converged", text, "sampler.max_seconds")
    text = (
        f"{sampler.chains} independent runs of the sampler agree. The least certain quantity rests on "
        f"{summary.min_ess:,.0f} effective draws (target {sampler.target_ess})."
    )
    return Diagnostic("info", "converged", text)


def _comparable(study: Study) -> Bools:
    """The cells with both an observed and a fitted value."""
    return study.panel.is_observed & ~study.panel.is_provisional & ~np.isnan(study.cells("fitted_mean"))


def _predictions(study: Study) -> list[Diagnostic]:
    """Without the held-out check, data that the model has seen can show a misfit, but never the lack of one."""
    if found := study.summary.held_out:
        return held_out_verdicts(found)
    reason = study.results.why_absent("held_out") or "The held-out check is still running."
    unchecked, seen, observed = Diagnostic("info", "not-checked", reason), _comparable(study), study.panel.observed
    inside = seen & (study.cells("predicted_lower") <= observed) & (observed <= study.cells("predicted_upper"))
    if inside.sum() >= _LEAST_COVERAGE * seen.sum():
        return [unchecked]
    text = (
        f"Only {inside[seen].mean():.0%} of the observations that the model has seen lie inside their 95% intervals. "
        "Try a more flexible model, or for counts the negative binomial family."
    )
    return [Diagnostic("warning", "low-coverage", text, "model"), unchecked]


def held_out_table(study: Study) -> list[Table]:
    if not (found := study.summary.held_out):
        return []
    large = found["large_counts"]
    groups = {"All": found}
    if large and large["cells"] < found["cells"]:
        groups[f"Predicted above {LARGE_COUNT}"] = large
    rows = [
        [label, f"{group['cells']:,}", f"{group['coverage_50']:.0%}", f"{group['coverage_95']:.0%}"]
        for label, group in groups.items()
    ]
    subtitle = (
        f"Hidden from the model, then predicted. Mean log score {wording.number(found['log_score'])}; a simple rule's "
        f"is {wording.number(found['baseline_log_score'])}. Higher is better"
    )
    columns = ["Values", "How many", "In 50% intervals", "In 95% intervals"]
    return [Table(title="Held-out check", subtitle=subtitle, columns=columns, rows=rows)]


def autocorrelations(study: Study) -> Floats:
    """At lags 1, 2, ..., of residuals put on one scale, pooled over regions. Gaps in time are respected."""
    fitted, times = study.cells("fitted_mean"), study.panel.timeline.times
    residuals = np.where(study.panel.is_provisional, np.nan, study.panel.observed - fitted)
    if study.models_counts:
        residuals = residuals / np.sqrt(np.where(fitted > 0, fitted, np.nan))
    else:
        spread = np.sqrt(np.nansum(residuals**2, axis=1) / np.maximum(study.panel.is_observed.sum(axis=1), 1))
        residuals = residuals / np.where(spread > 0, spread, np.nan)[:, None]
    values = []
    for lag in range(1, min(len(times) // 2, 14) + 1):
        apart = np.isclose(times[lag:] - times[:-lag], lag, atol=0.25)
        before, after = residuals[:, :-lag][:, apart], residuals[:, lag:][:, apart]
        both = np.isfinite(before) & np.isfinite(after)
        size = np.sqrt(np.sum(before[both] ** 2) * np.sum(after[both] ** 2))
        values.append(np.sum(before[both] * after[both]) / size if size > 0 else np.nan)
    return np.array(values)


def _pattern(study: Study) -> Diagnostic:
    """Only positive correlation is a warning: smoothing itself leaves residuals negatively correlated."""
    lags, moran = autocorrelations(study), study.summary.moran_st
    measured = [] if moran is None else [f"{wording.number(moran)} among neighbours in space and time"]
    largest = float(np.nanmax(lags)) if np.isfinite(lags).any() else None
    if largest is not None:
        measured.append(f"at most {wording.number(largest)} between {study.period_noun}s")
    if not measured:
        return Diagnostic("info", "pattern-unknown", "There are too few values to measure what pattern is left over.")
    text = f"The correlation of what the model leaves unexplained is {', and '.join(measured)}."
    if max(moran or 0, largest or 0) > _MOST_CORRELATION:
        text += " Try adding the season, or a model in which regions change in their own ways."
        return Diagnostic("warning", "residual-pattern", text, "extras")
    text += f" Above {_MOST_CORRELATION} would suggest a missed pattern."
    return Diagnostic("info", "no-residual-pattern", text)


def _statement(diagnostic: Diagnostic) -> Statement:
    usual: dict[str, Any] = {"title": "Note", "tone": "warning" if diagnostic.level == "warning" else "plain"}
    return Statement(text=diagnostic.message, **usual | _HEADINGS.get(diagnostic.code, {}))


def convergence(study: Study) -> Statement:
    return _statement(_convergence(study))


def verdicts(study: Study) -> list[Statement]:
    """The fit's diagnostics and those of its residuals, as the screen shows them."""
    found = [_convergence(study), *_predictions(study), _pattern(study)]
    codes = {item.code for item in found}
    found += [item for item in study.summary.coded_diagnostics if item.code not in codes]
    return [_statement(item) for item in found]


@figure("observed-fitted")
def observed_against_fitted(study: Study, state: ViewState) -> Chart:
    cells = np.argwhere(_comparable(study))
    if not len(cells):
        raise UnavailableError("No count was observed.")
    sampled = len(cells) > _MOST_POINTS
    rows, columns = (np.random.default_rng(0).choice(cells, _MOST_POINTS, replace=False) if sampled else cells).T
    observed, fitted = study.panel.observed[rows, columns], study.cells("fitted_mean")[rows, columns]
    hover = [
        f"{study.names[row]}, {study.periods[column]}\nObserved {wording.amount(seen)}, fitted {wording.number(mean)}"
        for row, column, seen, mean in zip(rows, columns, observed, fitted, strict=True)
    ]
    ticks = None
    if study.models_counts:  # a square-root scale gives small and large counts a like scatter
        top = max(observed.max(), fitted.max(), 1)
        rounded = sorted({0.0, *(wording.round_number(top * share) for share in (0.01, 0.06, 0.2, 0.45, 0.9))})
        ticks = [(np.sqrt(count), f"{count:,g}") for count in rounded]
        observed, fitted = np.sqrt(observed), np.sqrt(fitted)
    ends = parts.numbers([min(observed.min(), fitted.min()), max(observed.max(), fitted.max())])
    x, y = parts.numbers(fitted), parts.numbers(observed)
    return Chart(
        name="observed-fitted",
        title="Observed against fitted",
        subtitle="Points should scatter about the line" + f"; a random {_MOST_POINTS:,} are drawn" * sampled,
        x=Axis(title="Fitted", ticks=ticks),
        y=Axis(title="Observed", ticks=ticks),
        series=[
            Series(label="", style="points", colour=scales.FIRST, x=x, y=y, hover=hover),
            Series(label="", style="thin", colour=scales.INK, x=ends, y=ends),
        ],
        height=300,
    )


@figure("autocorrelation")
def autocorrelation_chart(study: Study, state: ViewState) -> Chart:
    values = autocorrelations(study)
    if not np.isfinite(values).any():
        raise UnavailableError("There are too few periods to measure correlation over time.")
    lags = range(1, len(values) + 1)
    stems = Series(
        label="",
        style="points",
        colour=scales.FIRST,
        x=parts.numbers(lags),
        y=parts.numbers(values),
        lower=parts.numbers(np.minimum(values, 0)),
        upper=parts.numbers(np.maximum(values, 0)),
        hover=[f"Lag {lag}: {wording.number(value)}" for lag, value in zip(lags, values, strict=True)],
    )
    ends, limit = parts.numbers([0.5, len(values) + 0.5]), parts.numbers([_MOST_CORRELATION] * 2)
    return Chart(
        name="autocorrelation",
        title="Correlation of residuals over time",
        subtitle="Above the dashed line suggests a missed pattern; smoothing makes the first lags negative",
        x=Axis(title=f"{study.period_noun.capitalize()}s apart", ticks=[(lag, str(lag)) for lag in lags]),
        y=Axis(reference=0),
        series=[stems, Series(label="", style="dashed", colour=scales.SECOND, x=ends, y=limit)],
        height=300,
    )


def _traces(study: Study) -> list[Chart]:
    """Of the four parameters whose chains mixed most slowly."""
    draws, table = study.results.parameter_draws(), study.table("parameters")
    charts = []
    for rank, row in enumerate(table[table["name"].isin(draws)].nsmallest(4, "ess_bulk").itertuples(), start=1):
        chains = draws[row.name]
        kept = np.arange(0, chains.shape[1], max(1, chains.shape[1] // _TRACE_POINTS))
        series = [
            Series(label="", style="thin", colour=colour, x=parts.numbers(kept), y=parts.numbers(chain[kept]))
            for chain, colour in zip(chains, _CHAIN_COLOURS * 4, strict=False)
        ]
        subtitle = f"R-hat {row.r_hat:.3f}, effective draws {row.ess_bulk:,.0f}. The runs should overlap, with no drift"
        title, x = f"Trace of {row.name}", Axis(title="Draw")
        charts.append(
            Chart(name=f"trace-{rank}", title=title, subtitle=subtitle, x=x, y=Axis(), series=series, height=200)
        )
    return charts


def trace_chart(rank: int, study: Study, state: ViewState) -> Chart:
    traces = study.keep("traces", lambda: _traces(study))
    if rank > len(traces):
        raise UnavailableError(f"This model has only {wording.counted(len(traces), 'parameter')}.")
    return traces[rank - 1]


for _rank in range(1, 5):
    figure(f"trace-{_rank}")(partial(trace_chart, _rank))


def parameter_table(study: Study) -> Table:
    table = study.table("parameters")
    inside = table["name"].str.extract(r"\[(?:.*,)?(.*)\]$")[0]
    shared = table[table["name"].str.startswith("beta[") | ~inside.isin(study.panel.regions)].head(60)
    return Table(
        title="Parameters",
        subtitle="Those of single regions are in the exported table of parameters",
        columns=["Name", "Mean", "95% interval", "Effective draws", "R-hat"],
        rows=[
            [
                row.name,
                wording.number(row.mean),
                wording.span(row.lower, row.upper),
                f"{row.ess_bulk:,.0f}",
                f"{row.r_hat:.3f}",
            ]
            for row in shared.itertuples()
        ],
    )


def criteria_table(study: Study) -> Table:
    labels = {
        "max_r_hat": "Largest R-hat",
        "min_ess": "Smallest effective sample size",
        "loo": "PSIS-LOO",
        "pareto_k_high": "Cells with a high Pareto k",
        "waic": "WAIC",
        "dic": "DIC",
        "p_d": "Effective parameters (pD)",
        "dawid_sebastiani": "Dawid-Sebastiani score",
        "moran_st": "Moran's I in space and time",
        "seconds": "Seconds of sampling",
    }
    summary = study.summary
    rows = [
        [label, f"{value:.3f}" if key == "max_r_hat" else wording.amount(value)]
        for key, label in labels.items()
        if (value := getattr(summary, key)) is not None
    ]
    return Table(title="Diagnostics and criteria", columns=["Measure", "Value"], rows=rows)


def checks_view(study: Study, state: ViewState) -> View:
    try:
        advanced: list[Block] = [*study.keep("traces", lambda: _traces(study)), parameter_table(study)]
        advanced.append(criteria_table(study))
    except (UnavailableError, NotReadyError) as reason:
        advanced = [parts.excuse(reason)]
    return View(
        main=[
            *held_out_table(study),
            parts.or_reason(lambda: observed_against_fitted(study, state)),
            parts.or_reason(lambda: autocorrelation_chart(study, state)),
        ],
        side=[*verdicts(study)],
        below=[Fold(title="Advanced: traces, parameters and criteria", blocks=advanced)],
    )
