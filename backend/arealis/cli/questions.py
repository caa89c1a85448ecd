"""`arealis compare`, `forecast` and `at`: answers from what `arealis fit` left, as CSV on standard output."""

import sys
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from arealis.cli.fit import STORED_FIT
from arealis.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from arealis.results import Fit

Out = Annotated[Path, typer.Argument(help="The --out folder of `arealis fit`.", metavar="DIR")]


def open_fit(out: Path) -> "Fit":
    from arealis.results import Fit

    if not (out / STORED_FIT / "summary.json").is_file():
        raise InputError(f"{out} holds no finished fit. Give the folder that `arealis fit --out` wrote.")
    return Fit.open(out / STORED_FIT)


def _print(table: "pd.DataFrame") -> None:
    from arealis.results import csv_text

    sys.stdout.write(csv_text(table))


def compare(
    folders: Annotated[list[Path], typer.Argument(help="Two or more --out folders.", metavar="DIR...")],
) -> None:
    """Compare fits to the same data."""
    from arealis import results

    _print(results.compare({str(folder): open_fit(folder) for folder in folders}))


def forecast(out: Out, horizon: Annotated[int, typer.Option(min=1, help="How many periods ahead.")] = 1) -> None:
    """Forecast every region, with predictive intervals."""
    _print(open_fit(out).forecast(horizon))


def at(out: Out, date: Annotated[datetime, typer.Argument(formats=["%Y-%m-%d"], metavar="YYYY-MM-DD")]) -> None:
    """Give every region's value and gradient on a date, for a model in continuous time."""
    _print(open_fit(out).at(date.date()))
