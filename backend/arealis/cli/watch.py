"""`arealis watch`."""

import shutil
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

import typer

from arealis.cli import inputs
from arealis.cli.fit import WithholdBelow
from arealis.files import once_released
from arealis.service.spec_text import spec_of_update

if TYPE_CHECKING:
    from arealis.results import Results

STORED_BOARD = "board"


def watch(
    out: Annotated[Path, typer.Option(help="Gets the tables and briefing.html.", metavar="DIR")],
    table: inputs.Table = None,
    regions: inputs.Regions = None,
    by: Annotated[str | None, typer.Option(help="The column that names the diseases.", metavar="COLUMN")] = None,
    outcome: Annotated[
        list[str] | None, typer.Option(help="The count. Repeat it where each disease has a column.", metavar="COLUMN")
    ] = None,
    update: Annotated[bool, typer.Option("--update", help="Continue any board in DIR, and say what is new.")] = False,
    withhold_below: WithholdBelow = None,
    map_file: inputs.MapFile = None,
    spec: inputs.SpecFile = None,
    example: inputs.ExampleName = None,
    region: inputs.RegionColumn = None,
    period: inputs.PeriodColumn = None,
    expected: inputs.ExpectedColumn = None,
    population: inputs.PopulationColumn = None,
    populations: inputs.PopulationsFile = None,
    reference_rates: inputs.RatesFile = None,
    neighbours: inputs.NeighboursFile = None,
) -> None:
    """Set every disease of a table against its usual level, with no sampling: a board, its outbreaks and a briefing."""
    further = {"populations": populations, "reference_rates": reference_rates, "neighbours": neighbours}
    given = inputs.gather(table, inputs.one_map(regions, map_file), example, spec, further)
    from arealis import watching  # only now, while the reader starts
    from arealis.examples import EXAMPLES
    from arealis.intake import as_board, read_any
    from arealis.results.board import BOARD_TABLES
    from arealis.service.settings import read_settings
    from arealis.views.study import Context

    counts = {"outcomes": outcome} if outcome and len(outcome) > 1 else {"outcome": next(iter(outcome or ()), None)}
    columns = {"region": region, "period": period, "expected": expected, "population": population, "disease": by}
    asked = inputs.with_flags(given.spec, columns=columns | counts, report={"withhold_below": withhold_below})
    given.protect([out / watching.BRIEFING, *(out / f"{name}.csv" for name in BOARD_TABLES)])
    panels = None
    if earlier := watching.stored_board(out / STORED_BOARD) if update else None:
        before, panels = watching.what_to_continue(earlier)
        asked = spec_of_update(before, asked)
    maps, allowance = [given.regions] if given.regions else [], read_settings().read_allowance
    intake = as_board(read_any(given.table, maps, asked, panels, allowance=allowance, **further))
    inputs.show_findings(intake.whole)
    inputs.make_folder(out)
    source = EXAMPLES.get(example or "")
    context = (
        Context(source.title, source.simulated, source.credit)
        if source
        else Context(f"Disease board: {given.table.stem}")
    )
    with TemporaryDirectory(dir=out, prefix=".making-") as workspace:
        watching.run_board(intake, made := Path(workspace, STORED_BOARD), context, earlier, _say).write(out)
        if watching.stored_board(out / STORED_BOARD):
            shutil.rmtree(out / STORED_BOARD)
        once_released(partial(made.rename, out / STORED_BOARD))
    print(f"Board: {out / watching.BRIEFING}", file=sys.stderr)


def _say(name: str, results: "Results") -> None:
    from arealis.wording import counted

    if reason := results.why_absent("outbreaks"):
        print(f"{name}: {reason}", file=sys.stderr)
    else:
        ongoing = results.table("outbreaks").query("ongoing")["outbreak"].nunique()
        print(f"{name}: {counted(ongoing, 'ongoing outbreak')}", file=sys.stderr)
