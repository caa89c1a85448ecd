"""`arealis update`."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from arealis.cli import fit, inputs
from arealis.cli.questions import Out
from arealis.errors import InputError
from arealis.service.spec_text import spec_of_update


def update(
    results: Out,
    table: Annotated[Path, typer.Argument(help="The newer table: whole, or only its new periods.", metavar="TABLE")],
    out: Annotated[
        Path | None, typer.Option(help="By default DIR-PERIOD, after the last period.", metavar="NEW")
    ] = None,
    spec: Annotated[Path | None, typer.Option(help="Keys to change, in JSON.", metavar="FILE")] = None,
    populations: inputs.PopulationsFile = None,
    reference_rates: inputs.RatesFile = None,
) -> None:
    """Fit again with a newer table and the same choices, and say what is new. The earlier fit is kept."""
    from arealis.intake import read_newer
    from arealis.results import Fit, keep_for_update, store_of
    from arealis.views import news
    from arealis.views.document import Statement
    from arealis.views.study import kept_groupings, open_study

    study, context = open_study(results / fit.STORED_FIT)
    whole = store_of(Fit.open(results / fit.STORED_FIT))
    earlier, further = whole.source, {"populations": populations, "reference_rates": reference_rates}
    with TemporaryDirectory(prefix="arealis-") as workspace:
        # The fit keeps its map, under the ids by which the table was joined.
        study.read_shapes().to_file(regions := Path(workspace, "map.geojson"))
        given = inputs.gather(table, regions, None, spec, further)
        asked = spec_of_update(study.spec, given.spec)
        own_map = asked.map.model_copy(update={"id": "region", "name": "name", "layer": None, "crs": None})
        if asked.map.built_in:  # it knows more ways to write a region than the fit's copy does
            intake = read_newer(table, [], asked, earlier, **further)
        else:
            intake = read_newer(table, [regions], asked.model_copy(update={"map": own_map}), earlier, **further)
        # The neighbours may have come from a file, which the fit does not keep.
        intake = replace(intake, panel=replace(intake.panel, neighbours=earlier.neighbours))
        intake = replace(intake, groupings=intake.groupings | kept_groupings(results / fit.STORED_FIT))
        inputs.show_findings(intake)
        stem = results.resolve().name.removesuffix(f"-{_in_a_name(earlier.timeline.labels[-1])}")
        out = out or results.resolve().with_name(f"{stem}-{_in_a_name(intake.panel.timeline.labels[-1])}")
        if (out / fit.STORED_FIT).exists():
            raise InputError(f"{out} holds a fit already, and an update replaces none. Give --out a new folder.")
        keep_for_update(whole, context.title, kept := Path(workspace, "earlier"))
        fit.run_into(given, intake, fit.checked_spec(given, intake, out), out, earlier=kept)
    for block in news.blocks(open_study(out / fit.STORED_FIT)[0]):
        if isinstance(block, Statement):
            print(f"{block.title}. {block.text}")


def _in_a_name(period: str) -> str:
    return period.replace("/", "-")
