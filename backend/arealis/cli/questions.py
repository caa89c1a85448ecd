"""Commands that answer from what `arealis fit` left, as CSV on standard output."""

import sys
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from arealis.cli.fit import STORED_FIT, WithholdBelow
from arealis.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from arealis.results import Fit

Out = Annotated[Path, typer.Argument(help="The --out folder of `arealis fit`.", metavar="DIR")]
Lookup = Annotated[
    Path | None, typer.Option("--groups", help="A table or map that gives each region's group.", metavar="FILE")
]
GroupColumn = Annotated[
    str | None, typer.Option("--by", help="The column of groups, in that file or in the fitted ones.", metavar="COLUMN")
]
Horizon = Annotated[int, typer.Option(min=1, help="How many periods ahead.")]
Start = Annotated[str | None, typer.Option(help="The first period.", metavar="PERIOD")]
End = Annotated[str | None, typer.Option(help="The last period.", metavar="PERIOD")]


def open_fit(out: Path, withhold_below: int | None = None) -> "Fit":
    from arealis.results import Fit

    if not (out / STORED_FIT / "summary.json").is_file():
        raise InputError(f"{out} holds no finished fit. Give the folder that `arealis fit --out` wrote.")
    fit = Fit.open(out / STORED_FIT)
    return fit.published(withhold_below) if withhold_below else fit


def _groups(lookup: Path | None, by: str | None, fit: "Fit", out: Path) -> dict[str, str] | None:
    if not (lookup or by):
        return None
    from arealis.cli.lookup import read_groups  # it loads the readers of tables and maps

    return read_groups(lookup, by, fit, out / STORED_FIT)


def _print(table: "pd.DataFrame") -> None:
    from arealis.results import csv_text

    sys.stdout.write(csv_text(table))


def compare(
    folders: Annotated[list[Path], typer.Argument(help="Two or more --out folders.", metavar="DIR...")],
) -> None:
    """Compare fits to the same data."""
    from arealis import results

    _print(results.compare({str(folder): open_fit(folder) for folder in folders}))


def forecast(
    out: Out,
    horizon: Horizon = 1,
    method: Annotated[
        Literal["blend", "model"] | None, typer.Option(help="Default: the blend, unless the model was named.")
    ] = None,
    form: Annotated[Literal["table", "hub"], typer.Option("--format", help="hub gives hubverse quantiles.")] = "table",
    target: Annotated[str | None, typer.Option(help="The hub's name for the outcome.", metavar="NAME")] = None,
    above: Annotated[float | None, typer.Option(help="Add the chance of passing this.", metavar="NUMBER")] = None,
    unit: Annotated[Literal["count", "rate", "risk"], typer.Option(help="That of --above.")] = "count",
) -> None:
    """Forecast every region, with predictive intervals."""
    from arealis.results import forecaster_of, results_of
    from arealis.results.forecasts import hub_caution

    if (above if form == "hub" else target) is not None:
        raise InputError("--target goes only with --format hub, and --above only without it.")
    fit = open_fit(out)
    if form == "table":
        _print(fit.forecast(horizon, method=method, above=above, unit=unit))
        return
    _print(fit.hub_forecast(horizon, method=method, target=target))
    # A hub's columns have no room for these.
    forecaster = forecaster_of(results_of(fit), method)
    print(
        forecaster.assumptions(),
        *(
            f"warning: {text}"
            for text in filter(None, [*forecaster.cautions(horizon), hub_caution(fit.panel.timeline)])
        ),
        sep="\n",
        file=sys.stderr,
    )


def backtest(out: Out, horizon: Horizon = 4) -> None:
    """Test the blend's forecasts on the data's own past, against the naive rule."""
    _print(table := open_fit(out).backtest(horizon))
    print(f"The blend did {table['verdict'].iloc[-1]}.", file=sys.stderr)


def at(out: Out, date: Annotated[datetime, typer.Argument(formats=["%Y-%m-%d"], metavar="YYYY-MM-DD")]) -> None:
    """Give every region's value and gradient on a date, for a model in continuous time."""
    _print(open_fit(out).at(date.date()))


def trends(
    out: Out,
    start: Start = None,
    end: End = None,
    lookup: Lookup = None,
    by: GroupColumn = None,
    withhold_below: WithholdBelow = None,
) -> None:
    """Give the annual percent change of every region or group."""
    fit = open_fit(out, withhold_below)
    _print(fit.trends(start, end, _groups(lookup, by, fit, out)))


def pool(
    out: Out,
    lookup: Lookup = None,
    by: GroupColumn = None,
    span: Annotated[int | None, typer.Option(min=1, help="Periods in each span. Default: one span of all.")] = None,
    start: Start = None,
    end: End = None,
    reference: Annotated[str | None, typer.Option(help="Compare the others with this one.", metavar="GROUP")] = None,
    withhold_below: WithholdBelow = None,
) -> None:
    """Pool regions into groups and periods into spans, or compare groups."""
    fit = open_fit(out, withhold_below)
    choices = _groups(lookup, by, fit, out), span, start, end
    _print(fit.pooled(*choices) if reference is None else fit.contrast(reference, *choices))


def excess(
    out: Out,
    start: Annotated[str, typer.Option(help="The span's first period.", metavar="PERIOD")],
    end: Annotated[str, typer.Option(help="Its last period.", metavar="PERIOD")],
    lookup: Lookup = None,
    by: GroupColumn = None,
    controls: Annotated[str | None, typer.Option(help="The group that was not treated.", metavar="GROUP")] = None,
    withhold_below: WithholdBelow = None,
) -> None:
    """Give the events over a span against what there would have been, or against controls."""
    fit = open_fit(out, withhold_below)
    choices = start, end, _groups(lookup, by, fit, out), controls
    _print(fit.excess(*choices))
    for check in fit.excess_checks(*choices).dropna(subset="text").itertuples():
        print(f"{'info' if check.passed else 'warning'}: {check.text}", file=sys.stderr)
