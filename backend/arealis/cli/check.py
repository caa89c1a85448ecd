"""`arealis check`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from arealis.cli import inputs


def check(
    table: inputs.Table = None,
    regions: inputs.Regions = None,
    map_file: inputs.MapFile = None,
    spec: inputs.SpecFile = None,
    out: Annotated[Path | None, typer.Option(help="Gets panel.csv and neighbours.csv.", metavar="DIR")] = None,
    example: inputs.ExampleName = None,
    region: inputs.RegionColumn = None,
    period: inputs.PeriodColumn = None,
    outcome: inputs.OutcomeColumn = None,
    expected: inputs.ExpectedColumn = None,
    population: inputs.PopulationColumn = None,
    populations: inputs.PopulationsFile = None,
    reference_rates: inputs.RatesFile = None,
    neighbours: inputs.NeighboursFile = None,
) -> None:
    """Show how files are read: the panel as CSV on standard output, findings on standard error."""
    further = {"populations": populations, "reference_rates": reference_rates, "neighbours": neighbours}
    given = inputs.gather(table, inputs.one_map(regions, map_file), example, spec, further)
    from arealis.spreadsheet import csv_text  # only now, while the reader starts

    columns = {"region": region, "period": period, "outcome": outcome, "expected": expected, "population": population}
    intake = given.read(inputs.with_flags(given.spec, columns=columns))
    inputs.show_findings(intake)
    if intake.spec.model or intake.spec.covariate_terms:
        from arealis.models import resolve

        resolve(intake.panel, intake.spec)
    panel = csv_text(intake.panel.table())
    if out:
        texts = {out / "panel.csv": panel, out / "neighbours.csv": csv_text(intake.panel.neighbours_table())}
        given.protect(list(texts))
        inputs.make_folder(out)
        for path, text in texts.items():
            path.write_text(text, encoding="utf-8", newline="")
    sys.stdout.write(panel)
